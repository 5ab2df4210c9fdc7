"""Running an agent in a live service."""

import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.agent import Agent, Match, Problem, Request, Wait
from mpmd_gym.interfaces.history import WINDOW
from mpmd_gym.metrics import Graph, Metric, as_metric
from mpmd_gym.metrics.coordinates import NORMS
from mpmd_gym.metrics.open_places import OpenPlaces
from mpmd_gym.simulator.claims import as_agent, claim
from mpmd_gym.simulator.play import decide, start
from mpmd_gym.simulator.stepper import Stepper
from mpmd_gym.support.checks import finite, one_of, positive, whole
from mpmd_gym.support.errors import MpmdError


class Pairing(NamedTuple):
    """Two ids that were matched, the older first. `second` is None if `first` was cleared."""

    first: Hashable
    second: Hashable | None
    time: float
    distance: float | None


class Matcher:
    """A queue that an agent serves. It has no clock or thread of its own, and takes no locks.

    Without a `metric`, a place is a number or a row of coordinates under `norm`, and need not have
    been seen before. With one, it is the number of a point, or for a graph a node. Times are in
    seconds, and a second of waiting costs `wait_cost`.
    """

    def __init__(
        self,
        agent: Agent,
        metric: Metric | None = None,
        *,
        norm: str = "euclidean",
        wait_cost: float = 1.0,
        signed: bool = False,
        penalty: float | None = None,
        seed: int = 0,
    ) -> None:
        as_agent(agent)
        if agent.informed:
            raise MpmdError(
                f"{agent.name} must be told about the future, so it cannot run live; "
                "use another agent"
            )
        if metric is None and agent.needs_all_points:
            raise MpmdError(
                f"{agent.name} must know every place beforehand; give the Matcher a metric"
            )
        self._wait_cost = positive("wait_cost", wait_cost)
        self._metric = (
            OpenPlaces(one_of("norm", norm, NORMS), 2 * WINDOW)
            if metric is None
            else as_metric(metric)
        )
        self._nodes = (
            {node: i for i, node in enumerate(self._metric.nodes)}
            if isinstance(self._metric, Graph)
            else {}
        )
        self._problem = Problem(
            self._metric, signed, penalty, rng=np.random.default_rng(whole("seed", seed))
        )
        self._agent = claim(agent, self)
        self._begin()
        self._origin, self._clock = math.nan, -math.inf
        self._wake = math.inf  # when the agent is next due, on the simulator's clock
        self._waiting: dict[Hashable, Request] = {}
        self._ids: dict[int, Hashable] = {}
        self._ready: list[Pairing] = []
        self._uncollected: set[Hashable] = set()

    def _begin(self) -> None:
        self._queue = Stepper(self._metric, self._problem.variant)
        start(self._agent, self._problem, 0)

    def __len__(self) -> int:
        return len(self._waiting)

    def __contains__(self, id: Hashable) -> bool:
        return id in self._waiting

    def submit(self, id: Hashable, place: Any, time: float, sign: int | None = None) -> None:
        """Add a request. Nothing is decided at `time` itself until a poll, or a later call."""
        self._check_time(time)
        if id is None or id in self._waiting or id in self._uncollected:
            raise MpmdError(
                f"the id {id!r} is already in the queue, or reserved; give each request its own"
            )
        if sign not in ((1, -1) if self._problem.signed else (None,)):
            raise MpmdError(
                f"the sign is {sign!r}; give 1 or -1 with signed=True, and none without"
            )
        located = self._locate(place)
        if math.isnan(self._origin):
            self._origin = float(time)
        self._advance(time)
        if isinstance(self._metric, OpenPlaces):
            is_first = not self._metric.size
            in_use = self._points_in_use()
            located = self._metric.add(located, in_use if self._agent.forgets else None)
            if is_first:  # only now is it known how many coordinates a place has
                self._begin()
                self._advance(time)
        request = self._waiting[id] = self._queue.admit(located, int(sign or 0))
        self._ids[request.id] = id

    def cancel(self, id: Hashable, time: float | None = None) -> bool:
        """Withdraw a request. Returns False if it was served first; the next poll reports that."""
        time = self._clock if time is None else self._check_time(time)
        if id not in self._waiting and id not in self._uncollected:
            raise MpmdError(
                f"the id {id!r} is not in the queue; it was never submitted, or has already left"
            )
        self._advance(time)
        if id not in self._waiting:
            return False
        request = self._waiting.pop(id)
        del self._ids[request.id]
        self._queue.cancel(request)
        return True

    def poll(self, time: float) -> list[Pairing]:
        """Everything decided up to and including `time` that no poll has returned yet."""
        self._clock = self._check_time(time)
        self._decide_before(math.nextafter(self._inner(time), math.inf))
        ready, self._ready, self._uncollected = self._ready, [], set()
        return ready

    def next_poll(self) -> float | None:
        """When a poll may next return something, or None if that takes another submit."""
        if self._ready:
            return self._clock
        if self._wake == math.inf:
            return None
        time = self._outer(self._wake)
        while self._inner(time) < self._wake:  # rounding must not leave the poll just short
            time = math.nextafter(time, math.inf)
        return max(time, self._clock)

    def _points_in_use(self) -> Iterator[int]:
        yield from (request.point for request in self._queue.pending.values())
        yield from self._agent.remembered_points()

    def _inner(self, time: float) -> float:
        return (float(time) - self._origin) * self._wait_cost

    def _outer(self, inner: float) -> float:
        return self._origin + inner / self._wait_cost

    def _check_time(self, time: float) -> float:
        if finite("the time", time) < self._clock:
            raise MpmdError(
                f"the clock ran backwards, from {self._clock!r} to {time!r}; use a monotonic clock"
            )
        return float(time)

    def _locate(self, place: Any) -> Any:
        if isinstance(self._metric, OpenPlaces):
            return self._metric.check(place)
        if not self._nodes:
            return whole("the place", place, 0, self._metric.size - 1)
        if place not in self._nodes:
            raise MpmdError(f"the place {place!r} is not a node of the graph; give one that is")
        return self._nodes[place]

    def _advance(self, time: float) -> None:
        """Catch up to just before `time`, and have the agent look again at that instant."""
        self._clock, now = float(time), self._inner(time)
        self._decide_before(now)
        self._queue.wait(now)
        self._wake = now

    def _decide_before(self, limit: float) -> None:
        queue = self._queue
        while self._wake < limit:
            queue.wait(self._wake)
            move = decide(self._agent, queue)
            if isinstance(move, Wait):
                self._wake = float(move.until)
                continue
            queue.apply(move)
            ids = [self._ids.pop(request.id) for request in sorted(move)]
            for id in ids:
                del self._waiting[id]
            self._uncollected.update(ids)
            time = min(self._outer(queue.now), self._clock)
            if isinstance(move, Match):
                self._ready.append(Pairing(ids[0], ids[1], time, self._agent.distance(*move)))
            else:
                self._ready.append(Pairing(ids[0], None, time, None))
