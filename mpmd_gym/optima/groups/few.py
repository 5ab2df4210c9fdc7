"""The best groups among a handful of requests, by dynamic programming over subsets."""

import itertools
from functools import cache

import numpy as np

from mpmd_gym.optima.groups import swaps
from mpmd_gym.optima.groups.pricing import Given
from mpmd_gym.support.compiled import hot

MOST = 14


def best_groups(given: Given, requests: int) -> np.ndarray:
    """A row of members for each group. The other requests are cleared."""
    size = int(given.variant["group"])
    penalty = given.variant["penalty"]
    members = _all_groups(requests, size)
    sets = np.append((1 << members).sum(axis=1), 1 << np.arange(requests))
    cost = np.append(swaps.costs(given, members)[0], np.full(requests, penalty))
    least = np.full(1 << requests, np.inf)
    last = np.zeros(1 << requests, np.int64)
    _fill(sets, cost, least, last)
    chosen = []
    served = len(least) - 1
    while served:
        chosen.append(last[served])
        served ^= sets[last[served]]
    return members[[each for each in chosen if each < len(members)]]


@cache
def _all_groups(requests: int, size: int) -> np.ndarray:
    return np.array([*itertools.combinations(range(requests), size)], np.int64).reshape(-1, size)


@hot
def _fill(sets: np.ndarray, cost: np.ndarray, least: np.ndarray, last: np.ndarray) -> None:
    """For each set of requests, the least cost of serving it, and the last step toward that."""
    least[0] = 0.0
    for served in range(len(least) - 1):
        oldest = ~served & (served + 1)  # the lowest bit that is not set
        for step in range(len(sets) if least[served] < np.inf else 0):
            more = served | sets[step]
            total = least[served] + cost[step]
            if sets[step] & oldest and not sets[step] & served and total < least[more]:
                least[more] = total
                last[more] = step
