"""Least-cost matching of a handful of requests, by dynamic programming over subsets."""

import numpy as np

from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support.compiled import compiled, linked
from mpmd_gym.support.errors import MpmdError

MOST = 12


@linked
@compiled
def cheapest(cost: np.ndarray) -> np.ndarray:
    """Each request's partner.

    `cost[i, j]` is the cost of a pair, `cost[i, i]` of leaving alone.
    """
    n = len(cost)
    everyone = (1 << n) - 1
    best = np.empty(everyone + 1)
    last = np.empty(everyone + 1, np.int64)
    for served in range(everyone + 1):
        best[served] = np.inf
    best[0] = 0.0
    for served in range(everyone):
        if best[served] == np.inf:
            continue
        i = 0
        while served >> i & 1:
            i += 1
        for j in range(i, n):
            more = served | 1 << i | 1 << j
            if not served >> j & 1 and best[served] + cost[i, j] < best[more]:
                best[more] = best[served] + cost[i, j]
                last[more] = i * n + j
    if best[everyone] == np.inf:
        raise MpmdError("some requests can neither be matched nor leave alone; set a penalty")
    partner = np.empty(n, np.int64)
    while everyone:
        i, j = last[everyone] // n, last[everyone] % n
        partner[i], partner[j] = (CLEARED, CLEARED) if i == j else (j, i)
        everyone &= ~(1 << i | 1 << j)
    return partner
