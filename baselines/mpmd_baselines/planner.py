"""Matching the pending and the expected requests together."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.worth import Worth
from mpmd_gym import (
    AdaptiveAgent,
    Instance,
    Move,
    Notice,
    Problem,
    Request,
    Result,
    Variant,
    View,
    Wait,
)
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import FALSE, FOR_PAIRS, Notices

_LEAD = 0.4  # of the period: how long before its moment an entry is expected
_WINDOW = 2.5  # deviations, within which an arrival is taken to be an entry's


@dataclass(eq=False, repr=False)
class Planner(Worth):
    """Makes the pairs of a plan that are already there. With no notices, it is `worth`.

    The plan is that of the adaptive actions, in `mpmd_gym/actions/adaptive/listening.py`, which
    judges from the past how far to trust the notices. Three settings multiply its constants.

    - `hope`: what a request that is left out of the plan costs, beside its plain worth.
    - `idle`: the cost of the time that is known to bring it nobody.
    - `doubt`: how heavily a notice is discounted for those that were false.
    """

    interface = AdaptiveAgent.interface
    entries = AdaptiveAgent.entries
    listens = True
    supports = FOR_PAIRS

    hope: float = 1.0
    idle: float = 1.0
    doubt: float = 1.0

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        own: Grid = {name: Starts((1,)) for name in ("hope", "idle", "doubt")}
        return [own | grid for grid in super().grids(variant)]

    def workspace(self, variant: Variant, requests: int) -> Any:
        work = super().workspace(variant, requests)
        work.memory["tuning"] = [math.log(each) for each in (self.hope, self.idle, self.doubt)]
        return work


class InformedPlanner(Planner):
    """Is told a timetable's entries, and issues notices of them to itself. It hears no others."""

    informed = True

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.timetable is None:
            return f"it needs a timetable; use a sampled env with {named('arrivals', 'timetable')}"
        return super().refusal(problem, requests)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._board: _Board | None = None

    def act(self, view: View) -> Move:
        self._board = self._board or _Board(self.problem.timetable, self.problem, view.now)
        own = View(*view)
        own.issued, own.closed = self._board.advance(view.now, view.arrived)
        move = super().act(own)
        return Wait(min(move.until, self._board.wake)) if isinstance(move, Wait) else move

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        """The notices rest on the past alone, so they can be worked out beforehand."""
        board = _Board(instance.timetable, instance, instance.time[0])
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
        _, point, due, sign, issued, ended, request = map(np.array, zip(*sorted(rows), strict=True))
        notices = Notices(point, sign, due, issued, ended, request)
        return super().play_whole(instance.changed(notices=notices), end)


class _Board:
    """A notice for each entry in each period, and with signs one for each sign."""

    def __init__(self, timetable: Any, problem: Problem | Instance, start: float) -> None:
        self.period = problem.period or 0.0
        self.signs = (1, -1) if problem.variant.signed else (0,)
        self.points = timetable.point.tolist()
        self.moments = timetable.moment.tolist()
        self.window = _WINDOW * timetable.error * self.period
        self.now = start
        self.count = 0
        self.entry = int(start / self.period) * len(self.points)  # the next, over all periods
        while self._due < start:
            self.entry += 1
        self.open: list[Notice] = []

    @property
    def _due(self) -> float:
        periods, k = divmod(self.entry, len(self.points))
        return float((periods + self.moments[k]) * self.period)

    @property
    def wake(self) -> float:
        """When the next notice is issued or withdrawn."""
        lapse = self.open[0].due + self.window if self.open else math.inf
        return max(min(self._due - _LEAD * self.period, lapse), self.now)

    def advance(self, now: float, arrived: Iterable[Request]) -> tuple[list, list]:
        """The notices that are issued now, and those that close."""
        self.now = now
        issued = []
        closed = []
        while (time := self._due - _LEAD * self.period) <= now:
            for sign in self.signs:
                point = self.points[self.entry % len(self.points)]
                issued.append(Notice(self.count, point, self._due, sign, time))
                self.count += 1
            self.entry += 1
        self.open += issued
        for request in arrived:
            near = [x for x in self.open if x.point == request.point and x.due - self.window < now]
            closed += [(x, x.sign == request.sign) for x in near[: len(self.signs)]]
            self.open = [x for x in self.open if x not in near[: len(self.signs)]]
        while self.open and self.open[0].due + self.window <= now:
            closed.append((self.open.pop(0), False))
        return issued, closed
