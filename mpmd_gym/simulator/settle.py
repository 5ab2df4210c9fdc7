"""The settled end: whatever is pending at the last arrival is served at once, at least cost."""

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.optima import small
from mpmd_gym.optima.hindsight import optimum
from mpmd_gym.result import CLEARED
from mpmd_gym.simulator import costs, groups, rules
from mpmd_gym.support.compiled import Record, compiled
from mpmd_gym.variant import Variant, fits


def settle(instance: Instance, episode: Record, queue: np.ndarray, schedule: np.ndarray) -> None:
    geometry = instance.metric.packed.geometry
    variant = instance.variant
    if variant.group > 2:
        groups.settle(episode, queue, schedule, geometry)
    elif not settle_few(episode, queue, schedule, geometry):
        rest = instance.subset(queue["id"][: episode["waiting"]])
        timeless = Variant(variant.signed, variant.penalty, max_distance=variant.max_distance)
        rest = rest.changed(time=np.zeros(len(rest)), patience=None, variant=timeless)
        _release_all(episode, queue, schedule, geometry, optimum(rest).partner)


@compiled
def settle_few(
    episode: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray
) -> bool:
    n = episode.waiting
    if n > (small.MOST if episode.variant.group == 2 else 0):
        return False
    cost = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            apart = costs.connection(episode, geometry, queue[i].point, queue[j].point)
            is_legal = fits(queue[i].sign, queue[j].sign) and apart <= episode.variant.max_distance
            cost[i, j] = apart if is_legal else np.inf
        cost[i, i] = episode.variant.penalty
    _release_all(episode, queue, schedule, geometry, small.cheapest(cost))
    return True


@compiled
def _release_all(
    episode: Record,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
    partner: np.ndarray,
) -> None:
    ids = np.empty(len(partner), np.int64)
    for row in range(len(partner)):
        ids[row] = queue[row].id
    for row in range(len(partner) - 1, -1, -1):
        if partner[row] < row:
            other = CLEARED if partner[row] == CLEARED else ids[partner[row]]
            rules.release(episode, queue, schedule, geometry, ids[row], other)
