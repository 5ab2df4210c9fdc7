"""The settled end: whatever is pending at the last arrival is matched at least cost."""

import numpy as np

from mpmd_gym.compiled import compiled
from mpmd_gym.instance import Instance
from mpmd_gym.optima import small
from mpmd_gym.optima.hindsight import optimum
from mpmd_gym.result import CLEARED
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.rules import Record


def settle(instance: Instance, episode: Record, queue: np.ndarray, stream: np.ndarray) -> None:
    table = instance.metric._packed[2]
    if settle_few(episode, queue, stream, table):
        return
    rest = instance._subset(queue["id"][: episode["waiting"]])
    rest.time = np.zeros(len(rest))
    _release_all(episode, queue, stream, table, optimum(rest).partner)


@compiled
def settle_few(episode: Record, queue: np.ndarray, stream: np.ndarray, table: np.ndarray) -> bool:
    n = episode.waiting
    if n > small.MOST:
        return False
    cost = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            fits = queue[i].sign + queue[j].sign == 0
            cost[i, j] = (
                rules.apart(episode, table, queue[i].point, queue[j].point) if fits else np.inf
            )
        cost[i, i] = episode.penalty
    _release_all(episode, queue, stream, table, small.cheapest(cost))
    return True


@compiled
def _release_all(
    episode: Record, queue: np.ndarray, stream: np.ndarray, table: np.ndarray, partner: np.ndarray
) -> None:
    ids = np.empty(len(partner), np.int64)
    for row in range(len(partner)):
        ids[row] = queue[row].id
    for row in range(len(partner) - 1, -1, -1):
        if partner[row] < row:
            other = CLEARED if partner[row] == CLEARED else ids[partner[row]]
            rules.release(episode, queue, stream, table, ids[row], other)
