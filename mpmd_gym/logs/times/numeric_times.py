"""Times that are written as numbers: since some epoch, since the log began, or as packed digits."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.times.clock import Dialect, Times, dated, strptime
from mpmd_gym.logs.times.zones import to_utc
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
UNITS["ticks"] = 1e-7
_IN_NAMES = {
    "ms": "ms|msecs?|millis|milliseconds",
    "us": "usecs?|micros|microseconds",
    "ns": "ns|nanos|nanoseconds",
    "min": "mins?|minutes?",
    "h": "hours?",
    "d": "days?",
    "s": "s|secs?|seconds?",
}
_PACKED = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S", 17: "%Y%m%d%H%M%S%3f"}  # by length


class _Epoch(NamedTuple):
    """A way to count dates. `zero` is its count at the start of 1970."""

    unit: str
    zero: float
    words: str = ""  # for a note, unless it is the usual way

    def fits(self, typical: float) -> bool:
        """Whether such a count is a date from about 1989 to 2103."""
        return 6e8 < (typical - self.zero) * UNITS[self.unit] < 4.2e9


_EPOCHS = (
    # As nanoseconds, these would all be in 1990.
    _Epoch("ticks", 621_355_968 * 10**9, ".NET ticks"),
    _Epoch("ticks", 116_444_736 * 10**9, "Windows file times"),
    *(_Epoch(unit, 0) for unit in ("s", "ms", "us", "ns", "ticks")),
)
_DAY_COUNTS = (_Epoch("d", 25_569, "a spreadsheet's days"), _Epoch("d", 2_440_587.5, "Julian days"))


def parse(column: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    start = values.text(column.drop_nulls().head(200)).replace("", None).drop_nulls()
    if not dialect.time_unit and (pattern := _packed_pattern(start, label)):
        return dated(to_utc(strptime(values.text(column), pattern), dialect.time_zone))
    numbers = values.numbers(column, label, dialect.separator, dialect.decimal)
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return Times(numbers)
    typical = float(np.median(abs(known)))
    unit = dialect.time_unit or _unit(known, typical, label, notes)
    epoch = next((e for e in _EPOCHS + _DAY_COUNTS if e.unit == unit and e.fits(typical)), None)
    if epoch is None:
        return Times(numbers * UNITS[unit])
    if epoch.words:
        notes.append(f"the times in {label} are taken as {epoch.words}")
    found = _microseconds(column, numbers, epoch)
    return dated(to_utc(found, dialect.time_zone if epoch is _DAY_COUNTS[0] else None))


def _packed_pattern(start: pl.Series, label: str) -> str | None:
    """The pattern of numbers such as 20250314235800, whose digits spell a date."""
    length = len(start[0]) if len(start) else 0
    if length in _PACKED and start.str.contains(r"^(19|20)\d+$").sum() >= 0.9 * len(start):
        return (
            _PACKED[length]
            if strptime(start, _PACKED[length]).count() >= 0.9 * len(start)
            else None
        )
    digits = start.cast(pl.Int64, strict=False).drop_nulls().unique().to_numpy()
    if len(digits) == start.n_unique() >= 3:
        is_hourly = length == 10 and strptime(start + "00", _PACKED[12]).count() == len(start)
        is_clock = len(set(digits % 100)) >= 20 and np.ptp(digits) > 300 and digits.max() < 240_000
        is_clock = is_clock and (digits % 100 < 60).all() and (digits // 100 % 100 < 60).all()
        if is_clock or (is_hourly and start.str.starts_with("20").all()):
            pattern = "%H%M%S" if is_clock else "%Y%m%d%H"
            raise MpmdError(
                f"times in {label} such as {start[0]} may be seconds, or digits of a clock; say "
                f"which with {named('time_unit', 's')}, or like {named('time_format', pattern)}"
            )
    return None


def unit_in(label: str) -> str | None:
    """The unit that a column's name ends in."""
    last = "".join(names.words(label)[-1:])
    return next((unit for unit, word in _IN_NAMES.items() if re.fullmatch(word, last)), None)


def _unit(known: np.ndarray, typical: float, label: str, notes: list[str]) -> str:
    """The unit that the size of the numbers or the column's name gives away, or else seconds."""
    in_name = unit_in(label)
    by_size = next((epoch.unit for epoch in _EPOCHS if epoch.fits(typical)), None)
    days = [each.words for each in _DAY_COUNTS if each.fits(typical)]
    if in_name and by_size and in_name != by_size:
        doubt = f"in {by_size}, or as the name says in {in_name}"
    elif unit := in_name or by_size:
        return unit
    elif days and np.ptp(known) < 1_000 and (known % 1).any():
        doubt = f"{days[0]} or seconds"
    elif typical > 1e8:
        doubt = "seconds or milliseconds"
    else:
        notes.append(
            f"the times in {label} are plain numbers, taken as seconds; "
            f"{named('time_unit')} says otherwise"
        )
        return "s"
    raise MpmdError(
        f"times in {label} such as {known[0]:.15g} may be {doubt}; "
        f"say which with {named('time_unit')}: {'|'.join(UNITS)}"
    )


def _microseconds(column: pl.Series, numbers: np.ndarray, epoch: _Epoch) -> pl.Series:
    step = 1_000 if epoch.unit == "d" else 1  # a float of days is good to the millisecond
    rounded = np.rint((numbers - epoch.zero) * (UNITS[epoch.unit] * 1e6 / step)) * step
    found = pl.Series(rounded).cast(pl.Int64, strict=False)
    if UNITS[epoch.unit] >= 1e-6:
        return found
    whole = values.text(column).cast(pl.Int64, strict=False)  # too many digits for a float
    return ((whole - int(epoch.zero)) // round(1e-6 / UNITS[epoch.unit])).fill_null(found)
