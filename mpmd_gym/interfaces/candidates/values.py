"""What each candidate action is expected to cost in a small world, by the online optimum."""

import numpy as np

from mpmd_gym.interfaces.candidates.menu import ACTIONS, FIRST_CLEAR, FIRST_WAIT
from mpmd_gym.interfaces.driver import Driver
from mpmd_gym.optima.online import OnlinePolicy
from mpmd_gym.support.compiled import hot


def action_values(driver: Driver, best: OnlinePolicy) -> np.ndarray:
    """For each seat, the expected cost of each action if `best` plays on; infinite if masked.

    All seats play in the world that `best` was solved for, over an odd number of arrivals.
    """
    out = np.full((len(driver), ACTIONS), np.inf)
    _fill(driver.seats, driver.queues, best.cost, best.rates, best.values, out)
    return out


@hot
def _fill(
    seats: np.ndarray,
    queues: np.ndarray,
    cost: np.ndarray,
    rates: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(len(seats)):
        waiting, menu, queue, occupied = seats[i].episode.waiting, seats[i].state, queues[i], 0
        for row in range(waiting):
            occupied ^= 1 << queue[row].point
        now, total = 1 - waiting % 2, float(waiting)  # the row of `values` with this parity
        for x in range(len(rates)):
            total += rates[x] * values[now + 1, occupied ^ 1 << x]
        for action in range(FIRST_WAIT, FIRST_CLEAR):
            out[i, action] = total / rates.sum()
        for slot in range(menu.pairs):
            a, b = queue[menu.older[slot]].point, queue[menu.younger[slot]].point
            out[i, slot] = cost[a, b] + values[now, occupied ^ 1 << a ^ 1 << b]
