"""Planners that issue notices to themselves, from a timetable that they are told or infer."""

import heapq
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.planner import Planner
from mpmd_gym import Instance, Move, Notice, Problem, Request, Result, Variant, View, Wait
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import FALSE, Notices

_LEAD = 0.4  # of the period: how long before its moment an entry is expected
_WINDOW = 2.5  # deviations, within which an arrival is taken to be an entry's
_WIDEST = 0.25  # of the period: no inferred entry's window is wider
_LEAST_SHARE = 0.55  # an inferred entry is dropped once it has come in fewer of its periods


class _Board(ABC):
    """A notice for each entry of a timetable in each period, and with signs one for each sign."""

    def __init__(self, problem: Problem | Instance, window: float, start: float) -> None:
        self.period = problem.period or 0.0
        self.signs = (1, -1) if problem.variant.signed else (0,)
        self.window = window * self.period
        self.now = start
        self.count = 0
        self.open: list[Notice] = []

    @property
    @abstractmethod
    def next_due(self) -> float:
        """When the first entry that has no notice yet is due."""

    @abstractmethod
    def take_next(self) -> int | None:
        """Move on from that entry. Returns its point, or None if it is to have no notice."""

    def learn(self, request: Request) -> None:  # noqa: B027
        """It is called for each arrival."""

    @property
    def wake(self) -> float:
        """When the next notice is issued or withdrawn."""
        lapse = self.open[0].due + self.window if self.open else math.inf
        return max(min(self.next_due - _LEAD * self.period, lapse), self.now)

    def advance(self, now: float, arrived: Iterable[Request]) -> tuple[list, list]:
        """The notices that are issued now, and those that close."""
        self.now = now
        issued = []
        closed = []
        while (time := (due := self.next_due) - _LEAD * self.period) <= now:
            point = self.take_next()
            for sign in self.signs if point is not None else ():
                issued.append(Notice(self.count, point or 0, due, sign, time))
                self.count += 1
        self.open += issued
        for request in arrived:
            near = [x for x in self.open if x.point == request.point and x.due - self.window < now]
            closed += [(x, x.sign == request.sign) for x in near[: len(self.signs)]]
            self.open = [x for x in self.open if x not in near[: len(self.signs)]]
            self.learn(request)
        while self.open and self.open[0].due + self.window <= now:
            closed.append((self.open.pop(0), False))
        return issued, closed


class _ToldBoard(_Board):
    def __init__(self, problem: Problem | Instance, start: float) -> None:
        timetable = problem.timetable
        assert timetable is not None
        super().__init__(problem, _WINDOW * timetable.error, start)
        self.points = timetable.point.tolist()
        self.moments = timetable.moment.tolist()
        self.entry = int(start / self.period) * len(self.points)  # the next, over all periods
        while self.next_due < start:
            self.entry += 1

    @property
    def next_due(self) -> float:
        periods, k = divmod(self.entry, len(self.points))
        return float((periods + self.moments[k]) * self.period)

    def take_next(self) -> int:
        self.entry += 1
        return self.points[(self.entry - 1) % len(self.points)]


@dataclass
class _Cluster:
    """Arrivals at one point, and at about one phase of the period."""

    point: int
    moment: float  # their mean, moved back into the period of the first
    periods: int = 0  # for how many later ones it has been scheduled
    arrivals: int = 1
    latest: int = 0  # the period of the latest arrival, counted from that of the first


class _InferredBoard(_Board):
    """Each arrival joins the nearest cluster at its point, or starts one. A cluster is an entry."""

    def __init__(self, problem: Problem | Instance, window: float, start: float) -> None:
        super().__init__(problem, min(window, _WIDEST), start)
        self.clusters: dict[int, list[_Cluster]] = defaultdict(list)  # by point
        self.upcoming: list[tuple[float, int, _Cluster]] = []  # a heap, by when each is due

    @property
    def next_due(self) -> float:
        return self.upcoming[0][0] if self.upcoming else math.inf

    def take_next(self) -> int | None:
        _, key, cluster = heapq.heappop(self.upcoming)
        if cluster.arrivals < _LEAST_SHARE * cluster.periods:
            self.clusters[cluster.point].remove(cluster)
            return None
        self._schedule(cluster, key)
        return cluster.point

    def _schedule(self, cluster: _Cluster, key: int) -> None:
        cluster.periods += 1
        due = cluster.moment + cluster.periods * self.period
        heapq.heappush(self.upcoming, (due, key, cluster))

    def learn(self, request: Request) -> None:
        nearest = None
        least = self.window
        for cluster in self.clusters[request.point]:
            turn = round((request.time - cluster.moment) / self.period)
            error = request.time - cluster.moment - turn * self.period
            if turn > cluster.latest and abs(error) < abs(least):
                nearest = cluster, turn
                least = error
        if nearest is None:
            cluster = _Cluster(request.point, request.time)
            self.clusters[request.point].append(cluster)
            self._schedule(cluster, request.id)
            return
        cluster, cluster.latest = nearest
        cluster.arrivals += 1
        cluster.moment += least / cluster.arrivals


class _SelfInformed(Planner, ABC):
    """It hears the notices of its own board, and no others."""

    @abstractmethod
    def board(self, problem: Problem | Instance, start: float) -> _Board:
        """For an episode whose first request arrives at `start`."""

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._board: _Board | None = None

    def act(self, view: View) -> Move:
        self._board = self._board or self.board(self.problem, view.now)
        own = View(*view)
        own.issued, own.closed = self._board.advance(view.now, view.arrived)
        move = super().act(own)
        return Wait(min(move.until, self._board.wake)) if isinstance(move, Wait) else move

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        """The notices rest on the past alone, so they can be worked out beforehand."""
        board = self.board(instance, instance.time[0])
        rows = []
        for id, (point, time, sign) in enumerate(
            zip(
                instance.point.tolist(),
                instance.time.tolist(),
                instance.signs.tolist(),
                strict=True,
            )
        ):
            while board.wake < time:
                rows += [(*x, board.now, FALSE) for x, _ in board.advance(board.wake, ())[1]]
            _, closed = board.advance(time, [Request(id, point, time, sign)])
            rows += [(*x, time, id if has_come else FALSE) for x, has_come in closed]
        while board.wake < instance.time[-1] + board.period:  # by when the queue is long empty
            rows += [(*x, board.now, FALSE) for x, _ in board.advance(board.wake, ())[1]]
        rows += [(*notice, math.inf, FALSE) for notice in board.open]
        if not rows:
            return super().play_whole(instance.changed(notices=None), end)
        _, point, due, sign, issued, ended, request = map(np.array, zip(*sorted(rows), strict=True))
        notices = Notices(point, sign, due, issued, ended, request)
        return super().play_whole(instance.changed(notices=notices), end)


class InformedPlanner(_SelfInformed):
    """Is told a timetable's entries."""

    informed = True

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.timetable is None:
            return f"it needs a timetable; use a sampled env with {named('arrivals', 'timetable')}"
        return super().refusal(problem, requests)

    def board(self, problem: Problem | Instance, start: float) -> _Board:
        return _ToldBoard(problem, start)


@dataclass(eq=False, repr=False)
class InferringPlanner(_SelfInformed):
    """Is told only the period, and clusters past arrivals by point and phase.

    An arrival belongs to a cluster if it is within `window` of its phase, as a share of the period.
    """

    forgets = False  # its clusters keep their points

    window: float = 0.03

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        return [{"window": Starts((cls.window,))} | grid for grid in super().grids(variant)]

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if not problem.period:
            return (
                f"it needs a period; use a sampled env with {named('arrivals', 'timetable')}, "
                f"or give a log's {named('period')}"
            )
        return super().refusal(problem, requests)

    def board(self, problem: Problem | Instance, start: float) -> _Board:
        return _InferredBoard(problem, self.window, start)
