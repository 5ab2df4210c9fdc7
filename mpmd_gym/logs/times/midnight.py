"""Times of day that have no date, and may pass midnight."""

import numpy as np

from mpmd_gym.logs.times.clock import DAY, Dialect, Times
from mpmd_gym.support.errors import MpmdError

_DISORDER = 600  # seconds by which rows may be out of order
_LONGEST_NIGHT = 3.0  # times the longest gap between rows of one day, or else
_SHORT_NIGHT = 4 * 3_600  # seconds


def times_of_day(seconds: np.ndarray, label: str, dialect: Dialect, notes: list[str]) -> Times:
    """Past 24 hours they are a stopwatch's, and stay as they are."""
    if np.nanmax(seconds, initial=0) >= DAY:
        return Times(seconds)
    return Times(
        _across_midnight(seconds, label, notes) if dialect.counts_days else seconds, None, True
    )


def _across_midnight(seconds: np.ndarray, label: str, notes: list[str]) -> np.ndarray:
    """Times of day that are in order, but for falling back at midnight, go on into the next day."""
    rows = np.flatnonzero(~np.isnan(seconds))
    known = seconds[rows]
    if len(known) < 2 or np.ptp(known) <= DAY / 2:
        return seconds
    steps = np.diff(known)
    for way in (1, -1):  # the newest row may come first
        forward = (way * steps + _DISORDER) % DAY - _DISORDER
        if (forward < DAY / 2).mean() >= 0.95 and forward.sum() > 0 and (forward < 0).mean() < 0.4:
            days = np.rint(np.append(0, np.cumsum(way * forward - steps)) / DAY)
            if crossings := int(np.ptp(days)):
                _check_nights(forward, np.diff(days) != 0, label)
                notes.append(
                    f"the times in {label} have no date; by the order of the rows, "
                    f"they pass midnight {crossings:,} time{'s' * (crossings > 1)}"
                )
            seconds = seconds.copy()
            seconds[rows] += DAY * (days - days.min())
            return seconds
    if np.diff(np.sort(known)).max() > 4 * (DAY - np.ptp(known)) and np.ptp(known) > DAY - 3_600:
        raise MpmdError(
            f"the times in {label} have no date and are out of order, so they may or may not pass "
            "midnight; add the date, or put the rows in order of time"
        )
    return seconds


def _check_nights(gaps: np.ndarray, is_night: np.ndarray, label: str) -> None:
    """Rows that are sorted by something else first, such as a server, also fall back in time."""
    usual = _LONGEST_NIGHT * gaps[~is_night].max(initial=0)
    if gaps[is_night].min() > max(usual, _SHORT_NIGHT):
        raise MpmdError(
            f"the times in {label} have no date, and start again after a long gap, which may be "
            "another day or another part of the same one; add the date, or sort the rows by time"
        )
