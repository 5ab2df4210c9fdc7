"""When a match falls due. A *timing* is a named tuple of settings, with a version of `due`."""

from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.support.compiled import generic, implement, inlined
from mpmd_gym.toolkit.rules import Packed

WIDENINGS = ("sum", "longer", "shorter")
_SUM, _LONGER, _SHORTER = range(3)


@generic
def due(timing: Any, variant: Packed, arrivals: Any, width: float) -> Any:
    """When requests that are so far apart are matched. Their times of arrival are in order.

    A time before the last of them means at once. A wider match must never fall due sooner.

    Versions:
        mpmd_baselines.windows.greedy._when_waits_cost
        mpmd_baselines.windows.hemisphere._when_reached
        mpmd_baselines.windows.timing._when_window_holds
    """


@generic
def width_per_time(timing: Any, variant: Packed, age: float) -> Any:
    """For groups: about how much more width a member of some age allows for each unit of time.

    Versions:
        mpmd_baselines.windows.greedy._delay_rate
        mpmd_baselines.windows.timing._growth_of_window
    """


class Window(NamedTuple):
    """The window r + α · W, where W is the sum of the waits, or the longest or the shortest."""

    r: float
    alpha: float = 1.0
    widening: int = _SUM


@implement(due, Window)
@inlined
def _when_window_holds(window: Window, variant: Packed, arrivals: Any, width: float) -> float:
    wait = (width - window.r) / window.alpha
    if window.widening != _SUM:
        return wait + (arrivals[0] if window.widening == _LONGER else arrivals[-1])
    for arrival in arrivals:
        wait += arrival
    return wait / len(arrivals)


@implement(width_per_time, Window)
@inlined
def _growth_of_window(window: Window, variant: Packed, age: float) -> float:
    return window.alpha


class Limits(NamedTuple):
    """What a rule does besides its timing."""

    cap: float = np.inf  # it makes no wider match
    clear_after: float = np.inf  # a request that has waited so long is cleared,
    last_chance: bool = False  # or with this, first looks for a match that costs less than that
    period: float = 0.0  # if it is not 0, matches are made only at its multiples,
    offset: float = 0.0  # plus this


@inlined
def next_tick(time: float, limits: Limits) -> float:
    """The first time at which matches may be made, from a time on."""
    period = limits.period
    offset = limits.offset
    return max(np.ceil((time - offset) / period) * period + offset, time) if period else time
