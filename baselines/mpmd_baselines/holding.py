"""Policies for a few crowds on a line, as in the lower bound, and a search for the best of them."""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpmd_baselines.script import replay
from mpmd_gym import Agent, Instance, Line, Match, Move, MpmdError, Problem, Result, View, Wait
from mpmd_gym.toolkit.rules import matching

_MOST_CROWDS = 12  # the search starts from every pattern of holding them
_SHARES = (2, 3, 5, 9, 17)  # the k that are tried, where one in k is held
_BUDGETS = (0.01, 0.03, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 1.5, 3.0)  # in lengths of the line


class Hold(NamedTuple):
    """What to do when a crowd has come. Whoever is not held is served, neighbour with neighbour."""

    one_in: int = 0  # hold nobody if it is 0, and everyone if it is 1
    widest: bool = False  # hold the widest pairs, and not evenly spread requests
    budget: float = 0.0  # those who are held are served once their waits have cost so much

    def __str__(self) -> str:
        whom = f"the widest 1/{self.one_in}" if self.widest else f"1 in {self.one_in}"
        return f"hold {whom} up to {self.budget:g}" if self.one_in else "serve"


class Holding(Agent):
    """Follows one `Hold` for each crowd in turn, and serves any later crowds at once."""

    name = "holding"
    supports = ("signed",)

    def __init__(self, plan: Sequence[Hold] | None = None) -> None:
        self.plan = tuple(plan or ())
        self.settings = {f"crowd {i + 1}": str(hold) for i, hold in enumerate(self.plan)}
        if plan is not None and not plan:  # so that it is not taken for one that needs tuning
            self.settings = {"every crowd": str(Hold())}

    def refusal(self, problem: Problem, requests: int) -> str | None:
        return None if isinstance(problem.metric, Line) else "it needs a line; use another agent"

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._crowds = 0  # that have come
        self._until = math.inf
        self._moves: deque[Match] = deque()

    def act(self, view: View) -> Move:
        if view.arrived or (self._until <= view.now and not self._moves):
            waiting = list(view.pending.values())
            _, point, _, sign = np.array(waiting, int).reshape(-1, 4).T
            is_planned = view.arrived and self._crowds < len(self.plan)
            hold = self.plan[self._crowds] if is_planned else Hold()
            self._crowds += bool(view.arrived)
            pairs, wait = _decide(self.problem.metric, point, sign, hold)
            self._moves.extend(Match(waiting[i], waiting[j]) for i, j in pairs.tolist())
            self._until = view.now + wait
        return self._moves.popleft() if self._moves else Wait(self._until)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        return replay(instance, *self.pairs_for(instance)) if end == "hidden" else None

    def pairs_for(self, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        """The partner that `act` would give each request, and when."""
        times, starts = np.unique(instance.time, return_index=True)
        partner = np.zeros(len(instance), np.int64)
        left = np.zeros(len(instance))
        waiting = np.arange(0)
        holds = iter(self.plan)

        def decide(now: float, hold: Hold) -> float:
            nonlocal waiting
            columns = instance.point[waiting], instance.signs[waiting]
            rows, wait = _decide(instance.metric, *columns, hold)
            pairs = waiting[rows]
            waiting = np.delete(waiting, rows.ravel())
            partner[pairs] = pairs[:, ::-1]
            left[pairs] = now
            return now + wait

        crowds = np.split(np.arange(len(instance)), starts[1:])
        for now, later, crowd in zip(times, [*times[1:], math.inf], crowds, strict=True):
            waiting = np.append(waiting, crowd)
            if (until := decide(now, next(holds, Hold()))) < later:
                decide(until, Hold())
        return partner, left


def _decide(line: Any, point: np.ndarray, sign: np.ndarray, hold: Hold) -> tuple[np.ndarray, float]:
    """The rows of the pairs to serve now, and for how long the others are held."""
    position = line.position[point]
    twin = matching.twins(point, np.zeros(len(point)), sign)
    rest = np.flatnonzero(twin < 0)
    rest = rest[np.argsort(position[rest], kind="stable")]
    held = _held(position, sign, rest, hold) if hold.one_in else np.zeros(len(point), bool)
    older = np.flatnonzero(twin > np.arange(len(twin)))
    pairs = np.vstack([np.column_stack([older, twin[older]]), _neighbours(sign, rest[~held[rest]])])
    return pairs, hold.budget * np.ptp(line.position) / held.sum() if held.any() else math.inf


def _neighbours(sign: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The cheapest pairs of rows that are in order along the line."""
    sides = (rows[sign[rows] > 0], rows[sign[rows] < 0]) if sign.any() else (rows[::2], rows[1::2])
    count = min(map(len, sides))
    return np.column_stack([side[:count] for side in sides])


def _held(position: np.ndarray, sign: np.ndarray, rows: np.ndarray, hold: Hold) -> np.ndarray:
    pairs = _neighbours(sign, rows)
    k = hold.one_in
    if hold.widest:
        chosen = pairs[
            np.argsort(-np.ptp(position[pairs], axis=1), kind="stable")[: len(pairs) // k]
        ]
    else:
        chosen = _neighbours(sign, rows[k // 2 :: k])
    return np.bincount(chosen.ravel(), minlength=len(position)) > 0


def best_holding(episodes: Sequence[Instance]) -> Holding:
    """The plan that costs least on some episodes, as far as a local search finds it.

    It starts from the best pattern of holding everyone and nobody. Then it tries each other way to
    hold each crowd, in whole or in part, until none helps.
    """
    costs: dict[tuple[Hold, ...], float] = {}

    def cost(plan: tuple[Hold, ...]) -> float:
        if plan not in costs:
            costs[plan] = sum(_quick_cost(Holding(plan), each) for each in episodes)
        return costs[plan]

    crowds = max(len(np.unique(each.time)) for each in episodes)
    if crowds > _MOST_CROWDS:
        raise MpmdError(
            f"holding plans for at most {_MOST_CROWDS} times of arrival, and here are {crowds:,}; "
            "use it on a lower bound, such as MPMD-LowerBound-v1"
        )
    plan = min(itertools.product([Hold(), Hold(1, False, 1.5)], repeat=crowds - 1), key=cost)
    while True:
        before = plan
        for i in range(len(plan)):
            # A part that is held for as long as the whole would be costs that much less.
            ways = [Hold(k, widest, 1.5 / k) for k in _SHARES for widest in (False, True)]
            plan = min(_with(plan, i, [plan[i], Hold(), Hold(1, False, 1.5), *ways]), key=cost)
            ways = [plan[i]._replace(budget=budget) for budget in _BUDGETS if plan[i].one_in]
            plan = min(_with(plan, i, [plan[i], *ways]), key=cost)
        if plan == before:
            return Holding(plan)


def _quick_cost(holding: Holding, instance: Instance) -> float:
    """Only to rank the thousands of plans in the search. A plan's result comes from the engine."""
    partner, left = holding.pairs_for(instance)
    apart = instance.metric.paired_distances(instance.point, instance.point[partner])
    return apart.sum() / 2 + (left - instance.time).sum()


def _with(plan: tuple[Hold, ...], i: int, ways: list[Hold]) -> list[tuple[Hold, ...]]:
    return [(*plan[:i], way, *plan[i + 1 :]) for way in ways]
