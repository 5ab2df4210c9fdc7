"""Times that are written as numbers: since some epoch, since the log began, or as packed digits."""

from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.logs.files import values
from mpmd_gym.logs.times.clock import (
    DAY,
    YEAR,
    Dialect,
    Times,
    dated,
    described,
    strptime,
    usual_gap,
)
from mpmd_gym.logs.times.units import SPREADSHEET_1970, UNITS, hint_in
from mpmd_gym.support.text import named

_OLDEST = 200 * YEAR  # no count of time since a log began gets so far
_LARGE = 1e8  # a plain number beyond this counts from some epoch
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
_DAY_COUNTS = (
    _Epoch("d", SPREADSHEET_1970, "a spreadsheet's days"),
    _Epoch("d", 2_440_587.5, "Julian days"),
)


def parse(column: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    start = values.text(column.drop_nulls().head(200)).replace("", None).drop_nulls()
    if not dialect.time_unit and (pattern := _packed_pattern(start, label)):
        return dated(strptime(values.text(column), pattern), is_local=True)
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
    return dated(_microseconds(column, numbers, epoch), is_local=epoch is _DAY_COUNTS[0])


def _packed_pattern(start: pl.Series, label: str) -> str | None:
    """The pattern of numbers such as 20250314235800, whose digits spell a date."""
    length = len(start[0]) if len(start) else 0
    if length in _PACKED and start.str.contains(r"^(19|20)\d+$").sum() >= 0.9 * len(start):
        return (
            _PACKED[length]
            if strptime(start, _PACKED[length]).count() >= 0.9 * len(start)
            else None
        )
    if patterns := _clock_patterns(start):
        decide(
            f"times in {label} such as {start[0]} may be seconds, or digits of a clock",
            [Reading(None, {"time_unit": "s"})]
            + [Reading(None, {"time_format": each}) for each in patterns],
        )
    return None


def _clock_patterns(start: pl.Series) -> list[str]:
    """The patterns that fit some whole numbers so well that chance is no explanation."""
    digits = start.cast(pl.Int64, strict=False).drop_nulls().unique().to_numpy()
    if not len(digits) == start.n_unique() >= 3:
        return []
    is_hourly = len(start[0]) == 10 and strptime(start + "00", _PACKED[12]).count() == len(start)
    if is_hourly and start.str.starts_with("20").all():
        return ["%Y%m%d%H"]
    fields = digits // 10_000, digits // 100 % 100, digits % 100
    if digits.min() < 0 or any(
        (x >= top).any() for x, top in zip(fields, (24, 60, 60), strict=True)
    ):
        return []
    needed = 10 if np.ptp(digits) > 10_000 else 20  # then two fields must stay below 60
    if len(set(fields[2])) < needed or np.ptp(digits) <= 300:
        return []
    return ["%H%M%S", "%H%M"] if digits.max() < 2_400 else ["%H%M%S"]


def _unit(known: np.ndarray, typical: float, label: str, notes: list[str]) -> str:
    """The unit that the size of the numbers and the column's name leave, or else seconds."""
    hint = hint_in(label)
    by_size = next((epoch.unit for epoch in _EPOCHS if epoch.fits(typical)), None)
    days = [each.words for each in _DAY_COUNTS if each.fits(typical)]
    meanings: dict[str, str] = {}  # the units that are possible, as the question names them
    if by_size:
        meanings[by_size] = f"in {by_size},"
    if hint and (hint.is_sure or not by_size):
        meanings.setdefault(hint.unit, f"as the name says in {hint.unit}")
    if not (by_size or (hint and hint.is_sure)):
        if days and np.ptp(known) < 1_000 and (known % 1).any():
            meanings["d"] = days[0]
        meanings["s"] = "seconds"
        if typical > _LARGE:
            meanings["ms"] = "milliseconds"

    def objection(unit: str) -> str:
        if len(meanings) == 1 or any(
            e.unit == unit and e.fits(typical) for e in _EPOCHS + _DAY_COUNTS
        ):
            return ""
        is_guess = hint and unit == hint.unit and not hint.is_sure
        if is_guess and usual_gap(np.sort(known)) * UNITS[unit] > DAY:
            return f"in {unit} they are days apart"
        is_named = hint and unit == hint.unit
        return (
            f"in {unit} they span centuries" if is_named and typical * UNITS[unit] > _OLDEST else ""
        )

    unit = decide(
        f"times in {label} such as {known[0]:.15g} may be {' or '.join(meanings.values())}",
        [Reading(each, {"time_unit": each}, objection(each)) for each in meanings],
        lambda each: described(known * UNITS[each]),
    )
    if meanings[unit] == "seconds":
        notes.append(
            f"the times in {label} are plain numbers, taken as seconds; "
            f"{named('time_unit')} says otherwise"
        )
    return unit


def _microseconds(column: pl.Series, numbers: np.ndarray, epoch: _Epoch) -> pl.Series:
    step = 1_000 if epoch.unit == "d" else 1  # a float of days is good to the millisecond
    rounded = np.rint((numbers - epoch.zero) * (UNITS[epoch.unit] * 1e6 / step)) * step
    found = pl.Series(rounded).cast(pl.Int64, strict=False)
    if UNITS[epoch.unit] >= 1e-6:
        return found
    whole = values.text(column).cast(pl.Int64, strict=False)  # too many digits for a float
    return ((whole - int(epoch.zero)) // round(1e-6 / UNITS[epoch.unit])).fill_null(found)
