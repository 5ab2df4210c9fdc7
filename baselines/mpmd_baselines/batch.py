from typing import ClassVar

import numpy as np

from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.replay import compiles, share_of_limit
from mpmd_baselines.threshold import Threshold
from mpmd_baselines.timing import next_tick
from mpmd_gym import Match, Move, Problem, View, Wait
from mpmd_gym.optima.matching import among
from mpmd_gym.support.checks import positive


@compiles("widening")
class Batch(Threshold):
    """Every `period` (T), a least-cost matching among pairs within `Threshold`'s window.

    Leaving a request for a later round is priced at its share of the window, r/2 + αw, so a round
    prefers those that have waited long. Rounds in which no pair is within its window are skipped.
    """

    grid: ClassVar[Grid] = {
        "period": Starts((0.25,), "time"),
        "r": Starts((0.5, 2, 8), "cost"),
        "alpha": Starts((0.25, 1), "cost/time"),
    }

    def __init__(
        self,
        period: float = 0.1,
        r: float = 0.0,
        alpha: float = 1.0,
        clear_after: float | None = None,
        widen: str = "sum",
        cap: float | None = None,
    ) -> None:
        super().__init__(r, alpha, clear_after, widen, cap)
        self.period = positive("period", period)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._round: list[Match] = []

    def match_or_wait(self, view: View) -> Move:
        if self._round:
            return self._round.pop()
        due, pair = self.next_pair(view)
        if pair is None:
            return Wait()
        tick = next_tick(due, self.period)
        if tick > view.now:
            return Wait(tick)
        self._round = self._solve(view) or [pair]  # a pair exactly at its limit gains nothing
        return self._round.pop()

    def _solve(self, view: View) -> list[Match]:
        allowed = self.due_pairs(view)
        requests = sorted({request for entry in allowed for request in entry[2:]})
        if len(requests) == 2 * len(allowed):  # no two pairs compete
            return sorted(Match(older, younger) for _, _, older, younger in allowed)
        row = {request: i for i, request in enumerate(requests)}
        cost = np.full((len(row), len(row)), np.inf)
        for _, d, older, younger in allowed:
            cost[row[older], row[younger]] = d
        share = np.array([share_of_limit(self, view.now - request.time) for request in requests])
        return [Match(requests[i], requests[j]) for i, j in enumerate(among(cost, share)) if i < j]
