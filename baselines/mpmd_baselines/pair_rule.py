"""The frame for rules that give each pair a time at which it fires."""

import heapq
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mpmd_gym import Agent, Match, Move, Problem, Request, View, Wait
from mpmd_gym.variant import fits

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
        """When a pair at distance d fires. A time before `younger` arrived means at once.

        Use arithmetic only: `d` and the fields of `older` may be arrays.
        """

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._heap: list[Entry] = []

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
            return list(self._in_crowd(ripe, view, first_only=False))
        return [entry for r in ripe for entry in self._pairs(r, view) if entry[0] <= view.now]

    def _schedule(self, requests: Sequence[Request], view: View) -> None:
        if len(requests) > _CROWD:
            for entry in self._in_crowd(requests, view, first_only=True):
                heapq.heappush(self._heap, entry)
            return
        for younger in requests:
            if first := min(self._pairs(younger, view), default=None):
                heapq.heappush(self._heap, first)

    def _pairs(self, younger: Request, view: View) -> Iterator[Entry]:
        distance = self.problem.metric.distance
        for older in view.pending.values():
            if older.id == younger.id:
                return
            if fits(older.sign, younger.sign):
                d = distance(older.point, younger.point)
                yield max(self.due(older, younger, d), younger.time), d, older, younger

    def _in_crowd(
        self, requests: Sequence[Request], view: View, first_only: bool
    ) -> Iterator[Entry]:
        """Of each request's `_pairs`, the first to fire, or else all that are due."""
        queue = list(view.pending.values())
        ids, _, _, signs = columns = [np.array(column) for column in zip(*queue, strict=True)]
        for younger in requests:
            if len(rows := np.flatnonzero((ids < younger.id) & fits(signs, younger.sign))):
                older = Request._make(column[rows] for column in columns)
                d: Any = self.problem.metric.distances([younger.point], older.point)[0]
                due = np.maximum(self.due(older, younger, d), np.full(len(d), younger.time))
                first = np.where(due == due.min(), d, np.inf).argmin()
                for i in [first] if first_only else np.flatnonzero(due <= view.now):
                    yield float(due[i]), float(d[i]), queue[rows[i]], younger
