"""Whether a column beside the arrivals holds moments or lengths of time."""

import re

import numpy as np

from mpmd_gym.logs.files import names
from mpmd_gym.logs.times.cells import LENGTH, MOMENT
from mpmd_gym.logs.times.clock import HOUR, SKEW, YEAR

_SAYS = {
    LENGTH: r"wait|waits|waited|waiting|patience|duration|length|elapsed|lead|delay|timeout|ttl",
    MOMENT: r"at|on|timestamp|ts|date|datetime|clock|deadline|due|left|start|end|exit",
}
_NEARLY_ALL = 0.9  # of the rows, which lie on the right side of their arrivals if they are moments
_MOST = 0.6  # which will do, if the values also rise with the arrivals
_FOLLOWS = 0.5  # moments differ from the arrivals by less than this share of their own spread,
_DWARFS = 20  # or are so many times as large as that difference
_SOME = 8  # rows, which seldom rise with the arrivals by chance
_MANY = 20  # and rows that never do
_LONGEST = 20 * YEAR


def kind_in(label: str) -> str | None:
    """Which of the two a column's name suggests."""
    words = names.words(label)
    said = [kind for kind, x in _SAYS.items() if any(re.fullmatch(x, word) for word in words)]
    return said[0] if len(said) == 1 else None


def objections(label: str, as_moments: np.ndarray, as_lengths: np.ndarray) -> dict[str, str]:
    """What is absurd about each kind, if anything.

    Both arrays hold the waits or leads that the kind would give, for the rows that have a say.
    """
    if not len(as_moments):
        return {LENGTH: "", MOMENT: "no row has a moment"}
    said = kind_in(label)
    rows = len(as_moments)
    right = (as_moments >= 0).mean()
    is_dwarfed = np.median(as_lengths) > _DWARFS * np.quantile(abs(as_moments), 0.9)
    follows = is_dwarfed or _spread(as_moments) < _FOLLOWS * _spread(as_lengths)
    rises = rows >= _SOME and _spread(as_moments) < _spread(as_lengths)
    is_possible = (
        right >= _NEARLY_ALL
        or (rises and right >= _MOST)
        or ((is_dwarfed or (follows and rises)) and (as_moments >= -SKEW).mean() >= _MOST)
    )
    against = {LENGTH: "", MOMENT: ""}
    if not is_possible:
        against[MOMENT] = "as moments, many lie on the wrong side of their arrivals"
    elif said == LENGTH and not (follows and (is_dwarfed or rows >= _MANY)):
        against[MOMENT] = "its name says that it holds lengths"
    elif _are_all_at_the_start(as_moments, as_lengths) and said != MOMENT:
        against[MOMENT] = "as moments, they all lie hours from their arrivals, at the clock's start"
    if np.median(as_lengths) > _LONGEST:
        against[LENGTH] = "as lengths, they last for decades"
    elif follows and said != LENGTH and (is_possible or rises):
        against[LENGTH] = "as lengths, they grow with the time of arrival"
    elif (
        said == MOMENT
        and right >= _NEARLY_ALL
        and not _are_all_at_the_start(as_moments, as_lengths)
    ):
        against[LENGTH] = "its name says that it holds moments"
    return against


def _are_all_at_the_start(as_moments: np.ndarray, as_lengths: np.ndarray) -> bool:
    """As lengths such as 0:00:16 would be, if they were taken for times of day."""
    is_short = np.quantile(as_lengths, 0.9) < HOUR < np.median(as_moments)
    return bool(is_short and len(as_moments) >= _SOME and _spread(as_lengths) < _spread(as_moments))


def _spread(seconds: np.ndarray) -> float:
    return float(np.ptp(np.quantile(seconds, [0.1, 0.9])))
