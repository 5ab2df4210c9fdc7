"""The worst cases of a run against the adversary, in words and in a table."""

import math

from mpmd_agents.evaluation.comparison import BEST, REFERENCE, Known, WorstCases
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.cells import Grid


def known(worst: Known) -> str:
    if worst.ratio == math.inf:
        return "unbounded"
    return f"{worst.ratio:.2f}" if worst.is_exact else f"≥ {worst.ratio:.2f}"


def ratios(worst: WorstCases) -> Grid:
    rows = [[name, known(each)] for name, each in worst.ratios.items()]
    return Grid(["agent", "worst ratio"], [*rows, [BEST, f"{worst.best:.2f}"]])


def verdict(worst: WorstCases) -> str:
    own = worst.ratios[LEARNED]
    against = f"Against an adversary that moves on ticks of {worst.tick:g}"
    if own.ratio == math.inf:
        return f"{against}, the policy's ratio is still unbounded. Train it for more steps."
    return (
        f"{against}, the policy pays at most {own.ratio:.2f} times the optimum in the long run. "
        f"The best possible is {worst.best:.2f}, and the ratio of {REFERENCE} is "
        f"{known(worst.ratios[REFERENCE]).replace('≥', 'at least')}."
    )
