import math

import numpy as np

from mpmd_baselines.threshold import Threshold
from mpmd_gym import Match, Move, Problem, View, Wait
from mpmd_gym.optima.matching import among
from mpmd_gym.support.checks import positive


class Batch(Threshold):
    """Every `period` (T), a least-cost matching among pairs within the limit r + α(wᵤ + wᵥ).

    Leaving a request for a later round is priced at its share of the limit, r/2 + αw, so a round
    prefers those that have waited long. Rounds in which no pair is within its limit are skipped.
    """

    def __init__(self, period: float = 0.1, r: float = 0.0, alpha: float = 1.0) -> None:
        super().__init__(r, alpha)
        self.period = positive("period", period)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._round: list[Match] = []

    def act(self, view: View) -> Move:
        if self._round:
            return self._round.pop()
        due, pair = self.next_pair(view)
        if pair is None:
            return Wait()
        tick = max(math.ceil(due / self.period) * self.period, due)
        if tick > view.now:
            return Wait(tick)
        self._round = self._solve(view) or [pair]  # a pair exactly at its limit gains nothing
        return self._round.pop()

    def _solve(self, view: View) -> list[Match]:
        allowed = self.due_pairs(view)
        requests = sorted({request for entry in allowed for request in entry[2:]})
        if len(requests) == 2 * len(allowed):  # no two pairs compete
            return [Match(older, younger) for _, _, older, younger in allowed]
        row = {request: i for i, request in enumerate(requests)}
        cost = np.full((len(row), len(row)), np.inf)
        for _, d, older, younger in allowed:
            cost[row[older], row[younger]] = d
        share = np.array(
            [self.r / 2 + self.alpha * (view.now - request.time) for request in requests]
        )
        return [Match(requests[i], requests[j]) for i, j in enumerate(among(cost, share)) if i < j]
