"""A log's times, once they are read, and what the user has said about how they are written."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.support.text import duration

HOUR = 3_600
DAY = 86_400
YEAR = 365 * DAY
SKEW = 5.0  # seconds by which the clocks of two systems may differ
RECENT = (10 * YEAR, 125 * YEAR)  # since 1970; dates outside are seldom meant
_FIRST = -62_135_596_800 * 10**6  # the year 1, in µs
_LAST = 253_402_300_799 * 10**6  # and the year 9999


class Times(NamedTuple):
    """Seconds, NaN where unreadable.

    They count from `epoch` if the times are dates, and else from 0.
    """

    seconds: np.ndarray
    epoch: datetime | None = None
    is_time_of_day: bool = False
    is_local: bool = False  # they were written as a wall clock shows them, with no offset
    zone: tzinfo | None = None  # of that clock, if it is known

    @property
    def since_1970(self) -> np.ndarray:
        return self.seconds + (self.epoch.timestamp() if self.epoch else 0.0)

    @property
    def microseconds(self) -> pl.Series:
        """Since 1970, as `dated` takes them."""
        passed = pl.Series(np.rint(self.seconds * 1e6)).cast(pl.Int64, strict=False)
        return passed + (int(self.epoch.timestamp()) * 10**6 if self.epoch else 0)

    def on_scale_of(self, other: "Times") -> np.ndarray:
        """The seconds, counted from the other's epoch."""
        shift = (self.epoch - other.epoch).total_seconds() if self.epoch and other.epoch else 0.0
        return self.seconds + shift

    def show(self, seconds: float) -> str:
        """A time as `time_column.moment` reads it back."""
        if self.epoch is None:
            return _as_clock(seconds) if self.is_time_of_day else f"{seconds:.15g} s"
        try:
            moment = self.epoch + timedelta(seconds=seconds)
            shown = moment.astimezone(self.zone) if self.zone else moment.replace(tzinfo=None)
        except OverflowError:
            return f"{seconds:.12g} s after {self.epoch:%Y-%m-%d}"
        return shown.isoformat(" ")


def _as_clock(seconds: float) -> str:
    return str(timedelta(seconds=seconds)) if 0 <= seconds < 100 * YEAR else f"{seconds:.15g} s"


def usual_gap(seconds: np.ndarray) -> float:
    """The median time from one of some sorted moments to the next that differs from it."""
    gaps = np.diff(seconds)
    return float(np.median(gaps[gaps > 0])) if gaps.any() else 0.0


def described(seconds: np.ndarray) -> str:
    """What some arrivals would mean."""
    known = np.sort(seconds[~np.isnan(seconds)])
    if not len(known):
        return "no readable time"
    return f"a span of {duration(np.ptp(known))} and a usual gap of {duration(usual_gap(known))}"


class Dialect(NamedTuple):
    """How the file writes its values, where the user has said."""

    separator: str = ""
    decimal: str | None = None
    dates: str | None = None
    time_unit: str | None = None
    time_zone: tzinfo | None = None
    time_format: str | None = None


def dated(microseconds: pl.Series, is_local: bool = False) -> Times:
    """Times from microseconds since 1970.

    They count from a whole second amid the data, so that floats keep every microsecond.
    """
    microseconds = microseconds.set(~microseconds.is_between(_FIRST, _LAST).fill_null(False), None)
    middle = int(microseconds.median() or 0) // 10**6  # type: ignore[arg-type]
    if not RECENT[0] < middle < RECENT[1]:  # most rows may have a date that stands for none
        recent = microseconds.filter((microseconds // 10**6).is_between(*RECENT))
        middle = int(recent.median()) // 10**6 if len(recent) else middle  # type: ignore[arg-type]
    epoch = datetime.fromtimestamp(0, UTC) + timedelta(seconds=min(middle, _LAST // 10**6))
    seconds = (microseconds - middle * 10**6).cast(pl.Float64).to_numpy() / 1e6
    return Times(seconds, epoch, is_local=is_local)


def undated(seconds: np.ndarray) -> Times:
    """Times of day. Past 24 hours they are a stopwatch's."""
    return Times(seconds, is_time_of_day=bool(-np.inf < np.nanmax(seconds, initial=-np.inf) < DAY))


def strptime(written: pl.Series, pattern: str) -> pl.Series:
    """Microseconds since 1970, or null where the pattern does not fit."""
    return written.str.to_datetime(pattern, time_unit="us", strict=False).dt.epoch("us")
