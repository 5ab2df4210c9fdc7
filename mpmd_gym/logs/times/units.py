"""Units of time, and what a column's name says about its own."""

import re
from typing import NamedTuple

from mpmd_gym.logs.files import names

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
UNITS["ticks"] = 1e-7
SPREADSHEET_1970 = 25_569  # the start of 1970, as a spreadsheet counts days
# Words that are a unit wherever they stand, even at the end of a word such as waitminutes
_PLAINLY = {
    "ms": r"ms|msecs?|\w*millis|\w*milliseconds?",
    "us": r"μs|usecs?|\w*micros|\w*microseconds?",
    "ns": r"ns|\w*nanos|\w*nanoseconds?",
    "min": r"\w*(?<!ad)mins|\w*minutes",
    "h": r"hrs|\w*hours",
    "d": r"days",
    "s": r"secs?|\w*secs|\w*seconds",
}
# Words that may be something else, unless they end the name or begin one like hour_of_day
_PERHAPS = {"min": "min|minute", "h": "h|hr|hour", "d": "day", "s": "s|second"}
_NEVER_SURE = {"min": "m|mn", "us": "us", "d": "d"}  # at the end of a name
_REFERS = ("of", "since", "after", "from", "into", "before", "per")  # what follows is no unit


class Hint(NamedTuple):
    unit: str
    is_sure: bool


def hint_in(label: str) -> Hint | None:
    """The unit that a column's name has in it, anywhere."""
    words = [word for word in names.words(label) if not word.isdecimal()]
    cut = next((at for at, word in enumerate(words) if at and word in _REFERS), len(words))
    stem = words[:cut]
    sure = (
        _unit_of(words[-1:], _PLAINLY)
        or _unit_of(words[-1:], {"s": "s", "min": "min"})
        or _unit_of(stem, _PLAINLY)
        or _unit_of(stem[-1:], _PERHAPS)
    )
    if sure:
        return Hint(sure, True)
    unit = _unit_of(words[-1:], _NEVER_SURE) or _unit_of(stem, _PERHAPS)
    return Hint(unit, False) if unit and unit != "s" else None


def unit_in(label: str) -> str | None:
    """The unit that a column's name leaves in no doubt."""
    hint = hint_in(label)
    return hint.unit if hint and hint.is_sure else None


def _unit_of(words: list[str], patterns: dict[str, str]) -> str | None:
    fitting = (unit for word in words for unit, x in patterns.items() if re.fullmatch(x, word))
    return next(fitting, None)
