"""Arrivals on a timetable, as when trains unload at stations."""

import numpy as np

from mpmd_gym.problem.instance import Timetable
from mpmd_gym.support.random_numbers import draws, normals, picks

ENTRIES = 24
_CHANCE = 0.9  # that an entry comes in a period
_ERROR = 0.2  # mean gaps: the deviation from an entry's moment
_UNSCHEDULED = 0.1  # the share of all arrivals that are Poisson
PERIOD = ENTRIES * _CHANCE / (1 - _UNSCHEDULED)  # mean gaps


def draw_timetable(seed: int, rates: np.ndarray) -> Timetable:
    point, moment = draws(seed, 7, 2 * ENTRIES, False).reshape(2, -1)
    return Timetable(picks(point, rates), np.sort(moment), _ERROR / PERIOD)


def draw_on_timetable(
    seed: int, timetable: Timetable, rates: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Points, and times in periods. The episode starts anywhere in the first period."""
    periods = int(1.1 * count / PERIOD) + 6
    start = draws(seed, 8, 1, False)[0]
    size = periods * ENTRIES
    time = (np.arange(-1, periods - 1)[:, None] + timetable.moment).ravel()
    time += timetable.error * normals(seed, 9, size)
    comes = draws(seed, 10, size, False) < _CHANCE
    extra = start + np.cumsum(draws(seed, 11, count, True)) / (PERIOD * _UNSCHEDULED)
    time = np.append(time[comes], extra)
    point = np.append(
        np.tile(timetable.point, periods)[comes], picks(draws(seed, 12, count, False), rates)
    )
    order = np.argsort(time, kind="stable")
    order = order[time[order] >= start][:count]
    return point[order], time[order]
