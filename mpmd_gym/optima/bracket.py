"""For an instance that is too long to solve: a good matching, and a proved lower bound.

The two are the *bracket*, and what lies between them is the optimality gap.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpmd_gym.optima.costed import Optimum, costed
from mpmd_gym.optima.pairs import graphs
from mpmd_gym.optima.pairs.exact import HUGE, MOST_EDGES, solve_some
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support import progress
from mpmd_gym.support.errors import MpmdError

_UPPER_WINDOW = 3_000  # requests, as is the next
_LOWER_WINDOW = 12_000
_SLOWER = 4  # about how many times the time so far all takes, with one more doubling


def usual_bracket(instance: Instance, time_limit: float | None = None) -> Optimum:
    """A huge instance gets windows of half the size. That is quicker, but doubles the width.

    Given a time limit, the windows then double for as long as another round is likely to fit.
    """
    parts = 2 if len(instance) > HUGE else 1
    began = time.monotonic()
    upper = _UPPER_WINDOW // parts
    lower = _LOWER_WINDOW // parts
    best = bracket(instance, upper, lower)
    while _SLOWER * (time.monotonic() - began) < (time_limit or 0) and 2 * upper < len(instance):
        upper = 2 * upper
        lower = 2 * lower
        other = bracket(instance, upper, lower)
        bound = max(best.lower, other.lower)
        best = replace(other if other.cost < best.cost else best, lower=bound)
    return best


def _affordable(instance: Instance, start: int, size: int) -> int:
    """`size`, or as many fewer requests from `start` on as keeps the graph within its limit."""
    while graphs.count_edges(instance.metric, instance.point[start : start + size]) > MOST_EDGES:
        size = size * 9 // 10
    return size


def bracket(instance: Instance, upper_window: int, lower_window: int) -> Optimum:
    """A good matching and a lower bound, each from windows of at most so many requests."""
    return costed(instance, _rolling(instance, upper_window), _lower_bound(instance, lower_window))


def _windows(
    instance: Instance, size: int, doing: str
) -> Iterator[tuple[np.ndarray, float, float]]:
    """Two or more windows: each one's requests, and the times of the cuts at its two ends.

    They are equal, except that each is made smaller if its graph would be too large.
    """
    count = len(instance)
    start = 0
    size = -(-count // max(-(-count // size), 2))
    with progress.bar(doing, count) as show:
        while start < count:
            stop = start + _affordable(instance, start, min(size, count - start))
            cuts = (
                instance.time[start] if start else -math.inf,
                instance.time[stop] if stop < count else math.inf,
            )
            yield np.arange(start, stop), *cuts
            show(start := stop)


def _lower_bound(instance: Instance, size: int) -> float:
    """A request may leave through either end of its window, for the time to get there.

    A pair that crosses a cut pays at least that.
    """
    windows = _windows(instance, size, "Bounding the optimum")
    return sum(solve_some(instance, instance.time, *window)[1] for window in windows)


def _rolling(instance: Instance, size: int) -> np.ndarray:
    """A good matching, found one window at a time.

    Each window is solved with its far end open. What was decided well before that end is kept, and
    the other requests are carried into the next window.
    """
    clock = instance.time
    partner = np.full(len(instance), CLEARED)
    carried = np.arange(0)
    for members, _, stop in _windows(instance, size, "Nearing the optimum"):
        safe = members[-len(members) // 5] if stop < math.inf else len(instance)
        members = np.concatenate([carried, members])
        mate = solve_some(instance, clock, members, -math.inf, stop)[0].partner
        paired = mate != CLEARED
        stays = ~paired & (stop - clock[members] < (instance.penalty or math.inf))
        done = ~stays & (np.where(paired, np.maximum(members, members[mate]), members) < safe)
        partner[members[done]] = np.where(paired, members[mate], CLEARED)[done]
        carried = members[~done]
        if len(carried) > 4 * size:
            raise MpmdError(
                f"over {4 * size:,} requests wait at once, too many for the optimum of an "
                "instance this long; use fewer requests an episode"
            )
    return partner
