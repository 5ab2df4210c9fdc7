"""The nights on which wall clocks change: the hour that they repeat, and signs of such a night."""

import zoneinfo

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.logs.times import zones
from mpmd_gym.logs.times.clock import DAY, HOUR, YEAR, Times

_STEP_BACK = 60  # seconds; a row that is less out of order does not show that the clocks fell back
_BUSY = 6  # rows in an hour, beside which an empty hour is no chance
# One zone for each rule by which many clocks change
_USUAL = (
    "Europe/Paris",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def by_order(times: Times) -> np.ndarray:
    """The seconds. Those of a repeated hour are put right by the rows' order, or else are NaN."""
    shift = zones.repeated_after(times)
    if not len(repeated := np.flatnonzero(shift)):
        return times.seconds
    seconds = times.seconds.copy()
    night = (seconds[repeated] - seconds[repeated].min() + DAY) // (2 * DAY)
    for rows in (repeated[night == each] for each in np.unique(night)):
        later = _second_pass(times.seconds, rows)
        if later is None:
            seconds[rows] = np.nan
        else:
            seconds[later] += shift[later]
    return seconds


def _second_pass(seconds: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """Of the rows in one hour, those after the clock fell back, if the file's order shows that."""
    known = np.flatnonzero(~np.isnan(seconds))
    steps = np.diff(seconds[known])
    way = 1 if (steps >= 0).mean() >= 0.5 else -1  # the newest row may come first
    is_together = np.ptp(np.searchsorted(known, rows)) == len(rows) - 1
    falls = np.flatnonzero(way * np.diff(seconds[rows]) < -_STEP_BACK)
    if (
        not is_together
        or len(falls) != 1
        or (way * steps < -_STEP_BACK).sum() > 1 + len(steps) / 20
    ):
        return None
    return rows[falls[0] + 1 :] if way == 1 else rows[: falls[0] + 1]


def check_none(times: Times, label: str) -> None:
    """Ask for the zone if times that would be taken for UTC show a change of the clocks."""
    if times.zone or not (times.epoch and times.is_local):
        return
    seconds = times.since_1970
    known = seconds[~np.isnan(seconds)]
    if len(known) < 2 * _BUSY or not 0 < known.min() < known.max() < known.min() + 30 * YEAR:
        return
    hours = pl.Series(np.arange(known.min() // HOUR, known.max() // HOUR + 1, dtype=np.int64))
    readings = [Reading("", {"time_zone": "UTC"})]
    for name in _USUAL:
        zone = zoneinfo.ZoneInfo(name)
        for hour in hours.filter(zones.to_utc(hours * HOUR * 10**6, zone).is_null()):
            is_skipped = zones.to_utc(pl.Series([hour * HOUR * 10**6]), zone, "latest")[0] is None
            if _shows_change(seconds, hour, is_skipped):
                shown = times.show(hour * HOUR - times.epoch.timestamp())
                what = "is empty" if is_skipped else "comes twice"
                readings.append(Reading(f"the hour from {shown} {what}", {"time_zone": name}))
                break
    decide(
        f"the times in {label} name no zone, and seem to pass a change of the clocks",
        readings,
        str,
        remedy="better with the log's own zone",
    )


def _shows_change(seconds: np.ndarray, hour: int, is_skipped: bool) -> bool:
    before, rows, after = (np.flatnonzero(seconds // HOUR == hour + x) for x in (-1, 0, 1))
    if is_skipped:
        return not len(rows) and min(len(before), len(after)) >= _BUSY
    usual = max(len(before), len(after))
    is_doubled = min(len(before), len(after)) and len(rows) > 1.4 * usual + 3 * np.sqrt(2 * usual)
    return bool(is_doubled) or (len(rows) >= _BUSY and _second_pass(seconds, rows) is not None)
