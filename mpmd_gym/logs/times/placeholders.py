"""Times that stand for no time at all, such as 1900-01-01 or 0:00:00."""

import numpy as np

from mpmd_gym.logs.times.clock import DAY, HOUR, RECENT, YEAR, Times

_FAR = 10  # times the longest gap between the other rows
_FEW = 10  # so few other rows may well begin long after a true first one


def stock_dates(times: Times, arrivals: Times) -> np.ndarray:
    """Where a log of our time has a date up to the start of 1970, or at the end of the century."""
    if not (times.epoch and arrivals.epoch and RECENT[0] < arrivals.epoch.timestamp() < RECENT[1]):
        return np.zeros(len(times.seconds), bool)
    seconds = times.since_1970
    return (seconds < DAY) | (seconds > RECENT[1] + 4 * YEAR)


def stray_zeros(times: Times, is_zero: np.ndarray) -> np.ndarray:
    """Among arrivals with no date, 0 is a time only if the others begin near it."""
    others = times.seconds[~is_zero & ~np.isnan(times.seconds)]
    is_first = is_zero[: is_zero.sum()].all()
    if not is_zero.any() or len(others) < (_FEW if is_first else 3):
        return np.zeros(len(is_zero), bool)
    others = np.sort(others)
    away = min(others[0], DAY - others[-1]) if times.is_time_of_day else others[0]
    gaps = np.diff(others)
    longest = np.quantile(gaps, 0.9) if times.is_time_of_day else gaps.max()
    return is_zero & (away > max(_FAR * longest, HOUR))


def are_stray(after: np.ndarray, is_zero: np.ndarray, arrivals: Times) -> bool:
    """Whether moments of 0 or 0:00:00 stand for none. `after` is how far each is from its arrival.

    They do if they lie much farther from it than the others do, unless the log begins at 0.
    """
    reach = 2 * np.nanmax(abs(after[~is_zero]), initial=0)
    away = abs(after[is_zero & ~np.isnan(after)])
    if arrivals.epoch or arrivals.is_time_of_day or not len(away):
        return bool((away > reach).any())
    first = np.nanmin(arrivals.seconds)
    late_start = min((np.nanmax(arrivals.seconds) - first) / _FAR, HOUR)
    return bool(first > max(reach, late_start))
