"""A value for each point: roughly the expected cost to go of a request there.

The floor is valid for any values, so they may be rough. Only the rates of gain must be exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.metrics.kernel import Space, distance
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.compiled import hot, portable

_MOST_ROUNDS = 40  # of Newton's method
_TOLERANCE = 3e-3  # closer values raise the floor no further
_FEW_ROUNDS = 3  # for the points that are no landmarks, which are many and start close
LANDMARKS = 256  # stand for all the points at first
_IN_REACH = 48  # landmarks that a request should have, so that its value is not noisy


class World(NamedTuple):
    """Where requests arrive, at steady rates."""

    metric: Metric
    variant: Variant
    key: np.ndarray
    """Each point's distance from one far point. Two points are at least as far apart as these."""
    points: np.ndarray  # those that have arrivals, in order of key
    rates: np.ndarray  # of those points

    @classmethod
    def of(cls, metric: Metric, variant: Variant, rates: np.ndarray) -> "World":
        everywhere = np.arange(metric.size)
        key = metric.distances(metric.distances([0], everywhere).argmax(axis=1), everywhere)[0]
        order = np.argsort(key, kind="stable")
        points = order[rates[order] > 0]
        return cls(metric, variant, key, points, rates[points])

    def thinned(self, count: int) -> "World":
        """With about so many landmarks, each of which takes the rates of the points before it."""
        if len(self.points) <= count:
            return self
        total = np.cumsum(self.rates)
        rows = np.searchsorted(total, (np.arange(count) + 0.5) * (total[-1] / count))
        rows, times = np.unique(rows, return_counts=True)
        return self._replace(points=self.points[rows], rates=times * (total[-1] / count))

    def gains(self, at: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Two rows: the rate of gain at some points, and the rate of arrivals that bring any."""
        found = np.empty((2, len(at)))
        columns = self.key, value, self.points, self.key[self.points], self.rates
        _fill_gains(self.metric.packed, self.variant.max_distance, *columns, at, found)
        return found


@portable
def gain(values: float, apart: float, max_distance: float) -> float:
    """How much less than their two values two requests would pay if they were matched."""
    return max(values - apart, 0.0) if apart <= max_distance else 0.0


@hot
def _fill_gains(
    space: Space,
    max_distance: float,
    key: np.ndarray,
    value: np.ndarray,
    points: np.ndarray,
    keys: np.ndarray,
    rates: np.ndarray,
    at: np.ndarray,
    found: np.ndarray,
) -> None:
    dearest = 0.0
    for y in points:
        dearest = max(dearest, value[y])
    for row in range(len(at)):
        x = at[row]
        total = 0.0
        in_reach = 0.0
        reach = value[x] + dearest
        for k in range(len(points)):
            if abs(keys[k] - key[x]) < reach:  # or the two are too far apart to gain
                apart = distance(space.kind, space.width, space.geometry, x, points[k])
                gained = gain(value[x] + value[points[k]], apart, max_distance)
                total += rates[k] * gained
                in_reach += rates[k] * (gained > 0)
        found[0, row] = total
        found[1, row] = in_reach


def values(world: World, impatience: float) -> np.ndarray:
    """Values at which gains come about as fast as waiting costs. None is above the penalty.

    `impatience` is the rate at which a request gives up.
    """
    coarse = world.thinned(LANDMARKS)
    total = world.rates.sum()
    value = np.full(len(world.key), min(_first_guess(coarse), world.variant.penalty or math.inf))
    _improve(coarse, coarse.points, value, impatience)
    if coarse is not world:
        share_in_reach = np.average(coarse.gains(coarse.points, value)[1], weights=coarse.rates)
        value[:] = np.average(value[coarse.points], weights=coarse.rates)
        coarse = world.thinned(max(int(_IN_REACH * total / share_in_reach), LANDMARKS))
        _improve(coarse, coarse.points, value, impatience)
    if len(others := np.setdiff1d(np.arange(len(value)), coarse.points, assume_unique=True)):
        _improve(coarse, others, value, impatience, is_alone=True)
    return value


def _first_guess(world: World) -> float:
    """Newton's method comes down quickly from a value that is too high."""
    return float(world.key.max() / 4 + (1 / world.rates.sum()) ** world.variant.delay_power)


def _improve(
    world: World, at: np.ndarray, value: np.ndarray, impatience: float, is_alone: bool = False
) -> None:
    """Newton's method on the values of some points. Where neighbours move too, each goes half."""
    penalty = world.variant.penalty or math.inf
    step = 1.0 if is_alone else 0.5
    for _ in range(_FEW_ROUNDS if is_alone else _MOST_ROUNDS):
        old = value[at]
        (gained, in_reach) = world.gains(at, value)
        short = cost_of_waiting(world.variant, old, impatience) - gained
        change = short / np.maximum(in_reach + impatience, abs(short) / old + 1e-300)
        value[at] = np.clip(old + step * change, old / 4, penalty)
        if abs(value[at] / old - 1).max() < _TOLERANCE:
            return


def cost_of_waiting(variant: Variant, value: Any, impatience: float) -> Any:
    """For each unit of time, with the risk of giving up.

    A delay that is not linear is taken at the age at which the wait has cost the value.
    """
    power = variant.delay_power
    risk = impatience * ((variant.penalty or 0.0) - value)
    return power * value ** (1 - 1 / power) + risk
