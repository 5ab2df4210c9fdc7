"""How quickly requests are arriving, in spite of pauses, bursts, ties and a rate that shifts.

Requests that share an *instant* are counted together. The mean gap between arrivals is taken over
windows of several lengths, and each window is weighted by how well it has foretold the latest
instants. So a steady rate is measured over a long window, and a changing one over a short one.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.constants import INSTANTS, RATE_WINDOWS
from mpmd_gym.actions.history import Gaps
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Floats, array


class Rate(Gaps):
    """Its gaps are 0 before the second instant."""

    instants: int  # how many there have been
    batch_size: int  # how many requests came at the latest one
    tick: float  # the mean time between instants
    longest: float  # the longest recent gap, which fades
    surprise: float  # from 0 to 1: how far the latest gap was from the usual one
    weight: Floats = array(len(RATE_WINDOWS))  # of each window,
    loss: Floats = array(len(RATE_WINDOWS))  # and how badly it foretold the latest instant
    clock: Floats = array(INSTANTS)  # by instant, in a ring: the time, with the pauses cut short,
    counted: Floats = array(INSTANTS)  # and the arrivals so far


@inlined
def forget(rate: Rate) -> None:
    rate.instants = 0
    rate.surprise = 1.0
    rate.gap = rate.tick = rate.quick_gap = rate.slow_gap = rate.longest = 0.0
    rate.clock[0] = rate.counted[0] = 0.0
    for i in range(len(RATE_WINDOWS)):
        rate.weight[i] = c.WINDOW_PRIOR[i]


@inlined
def _mean_gap(rate: Rate, window: int, lag: int) -> tuple[float, float]:
    """The mean time between arrivals, and between instants, as it was `lag` instants ago."""
    window = min(window, min(rate.instants, INSTANTS) - 1 - lag)
    last = (rate.instants - 1 - lag) % INSTANTS
    first = (rate.instants - 1 - lag - window) % INSTANTS
    span = max(rate.clock[last] - rate.clock[first], c.LEAST_SPAN * rate.clock[last])
    return span / (rate.counted[last] - rate.counted[first]), span / window


@inlined
def _reweigh(rate: Rate, passed: float, count: int, lag: int) -> None:
    """Bayes's rule, as if arrivals were Poisson at the rate that one window gave `lag` ago."""
    least = np.inf
    total = 0.0
    per_instant = rate.tick / rate.gap
    for i in range(len(RATE_WINDOWS)):
        mean, _ = _mean_gap(rate, max(RATE_WINDOWS[i], lag), lag)
        rate.loss[i] = (count * math.log(mean / rate.gap) + passed / mean) / per_instant
        least = min(least, rate.loss[i])
    for i in range(len(RATE_WINDOWS)):
        rate.weight[i] *= math.exp(least - rate.loss[i])
        total += rate.weight[i]
    for i in range(len(RATE_WINDOWS)):
        kept = (1 - c.WINDOW_SWITCH) * rate.weight[i] / total
        rate.weight[i] = kept + c.WINDOW_SWITCH * c.WINDOW_PRIOR[i]


@hot
def note_instant(rate: Rate, time: float, count: int, horizon: float, senseless: float) -> None:
    """Take in `count` arrivals at one time.

    About `horizon` arrivals come during a request's wait. So no window is shorter, and each is
    judged by how well it sees that far ahead. A gap that is longer than anyone would wait,
    `senseless`, is always a pause.
    """
    most = min(rate.instants // c.LAG_SHARE, c.MOST_LAG)
    lag = int(min(horizon * rate.gap / rate.tick, most)) if rate.gap else 0
    if rate.instants and time == rate.last:  # more of the same instant, as a live queue may send
        rate.batch_size += count
    else:
        passed = time - rate.last if rate.instants else 0.0
        before = max(rate.instants - 1, 0)
        if rate.instants > 1:
            usual = c.PAUSE * rate.tick * (1 + c.PAUSE_DOUBT / rate.instants)
            passed = min(passed, max(usual, min(c.COMMON_PAUSE * rate.longest, senseless)))
            rate.longest = max(rate.longest * c.LONGEST_FADES**rate.batch_size, time - rate.last)
            rate.surprise = min(c.SURPRISE * abs(passed / rate.tick - 1), 1.0)
            _reweigh(rate, passed, count, lag)
        rate.clock[rate.instants % INSTANTS] = rate.clock[before % INSTANTS] + passed
        rate.counted[rate.instants % INSTANTS] = rate.counted[before % INSTANTS]
        rate.instants = rate.instants + 1
        rate.batch_size = count
        rate.last = time
    rate.counted[(rate.instants - 1) % INSTANTS] += count
    if rate.instants < 2:
        return
    rate.gap = rate.tick = 0.0
    for i in range(len(RATE_WINDOWS)):
        gap, tick = _mean_gap(rate, max(RATE_WINDOWS[i], lag), 0)
        rate.gap += rate.weight[i] * gap
        rate.tick += rate.weight[i] * tick
    rate.quick_gap, _ = _mean_gap(rate, c.QUICK_WINDOW, 0)
    rate.slow_gap, _ = _mean_gap(rate, c.SLOW_WINDOW, 0)
