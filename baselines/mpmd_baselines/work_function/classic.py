"""The work function algorithm, as for metrical task systems (Borodin, Linial and Saks, 1992)."""

from typing import NamedTuple

import numpy as np

from mpmd_baselines.work_function.agent import WorkFunctionAgent
from mpmd_baselines.work_function.strategy import Decision, Situation, decide, rank_of_pair
from mpmd_gym.support.compiled import hot, implement
from mpmd_gym.toolkit.game import work_function as tables


class WorkFunction(WorkFunctionAgent):
    """Match two requests once an optimum that ends with this queue could have matched them too.

    That is when w(S) = w(S without the two) + their distance, for the queue S.
    """

    def strategy(self) -> "Classic":
        return Classic()


class Classic(NamedTuple):
    is_classic: bool = True  # compiled code needs some field


@implement(decide, Classic)
@hot
def _decide(strategy: Classic, seen: Situation) -> Decision:
    chosen = 0
    first = (np.inf, 0)
    for b in range(len(seen.apart)):
        for a in range(b):
            pair = tables.pair_of(a, b)
            slack = seen.table[tables.index_of(pair)] + seen.apart[a, b] - seen.table[0]
            order = (seen.apart[a, b], rank_of_pair(seen, a, b))
            if seen.queue & pair == pair and slack <= seen.rounding and order < first:
                chosen = pair
                first = order
    return Decision(chosen, 0.0 if chosen else time_until_tight(seen))


@hot
def time_until_tight(seen: Situation) -> float:
    """How long it takes until the best way to this queue leads through a shorter one."""
    waiting = tables.size_of(seen.queue)
    soonest = np.inf
    for index in range(len(seen.table)):
        fewer = waiting - tables.size_of(seen.queue ^ tables.set_at(index))
        if fewer > 0:
            slack = seen.table[index] + seen.pairing_costs[index] - seen.table[0]
            soonest = min(soonest, slack / fewer)
    return soonest
