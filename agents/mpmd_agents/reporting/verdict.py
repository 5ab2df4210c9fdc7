"""A comparison in a few sentences: who is best, by how much, and what is left to win."""

from mpmd_agents.evaluation.comparison import LOGGED, REFERENCE, Comparison
from mpmd_agents.policies.stored import LEARNED
from mpmd_gym.support.text import named, printable

_SPOILT = 0.2  # a share of the optimum
_LEAST_LEAD = 0.05  # percent: a smaller one would be printed as 0.0


def verdict(comparison: Comparison) -> str:
    if comparison.outliers_share > _SPOILT:
        return (
            f"No verdict: this comparison is spoilt, since {comparison.outliers_share:.0%} of the "
            f"optimum goes to rows far from the rest. "
            f"{named('drop_outliers', True)} leaves them out."
        )
    if comparison.is_misread:
        return f"No verdict: {LOGGED} pays less than the optimum, which cannot be true."
    subject = LEARNED if LEARNED in comparison.results else comparison.ranking()[0]
    sentences = _winner(comparison), _gain(comparison, subject), _room(comparison, subject)
    return " ".join(filter(None, sentences))


def _winner(comparison: Comparison) -> str:
    best, *others = comparison.ranking()
    if not others or not comparison.mean(others[0]):
        return f"Best: {printable(best)}."
    paired = comparison.change(best, others[0])
    first = printable(best)
    second = printable(others[0])
    lead = -paired["percent"]
    bounds = paired["percent_ci"]
    if lead < _LEAST_LEAD or (bounds and bounds[1] >= 0):
        return f"Best: {first} and {second}, which are level (within noise)."
    doubt = " (perhaps within noise: there is too little data to tell)" if bounds is None else ""
    return f"Best: {first}, {lead:.1f}% below {second}{doubt}."


def _gain(comparison: Comparison, name: str) -> str:
    """Over a log's own matching, or else over the paper's algorithm, unless that has been said."""
    other = LOGGED if LOGGED in comparison.results else REFERENCE
    is_said = {name, other} <= set(comparison.ranking()[:2])
    if other not in comparison.results or is_said or name == other or not comparison.mean(other):
        return ""
    change = comparison.change(name, other)["percent"]
    return f"{printable(name)} is {abs(change):.1f}% {'above' if change > 0 else 'below'} {other}."


def _room(comparison: Comparison, name: str) -> str:
    cost = comparison.mean(name)
    least = comparison.least
    shown = printable(name)
    if least >= 0.995 * cost:
        return f"{shown} is within 0.5% of the optimum."
    floor = comparison.floor
    if floor and floor > least and (bounds := comparison.above_floor(name)["percent_ci"]):
        most = max(1 - 1 / (1 + bounds[1] / 100), 0.001)
        return (
            f"No online policy can expect to beat {shown} by more than {most:.1%}, "
            "which allows for noise in the floor."
        )
    return (
        f"The optimum is {'' if comparison.exact else 'at most '}{1 - least / cost:.0%} lower, "
        "but only because it knows the future: a live policy cannot expect to reach it."
    )
