"""How quickly requests are arriving, in spite of pauses, bursts, ties and a rate that shifts.

Requests that share an *instant* are counted together. The mean gap between arrivals is taken over
windows of several lengths, and each window is weighted by how well it has foretold the latest
instants. So a steady rate is measured over a long window, and a changing one over a short one.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.constants import INSTANTS, PACE_WINDOWS
from mpmd_gym.support.compiled import Record, hot, inlined

PACE = [
    ("instants", "i8"),  # how many there have been
    ("crowd", "i8"),  # how many requests came at the latest one
    ("last", "f8"),  # its time
    ("gap", "f8"),  # the mean time between arrivals, or 0 before the second instant
    ("tick", "f8"),  # the mean time between instants
    ("quick_gap", "f8"),  # the mean gap in the shortest window, and in a middling one
    ("slow_gap", "f8"),
    ("longest", "f8"),  # the longest recent gap, which fades
    ("surprise", "f8"),  # from 0 to 1: how far the latest gap was from the usual one
    ("weight", "f8", len(PACE_WINDOWS)),
    ("loss", "f8", len(PACE_WINDOWS)),  # how badly each window foretold the latest instant
    ("clock", "f8", INSTANTS),  # by instant, in a ring: the time, with the pauses cut short,
    ("counted", "f8", INSTANTS),  # and the arrivals so far
]


@inlined
def forget(pace: Record) -> None:
    pace.instants, pace.surprise = 0, 1.0
    pace.gap = pace.tick = pace.quick_gap = pace.slow_gap = pace.longest = 0.0
    pace.clock[0] = pace.counted[0] = 0.0
    for i in range(len(PACE_WINDOWS)):
        pace.weight[i] = c.WINDOW_PRIOR[i]


@inlined
def _mean_gap(pace: Record, window: int, lag: int) -> tuple[float, float]:
    """The mean time between arrivals, and between instants, as it was `lag` instants ago."""
    window = min(window, min(pace.instants, INSTANTS) - 1 - lag)
    last, first = (
        (pace.instants - 1 - lag) % INSTANTS,
        (pace.instants - 1 - lag - window) % INSTANTS,
    )
    span = max(pace.clock[last] - pace.clock[first], c.LEAST_SPAN * pace.clock[last])
    return span / (pace.counted[last] - pace.counted[first]), span / window


@inlined
def _reweigh(pace: Record, passed: float, count: int, lag: int) -> None:
    """Bayes's rule, as if arrivals were Poisson at the rate that one window gave `lag` ago."""
    least, total, per_instant = np.inf, 0.0, pace.tick / pace.gap
    for i in range(len(PACE_WINDOWS)):
        mean, _ = _mean_gap(pace, max(PACE_WINDOWS[i], lag), lag)
        pace.loss[i] = (count * math.log(mean / pace.gap) + passed / mean) / per_instant
        least = min(least, pace.loss[i])
    for i in range(len(PACE_WINDOWS)):
        pace.weight[i] *= math.exp(least - pace.loss[i])
        total += pace.weight[i]
    for i in range(len(PACE_WINDOWS)):
        kept = (1 - c.WINDOW_SWITCH) * pace.weight[i] / total
        pace.weight[i] = kept + c.WINDOW_SWITCH * c.WINDOW_PRIOR[i]


@hot
def note_instant(pace: Record, time: float, count: int, horizon: float, senseless: float) -> None:
    """Take in `count` arrivals at one time.

    About `horizon` arrivals come during a request's wait. So no window is shorter, and each is
    judged by how well it sees that far ahead. A gap that is longer than anyone would wait,
    `senseless`, is always a pause.
    """
    most = min(pace.instants // c.LAG_SHARE, c.MOST_LAG)
    lag = int(min(horizon * pace.gap / pace.tick, most)) if pace.gap else 0
    if pace.instants and time == pace.last:  # more of the same instant, as a live queue may send
        pace.crowd += count
    else:
        passed, before = time - pace.last if pace.instants else 0.0, max(pace.instants - 1, 0)
        if pace.instants > 1:
            usual = c.PAUSE * pace.tick * (1 + c.PAUSE_DOUBT / pace.instants)
            passed = min(passed, max(usual, min(c.COMMON_PAUSE * pace.longest, senseless)))
            pace.longest = max(pace.longest * c.LONGEST_FADES**pace.crowd, time - pace.last)
            pace.surprise = min(c.SURPRISE * abs(passed / pace.tick - 1), 1.0)
            _reweigh(pace, passed, count, lag)
        pace.clock[pace.instants % INSTANTS] = pace.clock[before % INSTANTS] + passed
        pace.counted[pace.instants % INSTANTS] = pace.counted[before % INSTANTS]
        pace.instants, pace.crowd, pace.last = pace.instants + 1, count, time
    pace.counted[(pace.instants - 1) % INSTANTS] += count
    if pace.instants < 2:
        return
    pace.gap = pace.tick = 0.0
    for i in range(len(PACE_WINDOWS)):
        gap, tick = _mean_gap(pace, max(PACE_WINDOWS[i], lag), 0)
        pace.gap += pace.weight[i] * gap
        pace.tick += pace.weight[i] * tick
    pace.quick_gap, _ = _mean_gap(pace, c.QUICK_WINDOW, 0)
    pace.slow_gap, _ = _mean_gap(pace, c.SLOW_WINDOW, 0)
