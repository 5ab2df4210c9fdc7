"""A log's times, once they are read, and what the user has said about how they are written."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

DAY = 86_400
_FIRST = -62_135_596_800 * 10**6  # the year 1, in µs
_LAST = 253_402_300_799 * 10**6  # and the year 9999


class Times(NamedTuple):
    """Seconds, NaN where unreadable.

    They count from `epoch` if the times are dates, and else from 0.
    """

    seconds: np.ndarray
    epoch: datetime | None = None
    is_time_of_day: bool = False

    def time_of_day(self, zone: str | None) -> np.ndarray:
        """In seconds since midnight, on the clocks of a zone if they are dates."""
        if self.epoch is None:
            return self.seconds % DAY
        ahead = self.epoch.astimezone(ZoneInfo(zone or "UTC")).utcoffset() or timedelta()
        return (self.seconds + (self.epoch + ahead).timestamp() % DAY) % DAY

    def on_scale_of(self, other: "Times") -> np.ndarray:
        """The seconds, counted from the other's epoch."""
        shift = (self.epoch - other.epoch).total_seconds() if self.epoch and other.epoch else 0.0
        return self.seconds + shift

    def show(self, seconds: float) -> str:
        if self.epoch is None:
            return f"{seconds:.12g}"
        try:
            return (self.epoch + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat(" ")
        except OverflowError:
            return f"{seconds:.12g} s after {self.epoch:%Y-%m-%d}"


class Dialect(NamedTuple):
    """How the file writes its values, where the user has said."""

    separator: str = ""
    decimal: str | None = None
    dates: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    time_format: str | None = None
    counts_days: bool = True  # whether the order of the rows says where times of day pass midnight


def dated(microseconds: pl.Series) -> Times:
    """Times from microseconds since 1970.

    They count from a whole second amid the data, so that floats keep every microsecond.
    """
    microseconds = microseconds.set(~microseconds.is_between(_FIRST, _LAST).fill_null(False), None)
    middle = int(microseconds.median() or 0) // 10**6  # type: ignore[arg-type]
    epoch = datetime.fromtimestamp(0, UTC) + timedelta(seconds=min(middle, _LAST // 10**6))
    return Times((microseconds - middle * 10**6).cast(pl.Float64).to_numpy() / 1e6, epoch)


def strptime(written: pl.Series, pattern: str) -> pl.Series:
    """Microseconds since 1970, or null where the pattern does not fit."""
    return written.str.to_datetime(pattern, time_unit="us", strict=False).dt.epoch("us")
