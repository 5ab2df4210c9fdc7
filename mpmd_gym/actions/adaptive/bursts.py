"""Requests that come in quick *bursts*, with long silences between, as a train's passengers do.

A burst is as good as one instant, but only to someone who waits until it is complete. So once
bursts have been seen, the queue is *held* while one is coming in.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Record


class Bursts(Record):
    latest: float  # the time of the latest arrival
    gaps: int  # how many have been seen
    log_gap: float  # the running mean of their logarithms, which a silence hardly moves
    inner_gap: float  # the running mean of those within bursts
    began: float  # when the latest burst did,
    length: int  # and how many times of arrival it has had
    trust: int  # how many bursts have been seen lately, less those that were none
    held_until: float  # the queue waits so long for the burst to go on


@inlined
def forget(bursts: Bursts) -> None:
    bursts.gaps = bursts.length = bursts.trust = 0
    bursts.log_gap = bursts.inner_gap = 0.0
    bursts.held_until = -np.inf


@inlined
def _hold(bursts: Bursts) -> float:
    """How long to wait for more. A long burst has more chances of a long gap."""
    return (c.BURST_HOLD + math.log(bursts.length)) * bursts.inner_gap


@hot
def note_time(bursts: Bursts, time: float, longest: float) -> bool:
    """Take in a time of arrival, and return whether it belongs to the instant before.

    A burst that lasts for more than `longest` is not worth waiting for, and is no burst.
    """
    is_held = time <= bursts.held_until
    gap = time - bursts.latest
    if not bursts.length:
        bursts.began = time
        bursts.length = 1
    elif gap > 0:
        if bursts.gaps and not is_held and math.log(gap / c.BURST_BREAK) > bursts.log_gap:
            if bursts.length >= c.FEWEST_IN_BURST:
                taken = bursts.latest - bursts.began + 2 * _hold(bursts)
                is_quick = taken < min(gap / 2, longest)
                bursts.trust = min(max(bursts.trust + 2 * is_quick - 1, 0), c.MOST_TRUST)
            bursts.began = time
            bursts.length = 0
        else:
            bursts.inner_gap += (gap - bursts.inner_gap) / min(bursts.gaps + 1, c.BURST_MEMORY)
            bursts.trust *= time - bursts.began < longest
        bursts.gaps = bursts.gaps + 1
        bursts.length = bursts.length + 1
        bursts.log_gap += (math.log(gap) - bursts.log_gap) / min(bursts.gaps, c.BURST_MEMORY)
    bursts.latest = time
    bursts.held_until = time + _hold(bursts) if bursts.trust else -np.inf
    return is_held
