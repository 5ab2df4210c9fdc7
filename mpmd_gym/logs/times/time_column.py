"""A column of times, however it is written: as a table's own type, as numbers, or as text."""

import re

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.table import POLARS_ERRORS
from mpmd_gym.logs.times import numeric_times, written_times
from mpmd_gym.logs.times.clock import Dialect, Times, dated, strptime
from mpmd_gym.logs.times.zones import to_utc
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
    written = values.text(sample).drop_nulls()
    return bool(len(written)) and written.str.contains(_DATE_LIKE).sum() >= 0.7 * len(written)


def parse(column: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    if isinstance(column.dtype, pl.Duration):
        return Times(column.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6)
    if isinstance(column.dtype, (pl.Datetime, pl.Date)):
        is_zoned = getattr(column.dtype, "time_zone", None)
        return dated(to_utc(column.dt.epoch("us"), None if is_zoned else dialect.time_zone))
    if dialect.time_format:
        return _by_format(values.text(column), dialect.time_format, dialect.time_zone)
    if values.mostly_numbers(column.drop_nulls().head(200)):
        return numeric_times.parse(column, label, dialect, notes)
    return written_times.parse(values.text(column), label, dialect, notes)


def _by_format(written: pl.Series, pattern: str, zone: str | None) -> Times:
    is_clock = not re.search("%-?[YyFDsc+]", pattern)
    if is_clock:
        written, pattern = "1970-01-01 " + written, "%Y-%m-%d " + pattern
    if re.search("%-?[HI]", pattern) and not re.search("%-?M", pattern):  # Polars wants both
        written, pattern = written + " 00", pattern + " %M"
    try:
        found = strptime(written, pattern.replace(".%f", "%.f"))
    except POLARS_ERRORS:
        raise MpmdError(
            f"{named('time_format')} is no pattern for times; write one like '%Y-%m-%d %H:%M:%S'"
        ) from None
    if is_clock:
        return Times(found.cast(pl.Float64).to_numpy() / 1e6)
    return dated(to_utc(found, None if re.search("%[:#]*z|%s", pattern) else zone))


def moment(value: object, argument: str, like: Times, dialect: Dialect) -> float:
    """A time that the user gave, such as that of `since`, on the scale of `like`."""
    written, dialect = pl.Series([str(value)]), dialect._replace(separator=",")
    bound = parse(written, argument, dialect, [])
    if np.isnan(bound.seconds[0]):
        bound = parse(written, argument, dialect._replace(time_format=None), [])
    if np.isnan(bound.seconds[0]) or (bound.epoch is None) != (like.epoch is None):
        example = like.show(float(np.nanmin(like.seconds)))
        raise MpmdError(
            f"{argument} {value!r} is not a time like those of the log; write it like {example!r}"
        )
    return float(bound.on_scale_of(like)[0])
