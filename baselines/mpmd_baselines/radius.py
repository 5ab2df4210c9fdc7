import math
from collections import deque

import numpy as np

from mpmd_gym import Agent, Match, Move, Problem, Request, View, Wait
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import online


class Radius(Agent):
    """The radius ρₓ is the least u with u · (rate within u of x) ≥ 1.

    A request that arrives at x takes a pending y with d ≤ ρᵧ, or else one with d ≤ ρₓ + ρᵧ; the
    nearest, if there are several. With signs, half of the rate counts. After Mari, Pawłowski, Ren
    and Sankowski.
    """

    informed = needs_all_points = True

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.rates is None:
            return online.unknown_rates()
        if problem.end != "settle":
            return (
                "it acts only on arrivals, so its last requests wait forever; "
                f"use {named('end', 'settle')}"
            )
        return None

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._radii: dict[int, float] = {}
        self._new: deque[Request] = deque()

    def radius(self, point: int) -> float:
        if point not in self._radii:
            assert self.problem.rates is not None
            away = self.problem.metric.distances([point])[0]
            order = np.argsort(away)
            within = np.cumsum(self.problem.rates[order]) / (2 if self.problem.signed else 1)
            self._radii[point] = float(
                np.maximum(away[order][within > 0], 1 / within[within > 0]).min()
            )
        return self._radii[point]

    def act(self, view: View) -> Move:
        self._new.extend(view.arrived)
        while self._new:
            x = self._new.popleft()
            earlier = [y for y in view.pending.values() if y.id < x.id and x.fits(y)]
            offers = [(self.distance(x, y), y) for y in earlier]
            for slack in (0.0, self.radius(x.point)):
                d, y = min(
                    ((d, y) for d, y in offers if d <= self.radius(y.point) + slack),
                    default=(math.inf, x),
                )
                if d < math.inf:
                    return Match(y, x)
        return Wait()
