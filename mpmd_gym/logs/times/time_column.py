"""A column of times, however it is written: as a table's own type, as numbers, or as text."""

import re

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.table import POLARS_ERRORS
from mpmd_gym.logs.times import numeric_times, written_times, zones
from mpmd_gym.logs.times.clock import Dialect, Times, dated, strptime, undated
from mpmd_gym.logs.times.units import UNITS
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_DATE_LIKE = (
    r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d:\d\d|^\d{8}[T_ -]\d{4}|Date\(\d+"
    r"|(?i)^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\.? \d"
)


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
    return zones.localised(as_written(column, label, dialect, notes), dialect.time_zone)


def as_written(column: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    """Times on a wall clock are still those of that clock."""
    if isinstance(column.dtype, pl.Duration):
        return Times(column.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6)
    if isinstance(column.dtype, (pl.Datetime, pl.Date)):
        return dated(column.dt.epoch("us"), is_local=not getattr(column.dtype, "time_zone", None))
    if dialect.time_format:
        return _by_format(values.text(column), dialect.time_format)
    if values.mostly_numbers(column.drop_nulls().head(200)):
        return numeric_times.parse(column, label, dialect, notes)
    return written_times.parse(values.text(column), label, dialect, notes)


def _by_format(written: pl.Series, pattern: str) -> Times:
    """Whatever the pattern lacks of a date is filled in."""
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
        return dated(found, is_local=not re.search("%[:#]*z|%s", pattern))
    seconds = found.cast(pl.Float64).to_numpy() / 1e6
    return Times(seconds) if has_month or has_day else undated(seconds)


def moment(value: object, argument: str, like: Times, dialect: Dialect) -> float:
    """A time that the user gave, such as that of `since`, on the scale of `like`."""
    count = re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?) ?([a-z]+)", str(value).strip())
    if count and count[2] in UNITS and like.epoch is None:  # as `Times.show` writes it
        seconds = values.numbers(pl.Series([count[1]]), argument, ",", ".")[0] * UNITS[count[2]]
        if not np.isnan(seconds):
            return float(seconds)
    written = pl.Series([str(value)])
    dialect = dialect._replace(separator=",", time_zone=dialect.time_zone or like.zone)
    bound = parse(written, argument, dialect, [])
    if np.isnan(bound.seconds[0]):
        bound = parse(written, argument, dialect._replace(time_format=None), [])
    if np.isnan(bound.seconds[0]) or (bound.epoch is None) != (like.epoch is None):
        example = like.show(float(np.nanmin(like.seconds)))
        raise MpmdError(
            f"{argument} {value!r} is not a time like those of the log; write it like {example!r}"
        )
    return float(bound.on_scale_of(like)[0])
