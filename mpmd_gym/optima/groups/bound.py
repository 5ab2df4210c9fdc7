"""A lower bound on the cost of serving an instance in groups, by Lagrangian relaxation.

Give each request a price, of at most the penalty. Any solution costs the sum of the prices plus the
reduced costs of its groups, or more if it clears. No two of its groups have one anchor. So the
prices, plus each anchor's least reduced cost where that is negative, are a bound whatever the
prices are. The best prices give the bound of the linear program for set partitioning.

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
_FIRST_STEP, _LAST_STEP = 0.3, 0.003  # how far a price moves, as a share of itself
_MOMENTUM = 0.85


class Bound(NamedTuple):
    value: float
    given: Given  # the instance, with the clock that is left after the cuts
    prices: np.ndarray
    reduced: np.ndarray  # each anchor's least reduced cost, or 0


def raised(
    given: Given, prices: np.ndarray, stop: float, cuts: bool = False, by_points: bool = False
) -> Bound:
    """The best bound that it finds from first prices. It gives up when the clock shows `stop`.

    Each round raises the price of a request that no cheapest group wants, and lowers that of one
    which several want. It cuts more from a gap in which too few wait. The steps shrink as it goes.
    """
    arrival, point = given.time, given.point
    size, by_point = int(given.variant["group"]), np.argsort(point, kind="stable")
    gaps, stranded = np.diff(arrival), np.arange(1, len(point)) % size
    best, unwanted = Bound(0.0, given, 0 * prices, 0 * prices), 0 * prices
    cut, shortfall = 0 * gaps, 0 * gaps
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS):
        prices = np.minimum(prices, given.variant["penalty"])
        if cuts:
            given = given._replace(time=np.append(0.0, np.cumsum(gaps - cut)))
        reduced, uses = pricing.least_reduced(given, prices, by_points)
        if given.alarm[0]:
            break
        value, anchors = (
            math.fsum(np.concatenate([prices, reduced, cut * stranded])),
            1 * (reduced < 0),
        )
        if by_points:
            least, members = pricing.at_single_points(given, prices, by_point)
            value, uses = value + least, uses + np.bincount(members, minlength=len(point))
            anchors = anchors + np.bincount(members[size - 1 :: size], minlength=len(point))
        if value > best.value:
            best = Bound(value, given, prices, reduced)
        if time.monotonic() > stop:
            break
        typical = np.median(abs(prices))
        unwanted += (1 - _MOMENTUM) * (1 - uses - unwanted)
        prices = prices + step * unwanted * (abs(prices) + typical) / 2
        if cuts:
            waiting = np.cumsum(uses - size * anchors)[:-1]
            shortfall += (1 - _MOMENTUM) * (stranded - waiting - shortfall)
            cut = np.clip(cut + step * shortfall * typical / size, 0, gaps)
    return best
