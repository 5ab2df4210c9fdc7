"""The best pairs under limits, or under a delay that is not linear.

A pair's cost is then no distance in space-time, so no path can stand for a pair. Every legal pair
that is cheap enough to matter is listed as an edge of its own.
"""

import math

import numpy as np

from mpmd_gym.optima.pairs import blossom, small
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.optima.pairs.graphs import Edges
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics.kernel import Space, distance
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.problem.variant import delay, fits, is_linear
from mpmd_gym.support.compiled import hot
from mpmd_gym.support.errors import MpmdError

MOST_PAIRS = 5_000_000
_MOST_TRIED = 40 * MOST_PAIRS  # pairs that are near enough in time, legal or not
_FIRST_PENALTY = 4  # in typical costs of a pair, as is the next
_FINE_PENALTY = 2**11


def is_needed(instance: Instance) -> bool:
    """Limits change nothing if they bar only pairs that cost more than clearing both requests."""
    variant = instance.variant
    if not variant.beyond_paper():
        return False
    tightest = min(variant.max_distance, (instance.deadlines - instance.time).min())
    return not is_linear(variant) or tightest <= 2.01 * (variant.penalty or math.inf)


def pair_up(instance: Instance) -> Matching:
    """It starts with a low penalty, under which few pairs matter, and raises it as far as needed.

    A higher one changes nothing once no more requests are cleared than must be.
    """
    count = len(instance)
    true = instance.penalty or math.inf
    if count <= small.MOST:
        edges = _pairs(instance, 2 * true)
        cost = np.full((count, count), np.inf)
        cost[edges.first, edges.second] = edges.length
        np.fill_diagonal(cost, true)
        return Matching(small.cheapest(cost))
    fewest = abs(instance.signs.sum()) if instance.variant.signed else count % 2
    typical = _typical_cost(instance)
    penalty = _FIRST_PENALTY * typical
    while True:
        penalty = true if true < 4 * penalty else penalty
        edges = _pairs(instance, 2 * penalty)
        leaving = np.full(count, penalty)
        found = blossom.pair_directly(edges, leaving, blossom.SURCHARGE * penalty)
        if penalty == true or (found.partner == CLEARED).sum() == fewest:
            return found if penalty <= _FINE_PENALTY * typical else found._replace(rounding=0.0)
        penalty *= 4


def _typical_cost(instance: Instance) -> float:
    """A rough scale: of some requests, what the cheapest pair with one soon after costs."""
    rows = np.arange(0, len(instance) - 1, -(-len(instance) // 256))[:, None]
    later = np.minimum(rows + np.arange(1, 33), len(instance) - 1)
    ends = np.broadcast_to(instance.point[rows], later.shape), instance.point[later]
    cost = instance.metric.paired_distances(*map(np.ravel, ends)).reshape(later.shape)
    cost += delay(instance.variant, instance.time[later] - instance.time[rows])
    cheapest = np.where(cost > 0, cost, np.inf).min(axis=1)
    known = cheapest[cheapest < np.inf]
    return float(np.quantile(known, 0.75)) if len(known) else instance.penalty or 1.0


def _pairs(instance: Instance, most: float) -> Edges:
    """The legal pairs that cost no more than `most`."""
    room = min(math.comb(len(instance), 2), MOST_PAIRS)
    edges = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    columns = instance.time, instance.point, instance.signs, instance.deadlines
    count = _fill(instance.variant.packed, instance.metric.packed, *columns, most, *edges)
    if count < 0:
        raise MpmdError(
            f"in this variant the optimum weighs each likely pair, up to {MOST_PAIRS:,} of them, "
            f"and these {len(instance):,} requests have more; use more episodes of fewer requests"
        )
    return Edges(len(instance), *(column[:count] for column in edges))


@hot
def _fill(
    variants: np.ndarray,
    space: Space,
    time: np.ndarray,
    point: np.ndarray,
    sign: np.ndarray,
    deadline: np.ndarray,
    most: float,
    first: np.ndarray,
    second: np.ndarray,
    cost: np.ndarray,
) -> int:
    """Returns the number of pairs, or -1 if there are too many."""
    variant = variants[0]
    count = 0
    tried = 0
    for i in range(len(time)):
        for j in range(i + 1, len(time)):
            waiting = delay(variant, time[j] - time[i])
            if time[j] > deadline[i] or waiting > most:
                break
            d = distance(space.kind, space.width, space.geometry, point[i], point[j])
            tried = tried + 1
            if fits(sign[i], sign[j]) and d <= variant.max_distance and d + waiting <= most:
                if count == len(cost):
                    return -1
                first[count] = i
                second[count] = j
                cost[count] = d + waiting
                count += 1
        if tried > _MOST_TRIED:
            return -1
    return count
