"""A column of times, however it is written: as a table's own type, as numbers, or as text."""

import re
from functools import reduce

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.table import POLARS_ERRORS
from mpmd_gym.logs.times import midnight, numeric_times, written_times
from mpmd_gym.logs.times.clock import Dialect, Times, dated, strptime
from mpmd_gym.logs.times.zones import to_utc
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_DATE_LIKE = (
    r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d:\d\d|^\d{8}[T_ -]\d{4}|Date\(\d+"
    r"|(?i)^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\.? \d"
)

_PARTS = {"year": "year", "month": "month", "h": "h", "hh": "h", "hr": "h", "m": "min", "ss": "s"}


def looks_like_time(header: str, sample: pl.Series) -> bool:
    if sample.dtype.is_temporal():
        return True
    if values.mostly_numbers(sample):
        is_epoch = values.text(sample).str.contains(r"^1\d{9}(\d{3}){0,3}([.,]\d+)?$").all()
        is_named = re.search(
            r"(?i)time|date|stamp|epoch|arriv|ticks|(^|[\W_])(t|ts|at|seconds)$", header
        )
        return bool(is_epoch or is_named) and not names.is_id(header)
    written = values.text(values.given(sample)).drop_nulls()
    return bool(len(written)) and written.str.contains(_DATE_LIKE).sum() >= 0.7 * len(written)


def parse(column: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    if isinstance(column.dtype, pl.Duration):
        return Times(column.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6)
    if isinstance(column.dtype, (pl.Datetime, pl.Date)):
        is_zoned = getattr(column.dtype, "time_zone", None)
        return dated(to_utc(column.dt.epoch("us"), None if is_zoned else dialect.time_zone))
    if dialect.time_format:
        return _by_format(values.text(column), label, dialect, notes)
    if values.mostly_numbers(column.drop_nulls().head(200)):
        return numeric_times.parse(column, label, dialect, notes)
    return written_times.parse(values.text(column), label, dialect, notes)


def parse_parts(parts: dict[str, pl.Series], dialect: Dialect, notes: list[str]) -> Times:
    """A time that is spread over columns: a date and a clock, or numbers whose names are units."""
    label = ", ".join(parts)
    texts = [values.text(each) for each in parts.values()]
    units = {name: _PARTS.get(names.plain(name)) or numeric_times.unit_in(name) for name in parts}
    numeric = [name for name, each in parts.items() if values.mostly_numbers(each.head(200))]
    counted = [name for name in numeric if units[name] and not _is_packed_date(parts[name])]
    if not counted and len(numeric) < len(parts):
        return parse(reduce(lambda a, b: a + " " + b, texts), label, dialect, notes)
    rest = [name for name in parts if name not in counted]
    number = {
        units[x]: values.numbers(parts[x], x, dialect.separator, dialect.decimal) for x in counted
    }
    is_dated = {"year", "month", "d"} <= set(number)
    is_clear = len(number) == len(counted) and (is_dated or not {"year", "month"} & set(number))
    if (
        not counted
        or not is_clear
        or any(x in numeric and not _is_packed_date(parts[x]) for x in rest)
    ):
        raise MpmdError(
            f"cannot tell how {label} make up a time; "
            f"give their pattern, like {named('time_format', '%Y%m%d %H%M%S')}"
        )
    base = Times(np.zeros(len(texts[0])))
    has_day = "d" in number
    if is_dated:
        date = (
            pl.Series(number.pop(x)).cast(pl.Int64, strict=False) for x in ("year", "month", "d")
        )
        written = reduce(lambda a, b: a + "-" + b, (each.cast(pl.String) for each in date))
        base = dated(to_utc(strptime(written, "%Y-%m-%d"), dialect.time_zone))
    if rest:
        others = {name: parts[name] for name in rest}
        own = dialect._replace(counts_days=False, time_unit=None)
        found = (
            parse_parts(others, own, notes)
            if rest[1:]
            else parse(others[rest[0]], rest[0], own, notes)
        )
        base = Times(base.seconds + found.seconds, base.epoch or found.epoch)
    seconds = base.seconds + sum(number[unit] * numeric_times.UNITS[str(unit)] for unit in number)
    notes.append(f"the times are taken as the sum of {label}")
    if base.epoch or has_day:
        return Times(seconds, base.epoch)
    return midnight.times_of_day(seconds, label, dialect, notes)


def _is_packed_date(column: pl.Series) -> bool:
    return bool(values.text(column.head(200)).str.contains(r"^(19|20)\d{6}$").all())


def _by_format(written: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    """Whatever the pattern lacks of a date is filled in."""
    pattern = dialect.time_format or ""
    has_year, has_month, has_day = (
        re.search(f"%-?[{letters}]", pattern) for letters in ("YyFDsc+", "mbBhj", "dej")
    )
    if re.fullmatch(r"(%[HMS])+", pattern):  # as a number, a clock loses its leading zeros
        written = written.str.zfill(len(pattern))
    if not has_year:
        start = "1972" if has_month else "1970-01" if has_day else "1970-01-01"  # a leap year
        written = start + " " + written
        pattern = "%Y-%m-%d"[: len(start) - 2] + " " + pattern
    if re.search("%-?[HI]", pattern) and not re.search("%-?M", pattern):  # Polars wants both
        written = written + " 00"
        pattern = pattern + " %M"
    if re.search("%-?M", pattern) and not re.search("%-?[HI]", pattern):
        written = written + " 00"
        pattern = pattern + " %H"
    try:
        found = strptime(written, pattern.replace(".%f", "%.f"))
    except POLARS_ERRORS:
        raise MpmdError(
            f"{named('time_format')} is no pattern for times; write one like '%Y-%m-%d %H:%M:%S'"
        ) from None
    if has_year:
        return dated(to_utc(found, None if re.search("%[:#]*z|%s", pattern) else dialect.time_zone))
    seconds = found.cast(pl.Float64).to_numpy() / 1e6
    if has_month or has_day:
        return Times(seconds)
    return midnight.times_of_day(seconds, label, dialect, notes)


def moment(value: object, argument: str, like: Times, dialect: Dialect) -> float:
    """A time that the user gave, such as that of `since`, on the scale of `like`."""
    written = pl.Series([str(value)])
    dialect = dialect._replace(separator=",")
    bound = parse(written, argument, dialect, [])
    if np.isnan(bound.seconds[0]):
        bound = parse(written, argument, dialect._replace(time_format=None), [])
    if np.isnan(bound.seconds[0]) or (bound.epoch is None) != (like.epoch is None):
        example = like.show(float(np.nanmin(like.seconds)))
        raise MpmdError(
            f"{argument} {value!r} is not a time like those of the log; write it like {example!r}"
        )
    return float(bound.on_scale_of(like)[0])
