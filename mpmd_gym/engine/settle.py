"""The settled end: whatever is pending at the last arrival is served at once, at least cost."""

import numpy as np

from mpmd_gym.engine import costs, groups, rules
from mpmd_gym.engine.state import State
from mpmd_gym.optima.hindsight import optimum
from mpmd_gym.optima.pairs import small
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.problem.variant import Variant, fits
from mpmd_gym.support.compiled import compiled, linked


def settle(state: State, instance: Instance) -> None:
    variant = instance.variant
    if variant.group > 2:
        groups.settle(state)
    elif not settle_few(state):
        rest = instance.subset(state.queue["id"][: state.episode["waiting"]])
        timeless = Variant(variant.signed, variant.penalty, max_distance=variant.max_distance)
        rest = rest.changed(time=np.zeros(len(rest)), patience=None, variant=timeless)
        _release_all(state, optimum(rest).partner)


@linked
@compiled
def settle_few(state: State) -> bool:
    """Settle a short queue in pairs. Returns False for any other, and leaves it as it is."""
    queue = state.queue
    variant = state.episode.variant
    n = state.episode.waiting
    if n > (small.MOST if variant.group == 2 else 0):
        return False
    cost = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            apart = costs.connection(state, queue[i].point, queue[j].point)
            is_legal = fits(queue[i].sign, queue[j].sign) and apart <= variant.max_distance
            cost[i, j] = apart if is_legal else np.inf
        cost[i, i] = variant.penalty
    _release_all(state, small.cheapest(cost))
    return True


@compiled
def _release_all(state: State, partner: np.ndarray) -> None:
    ids = np.empty(len(partner), np.int64)
    for row in range(len(partner)):
        ids[row] = state.queue[row].id
    for row in range(len(partner) - 1, -1, -1):
        if partner[row] < row:
            rules.release(
                state, ids[row], CLEARED if partner[row] == CLEARED else ids[partner[row]]
            )
