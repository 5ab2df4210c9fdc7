"""Times of day that have no date: the days on which they may lie."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from mpmd_gym.logs.times.clock import DAY, HOUR

ONE_DAY = "one-day"  # from midnight to midnight
ONE_NIGHT = "one-night"  # within 24 hours, which pass midnight
IN_ORDER = "in-order"  # the rows are in order of time, so each fall of the clock is a new day
DAYS = (IN_ORDER, ONE_DAY, ONE_NIGHT)

DISORDER = 600  # seconds by which rows may be out of order
_LATEST = 2 * HOUR  # and a few of them, in a log of many hours
_LONGEST_NIGHT = 3.0  # times the longest gap between rows of one day, or else
_SHORT_NIGHT = 4 * HOUR
_MOST_STEPS_BACK = 1 / 3  # of the rows of a file that is sorted in parts; a shuffled one has half
_SHORTEST_RUN = 4  # rows in order, on average, of a file that is sorted in parts


def on_days(seconds: np.ndarray, days: str, is_said: bool = False) -> np.ndarray:
    """The seconds since the first midnight, under one of `DAYS`.

    If the user has said that the rows are in order, none is taken to be hours late.
    """
    rows = np.flatnonzero(~np.isnan(seconds))
    known = seconds[rows]
    if days == ONE_DAY or len(known) < 2:
        return seconds
    if days == ONE_NIGHT:
        ordered = np.sort(known)
        return seconds + DAY * (seconds <= ordered[np.diff(ordered).argmax()])
    way = _way(known)
    steps = np.diff(known)
    forward = _forward(known, way, DISORDER if is_said else _LATEST)
    day = np.rint(np.append(0, np.cumsum(way * forward - steps)) / DAY)
    found = seconds.copy()
    found[rows] += DAY * (day - day.min())
    return found


def objections(
    seconds: np.ndarray, others: Callable[[], Iterable[tuple[str, pl.Series]]]
) -> dict[str, str]:
    """For each of `DAYS` that is worth a thought, what is absurd about it, if anything.

    `others` gives the file's other columns by name, since the rows may be sorted by one of them.
    """
    rows = np.flatnonzero(~np.isnan(seconds))
    known = seconds[rows]
    if len(known) < 2:
        return {ONE_DAY: ""}
    ordered = np.sort(known)
    span = np.ptp(known)
    is_night = span > DAY - HOUR and np.diff(ordered).max() > 4 * (DAY - span)
    within_a_day = {ONE_DAY: "", ONE_NIGHT: ""} if is_night else {ONE_DAY: ""}
    way = _way(known)
    forward = _forward(known, way)
    is_new_day = np.diff(on_days(known, IN_ORDER) // DAY) != 0
    is_in_order = span > DAY / 2 and _is_in_order(forward)
    if is_in_order and not is_new_day.any():
        return {ONE_DAY: ""}
    is_shuffled = (forward < 0).mean() > _MOST_STEPS_BACK
    if not is_in_order and (is_shuffled or not _is_in_runs(known, is_new_day)):
        return within_a_day
    falls = way * np.diff(on_days(known, ONE_NIGHT) if is_night else known) < -DISORDER
    for name, cells in others() if falls.any() else ():
        changes = _group_ends(cells.gather(rows))
        if changes[falls].all() and changes.sum() <= 2 * falls.sum():
            return within_a_day
        if changes.any() and falls[changes].all():
            fact = f"they start again where {name} changes, but also where it does not"
            return dict.fromkeys([IN_ORDER, *within_a_day], fact)
    longest = max(_LONGEST_NIGHT * forward[~is_new_day].max(initial=0), _SHORT_NIGHT)
    if is_in_order and forward[is_new_day].min() <= longest:
        return {IN_ORDER: ""}
    return {IN_ORDER: ""} | within_a_day


def _forward(known: np.ndarray, way: int, latest: float = _LATEST) -> np.ndarray:
    """The time from each row to the next one, if they are in order."""
    late = np.clip(np.ptp(known) / 4, DISORDER, latest)
    return (way * np.diff(known) + late) % DAY - late


def _is_in_order(forward: np.ndarray) -> bool:
    return (forward < DAY / 2).mean() >= 0.95 and forward.sum() > 0 and (forward < 0).mean() < 0.4


def _way(known: np.ndarray) -> int:
    """1 if the oldest row comes first, and -1 if the newest does."""
    steps = np.diff(known)
    for way in (1, -1):
        if _is_in_order(_forward(known, way)):
            return way
    return 1 if (steps >= 0).mean() >= 0.5 else -1


def _is_in_runs(known: np.ndarray, is_new_day: np.ndarray) -> bool:
    """Whether the clock runs through most of its range more than once."""
    if not 0 < _SHORTEST_RUN * (is_new_day.sum() + 1) <= len(known) or not is_new_day.any():
        return False
    spans = sorted(map(np.ptp, np.split(known, np.flatnonzero(is_new_day) + 1)))
    return spans[-2] > np.ptp(known) / 2


def _group_ends(cells: pl.Series) -> np.ndarray:
    """Where the value changes from one row to the next, if no value ever comes back."""
    changes = cells.ne_missing(cells.shift())[1:].to_numpy()
    return changes & (changes.sum() + 1 == cells.n_unique())
