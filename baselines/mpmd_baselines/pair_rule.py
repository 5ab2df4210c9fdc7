"""The frame for users' own rules that give each pair a time at which it fires."""

import heapq
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mpmd_gym import Agent, Match, Move, Problem, Request, View, Wait
from mpmd_gym.toolkit.rules import fits

Entry = tuple[float, float, Request, Request]  # when it fires, its distance, the older, the younger
_CROWD = 24  # for more requests at once, arrays are quicker than loops


class PairRule(Agent):
    """Match each pair when it is due: the nearest first, then the one with the oldest request.

    The heap holds one pair for each request, its first with an older one. That keeps the memory in
    step with the queue, where all pairs would need its square.
    """

    forgets = True

    @abstractmethod
    def due(self, older: Request, younger: Request, d: float) -> float:
        """When a pair fires. Use arithmetic only, since `d` and the fields of `older` may be
        arrays.

        Args:
            older: The request that came first.
            younger: The other.
            d: Their distance.

        Returns:
            A time. One before `younger` arrived means at once.
        """

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._widest = problem.variant.max_distance
        self._heap: list[Entry] = []
        self._crowd: _Crowd | None = None  # the queue when many last arrived at once

    def act(self, view: View) -> Move:
        due, pair = self.next_pair(view)
        return pair if pair and due <= view.now else Wait(due)

    def next_pair(self, view: View) -> tuple[float, Match | None]:
        """The pending pair that fires first, and when."""
        self._schedule(view.arrived, view)
        if len(self._heap) > 2 * len(view.pending) + 16:
            self._heap = sorted(entry for entry in self._heap if entry[3].id in view.pending)
        while self._heap:
            due, _, older, younger = self._heap[0]
            if younger.id in view.pending and older.id in view.pending:
                return due, Match(older, younger)
            heapq.heappop(self._heap)
            if younger.id in view.pending:
                self._schedule([younger], view)
        return math.inf, None

    def due_pairs(self, view: View) -> list[Entry]:
        """Every pending pair that is due by now."""
        ripe = [r for due, _, _, r in self._heap if due <= view.now and r.id in view.pending]
        if len(ripe) > _CROWD:
            crowd = _Crowd(self, view)
            return [entry for r in ripe for entry in crowd.due_pairs(r, view.now)]
        return [entry for r in ripe for entry in self._pairs(r, view) if entry[0] <= view.now]

    def _schedule(self, requests: Sequence[Request], view: View) -> None:
        if len(requests) > _CROWD:
            self._crowd = _Crowd(self, view)
        elif len(view.pending) <= _CROWD:
            self._crowd = None
        for younger in requests:
            if self._crowd and younger.id in self._crowd.row:
                first = self._crowd.first_pair(younger, view)
            else:
                first = min(self._pairs(younger, view), default=None)
            if first:
                heapq.heappush(self._heap, first)

    def _pairs(self, younger: Request, view: View) -> Iterator[Entry]:
        distance = self.problem.metric.distance
        for older in view.pending.values():
            if older.id == younger.id:
                return
            if fits(older.sign, younger.sign):
                d = distance(older.point, younger.point)
                if d <= self._widest:
                    yield max(self.due(older, younger, d), younger.time), d, older, younger


class _Crowd:
    """A queue as arrays, from which one request's pairs with all older ones are found at once."""

    def __init__(self, rule: PairRule, view: View) -> None:
        self.rule = rule
        self.queue = list(view.pending.values())
        self.row = {request.id: row for row, request in enumerate(self.queue)}
        self.columns = [np.array(column) for column in zip(*self.queue, strict=True)]
        self.is_gone = np.zeros(len(self.queue), bool)  # as far as has been noticed

    def _pairs(self, younger: Request) -> tuple[np.ndarray, np.ndarray]:
        """For each older request, when the pair fires (never, if it cannot) and its distance."""
        count = self.row[younger.id]
        older = Request._make(column[:count] for column in self.columns)
        d: Any = self.rule.problem.metric.distances([younger.point], older.point)[0]
        due = np.maximum(self.rule.due(older, younger, d), younger.time, out=np.empty(count))
        due[self.is_gone[:count] | ~fits(older.sign, younger.sign) | (d > self.rule._widest)] = (
            np.inf
        )
        return due, d

    def first_pair(self, younger: Request, view: View) -> Entry | None:
        due, d = self._pairs(younger)
        while (soonest := due.min(initial=np.inf)) < np.inf:
            i = np.where(due == soonest, d, np.inf).argmin()
            if self.queue[i].id in view.pending:
                return float(soonest), float(d[i]), self.queue[i], younger
            self.is_gone[i] = True
            due[i] = np.inf
        return None

    def due_pairs(self, younger: Request, now: float) -> Iterator[Entry]:
        due, d = self._pairs(younger)
        for i in np.flatnonzero(due <= now):
            yield float(due[i]), float(d[i]), self.queue[i], younger
