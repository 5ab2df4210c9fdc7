"""The frame for rules that give each pair a time at which it fires."""

import heapq
import math
from abc import abstractmethod
from collections.abc import Iterator

from mpmd_gym import Agent, Match, Problem, Request, View, Wait
from mpmd_gym.agent import Move


class PairRule(Agent):
    """Match each pair when it is due: the nearest first, then the one with the oldest request.

    The heap holds one pair for each request, its first with an older one. That keeps the memory in
    step with the queue, where all pairs would need its square.
    """

    forgets = True

    @abstractmethod
    def due(self, older: Request, younger: Request, d: float) -> float:
        """When a pair at distance d fires. A time before `younger` arrived means at once."""

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._heap: list[tuple[float, float, Request, Request]] = []

    def act(self, view: View) -> Move:
        due, pair = self.next_pair(view)
        return pair if pair and due <= view.now else Wait(due)

    def next_pair(self, view: View) -> tuple[float, Match | None]:
        """The pending pair that fires first, and when."""
        for request in view.arrived:
            self._schedule(request, view)
        if len(self._heap) > 2 * len(view.pending) + 16:
            self._heap = sorted(entry for entry in self._heap if entry[3].id in view.pending)
        while self._heap:
            due, _, older, younger = self._heap[0]
            if younger.id in view.pending and older.id in view.pending:
                return due, Match(older, younger)
            heapq.heappop(self._heap)
            if younger.id in view.pending:
                self._schedule(younger, view)
        return math.inf, None

    def due_pairs(self, view: View) -> list[tuple[float, Request, Request]]:
        """Every pending pair that is due by now, with its distance."""
        ripe = [
            entry[3] for entry in self._heap if entry[0] <= view.now and entry[3].id in view.pending
        ]
        return [
            entry[1:]
            for younger in ripe
            for entry in self._pairs(younger, view)
            if entry[0] <= view.now
        ]

    def _schedule(self, younger: Request, view: View) -> None:
        if first := min(self._pairs(younger, view), default=None):
            heapq.heappush(self._heap, first)

    def _pairs(
        self, younger: Request, view: View
    ) -> Iterator[tuple[float, float, Request, Request]]:
        distance = self.problem.metric.distance
        for older in view.pending.values():
            if older.id == younger.id:
                return
            if older.sign == -younger.sign:
                d = distance(older.point, younger.point)
                yield max(self.due(older, younger, d), younger.time), d, older, younger
