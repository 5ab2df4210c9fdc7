"""Requests that come in quick *clumps*, with long silences between, as a train's passengers do.

A clump is as good as one instant, but only to someone who waits until it is complete. So once
clumps have been seen, the queue is *held* while one is coming in.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.support.compiled import Record, hot, inlined

CLUMPS = [
    ("latest", "f8"),  # the time of the latest arrival
    ("gaps", "i8"),  # how many have been seen
    ("log_gap", "f8"),  # the running mean of their logarithms, which a silence hardly moves
    ("inner_gap", "f8"),  # the running mean of those within clumps
    ("began", "f8"),  # when the latest clump did, and how many times of arrival it has had
    ("length", "i8"),
    ("trust", "i8"),  # how many clumps have been seen lately, less those that were none
    ("held_until", "f8"),
]


@inlined
def forget(clumps: Record) -> None:
    clumps.gaps = clumps.length = clumps.trust = 0
    clumps.log_gap = clumps.inner_gap = 0.0
    clumps.held_until = -np.inf


@inlined
def _hold(clumps: Record) -> float:
    """How long to wait for more. A long clump has more chances of a long gap."""
    return (c.CLUMP_HOLD + math.log(clumps.length)) * clumps.inner_gap


@hot
def note_time(clumps: Record, time: float, longest: float) -> bool:
    """Take in a time of arrival, and return whether it belongs to the instant before.

    A clump that lasts for more than `longest` is not worth waiting for, and is no clump.
    """
    is_held, gap = time <= clumps.held_until, time - clumps.latest
    if not clumps.length:
        clumps.began, clumps.length = time, 1
    elif gap > 0:
        if clumps.gaps and not is_held and math.log(gap / c.CLUMP_BREAK) > clumps.log_gap:
            if clumps.length >= c.FEWEST_IN_CLUMP:
                taken = clumps.latest - clumps.began + 2 * _hold(clumps)
                is_quick = taken < min(gap / 2, longest)
                clumps.trust = min(max(clumps.trust + 2 * is_quick - 1, 0), c.MOST_TRUST)
            clumps.began, clumps.length = time, 0
        else:
            clumps.inner_gap += (gap - clumps.inner_gap) / min(clumps.gaps + 1, c.CLUMP_MEMORY)
            clumps.trust *= time - clumps.began < longest
        clumps.gaps, clumps.length = clumps.gaps + 1, clumps.length + 1
        clumps.log_gap += (math.log(gap) - clumps.log_gap) / min(clumps.gaps, c.CLUMP_MEMORY)
    clumps.latest = time
    clumps.held_until = time + _hold(clumps) if clumps.trust else -np.inf
    return is_held
