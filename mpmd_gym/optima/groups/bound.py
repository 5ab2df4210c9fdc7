"""A lower bound on the cost of serving an instance in groups, by Lagrangian relaxation.

Give each request a dual, of at most the penalty. Any solution costs the sum of the duals plus the
reduced costs of its groups, or more if it clears. No two of its groups have one anchor. So the
duals, plus each anchor's least reduced cost where that is negative, are a bound whatever the
duals are. The best duals give the bound of the linear program for set partitioning.

Where the delay is linear, two more facts raise it:

- If nobody may be cleared, then after n arrivals at least n mod k requests wait. So any part of the
  gap before the next arrival may be *cut* out of the clock, and charged for just those.
- The groups whose members are all at one point can be chosen exactly, as disjoint ones. That helps
  where many requests come to few points.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from mpmd_gym.optima.groups import pricing
from mpmd_gym.optima.groups.pricing import Given

_ROUNDS = 200
_FIRST_STEP = 0.3  # how far a dual moves, as a share of itself
_LAST_STEP = 0.003
_MOMENTUM = 0.85


class Bound(NamedTuple):
    value: float
    given: Given  # the instance, with the clock that is left after the cuts
    duals: np.ndarray
    reduced: np.ndarray  # each anchor's least reduced cost, or 0


def raised(
    given: Given, duals: np.ndarray, stop: float, cuts: bool = False, by_points: bool = False
) -> Bound:
    """The best bound that it finds from first duals. It gives up when the clock shows `stop`.

    Each round raises the dual of a request that no cheapest group wants, and lowers that of one
    which several want. It cuts more from a gap in which too few wait. The steps shrink as it goes.
    """
    arrival = given.time
    point = given.point
    size = int(given.variant["group"])
    by_point = np.argsort(point, kind="stable")
    gaps = np.diff(arrival)
    stranded = np.arange(1, len(point)) % size
    best = Bound(0.0, given, 0 * duals, 0 * duals)
    unwanted = 0 * duals
    cut = 0 * gaps
    shortfall = 0 * gaps
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS):
        duals = np.minimum(duals, given.variant["penalty"])
        if cuts:
            given = given._replace(time=np.append(0.0, np.cumsum(gaps - cut)))
        reduced, uses = pricing.least_reduced(given, duals, by_points)
        if given.alarm[0]:
            break
        value = math.fsum(np.concatenate([duals, reduced, cut * stranded]))
        anchors = 1 * (reduced < 0)
        if by_points:
            least, members = pricing.at_single_points(given, duals, by_point)
            value = value + least
            uses = uses + np.bincount(members, minlength=len(point))
            anchors = anchors + np.bincount(members[size - 1 :: size], minlength=len(point))
        if value > best.value:
            best = Bound(value, given, duals, reduced)
        if time.monotonic() > stop:
            break
        typical = np.median(abs(duals))
        unwanted += (1 - _MOMENTUM) * (1 - uses - unwanted)
        duals = duals + step * unwanted * (abs(duals) + typical) / 2
        if cuts:
            waiting = np.cumsum(uses - size * anchors)[:-1]
            shortfall += (1 - _MOMENTUM) * (stranded - waiting - shortfall)
            cut = np.clip(cut + step * shortfall * typical / size, 0, gaps)
    return best
