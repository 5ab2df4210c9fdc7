"""When things fall due, for the rules for pairs and for groups, in Python and compiled."""

from typing import Any

import numpy as np

from mpmd_gym.support.compiled import generic, hot, implement, portable
from mpmd_gym.variant import PACKED, delay, is_linear, wait_costing

WIDENINGS = ("sum", "longer", "shorter")


@portable
def tolerance(now: float, elapsed: float) -> float:
    """How far apart two times may be, and still count as one instant in spite of rounding.

    Sums of times lose a little of the time that has `elapsed` in the episode, and the clock rounds
    its last digit. Where the clock started plays no other part.
    """
    return 1e-12 * elapsed + float(np.spacing(abs(now)))


@portable
def next_tick(due: float, period: float) -> float:
    """The first multiple of the period from `due` on."""
    return max(float(np.ceil(due / period)) * period, due)


@portable
def when_waits_cost(variant: Any, arrivals: Any, cost: Any) -> Any:
    """When some requests' waits have cost so much together. The last of them is the youngest."""
    if is_linear(variant):
        for arrival in arrivals:
            cost = cost + arrival
        return cost / len(arrivals)
    return _when_uneven_waits_cost(variant, arrivals, cost)


@generic
def _when_uneven_waits_cost(variant: Any, arrivals: Any, cost: Any) -> Any:
    """From Python, single numbers go to compiled code, where the search is far quicker."""
    if isinstance(cost, float):
        return _bisect_quickly(variant.packed, arrivals, cost)
    return _bisect(variant, arrivals, cost)


@hot
def _bisect_quickly(variants: np.ndarray, arrivals: tuple, cost: float) -> float:
    return _bisect(variants[0], arrivals, cost)


@portable
def _bisect(variant: Any, arrivals: Any, cost: Any) -> Any:
    wait, step = 0.0 * cost, wait_costing(variant, cost / len(arrivals))  # the youngest's
    for _ in range(40):
        step, total = step / 2, 0.0
        for arrival in arrivals:
            total = total + delay(variant, arrivals[-1] - arrival + wait + step)
        wait = wait + step * (total < cost)
    return arrivals[-1] + wait


implement(_when_uneven_waits_cost, PACKED)(_bisect)


@portable
def when_window_holds(rule: Any, arrivals: Any, width: Any) -> Any:
    """When the window r + α · W has grown to a width. W is the sum of the waits, or one of them.

    The arrivals are in order, and `rule.widening` is an index of WIDENINGS.
    """
    wait = (width - rule.r) / rule.alpha
    if rule.widening:
        return wait + (arrivals[0] if rule.widening == 1 else arrivals[-1])
    for arrival in arrivals:
        wait = wait + arrival
    return wait / len(arrivals)
