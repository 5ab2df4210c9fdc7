from typing import NamedTuple

import numpy as np

from mpmd_gym import Variant
from mpmd_gym.support.compiled import hot, implement
from mpmd_gym.toolkit.rules import (
    RowMove,
    RuleAgent,
    State,
    clear_row,
    fits,
    match_rows,
    next_move,
    wait_costing,
    wait_until,
)


class FirstCome(RuleAgent):
    """The oldest request takes the oldest that fits it, however far away that one is.

    Under a penalty, a request that finds nobody is cleared once its wait has cost as much.
    """

    forgets = True
    supports = ("signed", "penalty", "delay_power", "patience", "max_wait")

    def clears_in(self, variant: Variant) -> bool:
        return True

    def new_rule(self) -> "InOrder":
        return InOrder(wait_costing(self.problem.variant, self.problem.penalty or np.inf))


class InOrder(NamedTuple):
    clear_after: float


@implement(next_move, InOrder)
@hot
def _next_move(rule: InOrder, state: State) -> RowMove:
    oldest = state.queue[0]
    waiting = state.episode.waiting
    for row in range(1, waiting):
        if fits(oldest.sign, state.queue[row].sign):
            return match_rows(0, row)
    overdue = oldest.time + rule.clear_after if waiting else np.inf
    return clear_row(0) if overdue <= state.episode.now else wait_until(overdue)
