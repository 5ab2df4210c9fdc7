"""A time that is spread over columns: a date and a clock, or numbers whose names are units."""

import re
from functools import reduce

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.times import time_column, zones
from mpmd_gym.logs.times.clock import Dialect, Times, dated, strptime, undated
from mpmd_gym.logs.times.units import SPREADSHEET_1970, UNITS, unit_in
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_PARTS = {"year": "year", "month": "month", "h": "h", "hh": "h", "m": "min", "ss": "s"}
_PARTS |= {"dayofmonth": "d", "dom": "d", "dayno": "d", "daynumber": "d", "dayindex": "d"}
AT_MIDNIGHT = r"([ T]0?0:00(:00(\.0+)?)?Z?| 12:00(:00)? AM)"  # as a date is often exported
_ANY_YEAR = 2001
_LEAP_YEAR = 2000


def part_named(label: str) -> str | None:
    """Which part of a time a column holds by its name: a unit, "month" or "year"."""
    last = "".join(names.words(label)[-1:])
    whole = _PARTS.get(names.plain(label)) or unit_in(label)
    return whole or (last if last in ("year", "month") else None)


def parse(parts: dict[str, pl.Series], dialect: Dialect, notes: list[str]) -> Times:
    return zones.localised(_as_written(parts, dialect, notes), dialect.time_zone)


def _as_written(parts: dict[str, pl.Series], dialect: Dialect, notes: list[str]) -> Times:
    label = ", ".join(parts)
    *earlier, last = parts
    counts: dict[str, np.ndarray] = {}
    if pattern := dialect.time_format:
        if re.search(r"\s|%-?[^-HIMSpf.\d]", pattern):
            return time_column.as_written(joined(parts), label, dialect, notes)
        counts["s"] = time_column.as_written(parts[last], last, dialect, notes).seconds
        parts = {name: parts[name] for name in earlier}  # the pattern is that of the clock alone
    texts = {}
    for at, (name, cells) in enumerate(parts.items()):
        if not values.mostly_numbers(cells.head(200)):
            texts[name] = cells if at else values.text(cells).str.replace(f"{AT_MIDNIGHT}$", "")
        elif (date := packed_date(cells, name)) is not None:
            texts[name] = date
        elif (part := part_named(name)) and part not in counts:
            counts[part] = values.numbers(cells, name, dialect.separator, dialect.decimal)
        else:
            raise _unclear(label)
    if not counts:
        return time_column.as_written(joined(texts), label, dialect, notes)
    notes.append(f"the times are taken as the sum of {label}")
    return _summed(texts, counts, label, dialect._replace(time_unit=None, time_format=None), notes)


def _summed(
    texts: dict[str, pl.Series],
    counts: dict[str, np.ndarray],
    label: str,
    dialect: Dialect,
    notes: list[str],
) -> Times:
    has_day = "d" in counts
    base = Times(np.zeros(len(next(iter(counts.values())))))
    if {"month", "d"} <= set(counts):
        base = _calendar(counts.pop("year", None), counts.pop("month"), counts.pop("d"))
    elif {"year", "month"} & set(counts):
        raise _unclear(label)
    elif has_day:
        _check_one_month(counts["d"], label)
    if texts:
        found = time_column.as_written(joined(texts), ", ".join(texts), dialect, notes)
        base = (base if base.epoch else found)._replace(seconds=base.seconds + found.seconds)
    seconds = base.seconds + sum(count * UNITS[unit] for unit, count in counts.items())
    if base.epoch or has_day:
        return base._replace(seconds=seconds, is_time_of_day=False)
    return undated(seconds)


def joined(parts: dict[str, pl.Series]) -> pl.Series:
    return reduce(lambda a, b: a + " " + b, map(values.text, parts.values()))


def packed_date(cells: pl.Series, label: str) -> pl.Series | None:
    """As text, dates that are numbers: 20250314, or under a date's name 250314 or 45730."""
    start = values.ids(cells.head(200)).drop_nulls()
    if not len(start) or not start.str.contains(r"^\d{5,8}$").all():
        return None
    written = values.ids(cells)
    if start.str.contains(r"^(19|20)\d\d[01]\d{3}$").all():
        return written
    if not re.search("date|datum|fecha|day$", names.plain(label)):
        return None
    if start.str.contains(r"^\d{3,4}(19|20)\d\d$").all():
        return written.str.zfill(8).str.replace(r"^(..)(..)", "${1}/${2}/")
    if start.str.contains(r"^[34]\d{4}$").all():
        days = written.cast(pl.Int32, strict=False) - SPREADSHEET_1970
        return days.cast(pl.Date).cast(pl.String)
    return written.str.zfill(6).str.replace(r"^(..)(..)", "${1}-${2}-")


def _calendar(year: np.ndarray | None, month: np.ndarray, day: np.ndarray) -> Times:
    if year is None:
        is_leap = ((month == 2) & (day == 29)).any()
        is_earlier = (month > 6) & (1 in month and 12 in month)  # the log passes a new year
        year = (_LEAP_YEAR if is_leap else _ANY_YEAR) - is_earlier
    date = (pl.Series(x).cast(pl.Int64, strict=False).cast(pl.String) for x in (year, month, day))
    return dated(strptime(reduce(lambda a, b: a + "-" + b, date), "%Y-%m-%d"), is_local=True)


def _check_one_month(day: np.ndarray, label: str) -> None:
    """Days such as 30, 31, 1 and 2 are hardly those of one month."""
    days = np.unique(day[~np.isnan(day)])
    if len(days) > 1 and days[0] == 1 and 28 <= days[-1] <= 31 and np.diff(days).max() > 14:
        raise MpmdError(
            f"the days in {label} seem to pass the end of a month; add the month to "
            f"{named('time')}, or if they do not, give {named('time_format', '%d %H:%M:%S')}"
        )


def _unclear(label: str) -> MpmdError:
    return MpmdError(
        f"cannot tell how {label} make up a time; "
        f"give their pattern, like {named('time_format', '%Y%m%d %H%M%S')}"
    )
