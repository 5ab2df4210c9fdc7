"""One episode, move by move, for agents written in Python."""

import copy
import math
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from mpmd_gym.agent import Clear, Match, Move, Request, View, Wait
from mpmd_gym.instance import Instance
from mpmd_gym.metrics import Metric
from mpmd_gym.result import CLEARED, Result
from mpmd_gym.simulator import costs, rules
from mpmd_gym.simulator.settle import settle
from mpmd_gym.variant import Variant


class Stepper:
    """A queue under the rules, whose requests the caller admits as they come."""

    def __init__(self, metric: Metric, variant: Variant) -> None:
        self.metric, self.variant = metric, variant
        self.episodes = np.zeros(1, rules.EPISODE)
        rules.begin(self.episodes[0], rules.opening(metric, variant, "hidden", 0))
        self.queue = np.zeros(64, rules.QUEUED)
        self.schedule = np.zeros(0, rules.SCHEDULED)
        self.now = -math.inf
        self.count = 0  # of arrivals so far
        self.pending: dict[int, Request] = {}
        self._arrived: list[Request] = []
        self._cancelled: list[Request] = []

    @property
    def costs(self) -> dict[str, float]:
        return dict(zip(costs.NAMES, costs.so_far(self.episodes[0]), strict=True))

    @property
    def has_news(self) -> bool:
        """Whether anyone has come or gone since the last view."""
        return bool(self._arrived or self._cancelled)

    def view(self) -> View:
        """What an agent may see. Each arrival and cancellation is news in one view only."""
        view = View(self.now, MappingProxyType(self.pending), self._arrived, self._cancelled)
        self._arrived, self._cancelled = [], []
        return view

    def objection(self, move: Any) -> str | None:
        """What is wrong with a move, or None if it is legal."""
        if isinstance(move, Wait):
            if isinstance(move.until, (float, Real)) and move.until >= self.now:
                return None
            return f"it waited until {move.until!r}; give a time on the clock, from now on"
        if not isinstance(move, (Match, Clear)):
            return f"it returned {move!r}; return a Match, a Wait or a Clear"
        for request in move:
            if not isinstance(request, Request) or self.pending.get(request.id) != request:
                return f"{request!r} is not a pending request; take requests from view.pending"
        if isinstance(move, Clear):
            return None if self.variant.penalty else "it cleared a request, which needs a penalty"
        if move.first.fits(move.second):
            return None
        return f"it matched requests {move.first.id} and {move.second.id}; match two that fit"

    def apply(self, move: Move) -> None:
        """Make a legal move."""
        if isinstance(move, Wait):
            self.wait(float(move.until))
            return
        other = move.second.id if isinstance(move, Match) else CLEARED
        rules.release(
            self.episodes[0], self.queue, self.schedule, self.metric.packed[2], move[0].id, other
        )
        for request in move:
            del self.pending[request.id]

    def wait(self, until: float) -> None:
        self.now = rules.wait(self.episodes[0], self.queue, self.schedule, until)

    def admit(self, point: int, sign: int) -> Request:
        """A request arrives now."""
        self._make_room(1)
        rules.admit(self.episodes[0], self.queue, point, sign)
        return self._announce(point, sign)

    def _make_room(self, arrivals: int) -> None:
        while len(self.queue) < len(self.pending) + arrivals:
            self.queue = np.concatenate([self.queue, self.queue])

    def _announce(self, point: int, sign: int) -> Request:
        request = self.pending[self.count] = Request(self.count, point, self.now, sign)
        self._arrived.append(request)
        self.count += 1
        return request

    def cancel(self, request: Request) -> None:
        """A pending request leaves unserved."""
        episode = self.episodes[0]
        rules.leave(
            episode,
            self.queue,
            self.schedule,
            rules.row_of(episode, self.queue, request.id),
            CLEARED,
        )
        del self.pending[request.id]
        if request in self._arrived:
            self._arrived.remove(request)
        else:
            self._cancelled.append(request)


class Replay(Stepper):
    """A queue that is fed from an instance. It starts at the first arrival."""

    def __init__(self, instance: Instance, end: str) -> None:
        super().__init__(instance.metric, instance.variant)
        self.total = len(instance)
        self.instance, self.end = instance, rules.check_end(end)
        self.episodes, self.schedule = rules.scheduled(instance, end)
        self._signs = instance.signs
        self.moves = 0
        self.wait(math.inf)

    @property
    def over(self) -> bool:
        return self.count == self.total and not self.pending

    @property
    def out_of_moves(self) -> bool:
        return self.moves > move_budget(self.count, self.metric.size)

    def is_endless(self, move: Move) -> bool:
        """Whether the move waits for an arrival that will never come."""
        return self.count == self.total and isinstance(move, Wait) and move.until == math.inf

    def apply(self, move: Move) -> None:
        self.moves += 1
        super().apply(move)

    def wait(self, until: float) -> None:
        time, stop = self.instance.time, self.count
        if stop < self.total and (arrival := time.item(stop)) <= until:
            while stop < self.total and time.item(stop) == arrival:
                stop += 1
            self._make_room(stop - self.count)
        super().wait(until)
        for i in range(self.count, stop):
            self._announce(self.instance.point.item(i), self._signs.item(i))
        if stop == self.total and self.end == "settle":
            settle(self.instance, self.episodes[0], self.queue, self.schedule)
            self.pending.clear()

    def with_future(self, instance: Instance) -> "Replay":
        """A copy in which the arrivals to come are those of `instance`."""
        other = copy.deepcopy(self, {id(self.instance): instance, id(self.metric): self.metric})
        other._signs = instance.signs
        rules.reschedule(other.schedule, self.count, instance)
        return other

    def result(self) -> Result:
        return rules.result(self.episodes[0], self.schedule)


def move_budget(arrivals: int, points: int) -> int:
    """The most moves that an agent may make. The tree algorithm, a busy one, needs far fewer."""
    return 10_000 + arrivals * (256 + 8 * points)
