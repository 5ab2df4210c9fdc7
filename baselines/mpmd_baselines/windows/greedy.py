from typing import Any, NamedTuple

from mpmd_baselines.windows.agent import TimedAgent
from mpmd_baselines.windows.timing import due, width_per_time
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.toolkit.episodes import FIELDS
from mpmd_gym.toolkit.rules import Packed, delay, is_linear, wait_costing


class Greedy(TimedAgent):
    """Match requests once the costs of their waits add up to their distance.

    After Mari, Pawłowski, Ren and Sankowski.
    """

    supports = FIELDS

    def timing(self) -> "WaitsCost":
        return WaitsCost()

    def longest_wait(self, width: float) -> float:
        return width


class WaitsCost(NamedTuple):
    halvings: int = 40  # of the search for a time, which is then right to twelve digits


@implement(due, WaitsCost)
@inlined
def _when_waits_cost(timing: WaitsCost, variant: Packed, arrivals: Any, cost: float) -> float:
    if not is_linear(variant):
        return _when_uneven_waits_cost(timing, variant, arrivals, cost)
    for arrival in arrivals:
        cost += arrival
    return cost / len(arrivals)


@hot
def _when_uneven_waits_cost(
    timing: WaitsCost, variant: Packed, arrivals: Any, cost: float
) -> float:
    # The youngest's
    wait = 0.0
    step = wait_costing(variant, cost / len(arrivals))
    for _ in range(timing.halvings):
        step = step / 2
        total = 0.0
        for arrival in arrivals:
            total += delay(variant, arrivals[-1] - arrival + wait + step)
        wait += step * (total < cost)
    return arrivals[-1] + wait


@implement(width_per_time, WaitsCost)
@inlined
def _delay_rate(timing: WaitsCost, variant: Packed, age: float) -> float:
    age = max(age, 1e-300)
    return delay(variant, age) / age
