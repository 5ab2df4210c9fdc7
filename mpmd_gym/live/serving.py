"""The inside of a live queue: callers' ids, places and seconds, turned into the engine's."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from mpmd_gym.engine.ownership import own_agent, parts
from mpmd_gym.engine.play import decide, start
from mpmd_gym.engine.rule_agent import CompiledAgent
from mpmd_gym.engine.stepper import Stepper
from mpmd_gym.live import places
from mpmd_gym.live.board import Board
from mpmd_gym.live.clock import Clock
from mpmd_gym.live.outcomes import Grouping, Outcome, Pairing, TimedOut
from mpmd_gym.live.saved import Booking, Ticket
from mpmd_gym.problem.agent import Agent, Notice, Problem, Request, Wait
from mpmd_gym.problem.metrics.open_places import OpenPlaces
from mpmd_gym.problem.metrics.teams import teams
from mpmd_gym.problem.variant import Variant, has_timed_out
from mpmd_gym.support.checks import finite, positive
from mpmd_gym.support.errors import MpmdError


class Serving:
    """Takes requests in, lets the agent decide as time passes, and collects the outcomes.

    The engine's clock runs `scale` times as fast as the caller's. `patience` and `period` are in
    seconds.
    """

    def __init__(
        self,
        agent: Agent,
        problem: Problem,
        scale: float,
        patience: float | None,
        period: float | None,
    ) -> None:
        self._agent = own_agent(agent, self)
        self._problem = problem
        self._metric = problem.metric
        self._scale = scale
        self._patience = patience
        self._period = period
        self._nodes = places.nodes_of(self._metric)
        self._board = Board()
        self._origin = math.nan
        self._clock = Clock()
        self._wake = math.inf  # when the agent is next due, on the engine's clock
        self._waiting: dict[Hashable, Request] = {}
        self._tickets: dict[int, Ticket] = {}  # by the engine's ids
        self._ready: list[Outcome] = []
        self._uncollected: set[Hashable] = set()
        self._begin()
        self._prepare()

    def _begin(self) -> None:
        self._queue = Stepper(self._metric, self._problem.variant)
        start(self._agent, self._problem, 0)

    def _prepare(self) -> None:
        """Compile or load now whatever a later call may need."""
        self._queue.prepare()
        for part in parts(self._agent).values():
            if isinstance(part, CompiledAgent) and hasattr(part, "problem"):
                part.prepare()

    def _checked(self, ticket: Ticket) -> tuple[Ticket, Any]:
        """The ticket in plain values, and its point or the row for a new one."""
        id, place, time, sign, patience = ticket
        if id is None or id in self._waiting or id in self._uncollected:
            raise MpmdError(
                f"the id {id!r} is already in the queue, or reserved; give each request its own"
            )
        if sign not in ((1, -1) if self._problem.signed else (None,)):
            raise MpmdError(
                f"the sign is {sign!r}; give 1 or -1 with signed=True, and none without"
            )
        if patience is None or patience == math.inf:
            patience = self._patience if patience is None else None
        else:
            patience = positive("patience", patience, zero=True)
            Variant(penalty=self._problem.penalty, patience=True)  # which needs a penalty
        place, located = places.locate(self._metric, self._nodes, place)
        return Ticket(id, place, time, sign and int(sign), patience), located

    def _booked(self, booking: Booking) -> tuple[Booking, Any]:
        self._problem.variant.check_notices()
        if booking.id in self._board.open:
            raise MpmdError(f"the id {booking.id!r} is already expected; cancel that notice first")
        if (due := finite("due", booking.due)) < booking.time:
            raise MpmdError(f"the notice is due at {due!r}, before it is given; give a later due")
        ticket, located = self._checked(Ticket(*booking[:4], None))
        return Booking(*ticket[:4], due), located

    def _point(self, located: Any) -> int:
        if isinstance(self._metric, OpenPlaces):
            is_first = not self._metric.size
            in_use = self._points_in_use()
            located = self._metric.add(located, in_use if self._agent.forgets else None)
            if is_first:  # only now is it known how many coordinates a place has
                self._begin()
        return located

    def _points_in_use(self) -> Iterator[int]:
        yield from (request.point for request in self._queue.pending.values())
        yield from (notice.point for notice in self._queue.expected.values())
        yield from self._agent.remembered_points()

    def _admit(self, ticket: Ticket, located: Any) -> None:
        located = self._point(located)
        self._queue.wait(now := self._inner(ticket.time))
        own = math.inf if ticket.patience is None else ticket.patience * self._scale
        deadline = now + min(own, self._problem.variant.max_wait)
        self._enter(ticket, self._queue.admit(located, ticket.sign or 0, deadline))

    def _enter(self, ticket: Ticket, request: Request) -> None:
        self._waiting[ticket.id] = request
        self._tickets[request.id] = ticket

    def _announce(self, booking: Booking, located: Any) -> None:
        point = self._point(located)
        now = self._inner(booking.time)
        self._queue.wait(now)
        notice = Notice(self._board.issued, point, self._inner(booking.due), booking.sign or 0, now)
        self._queue.expect(notice)
        self._board.add(booking, notice)

    def _inner(self, time: float) -> float:
        return (float(time) - self._origin) * self._scale

    def _outer(self, inner: float) -> float:
        return self._origin + inner / self._scale

    @property
    def _now(self) -> float:
        return min(self._outer(self._queue.now), self._clock.time)

    def _start(self, time: float) -> None:
        """The engine's clock begins now, or at the start of the present period."""
        period = self._period
        self._origin = math.floor(time / period + 1e-9) * period if period else time

    def _advance(self, time: float, wakes: bool = True) -> None:
        """Catch up to just before `time`, and have the agent look again at that instant."""
        if math.isnan(self._origin):
            self._start(time)
        self._clock.set(time)
        self._decide_before(now := self._inner(time))
        self._queue.wait(now)
        self._wake = now if wakes else self._wake

    def _pass_time(self, time: float) -> None:
        """Let time pass with no agent. Whoever gives up meanwhile is reported."""
        self._clock.set(time)
        while not math.isnan(self._origin) and self._wait(self._inner(self._clock.time)):
            pass

    def _resume(self, time: float) -> None:
        """Skip some downtime, in which nobody was matched. The agent next looks at `time`."""
        self._pass_time(time)
        if not math.isnan(self._origin):
            self._board.lapse(self._queue)
            self._wake = self._queue.now

    @property
    def _next_event(self) -> float:
        return min(self._wake, self._queue.next_deadline, self._board.next_lapse)

    def _decide_before(self, limit: float) -> None:
        queue = self._queue
        while self._next_event < limit:
            has_lost = self._wait(min(self._wake, max(self._board.next_lapse, queue.now)))
            self._board.lapse(queue)
            if not (has_lost or self._wake <= queue.now or self._agent.listens):
                continue
            move = decide(self._agent, queue)
            self._wake = float(move.until) if isinstance(move, Wait) else queue.now
            if not isinstance(move, Wait):
                queue.apply(move)
                self._report(self._outcome(sorted(move)))

    def _wait(self, until: float) -> bool:
        """Returns whether the wait stopped early, since some requests gave up."""
        gone = self._queue.wait(until)
        for request in gone:
            self._report(TimedOut(self._leave([request])[0], None, self._now, None))
        return bool(gone)

    def _leave(self, requests: Sequence[Request]) -> tuple[Hashable, ...]:
        ids = tuple(self._tickets.pop(request.id).id for request in requests)
        for id in ids:
            del self._waiting[id]
        return ids

    def _outcome(self, served: list[Request]) -> Outcome:
        ids = self._leave(served)
        if len(ids) == 1:
            is_due = has_timed_out(self._problem.variant, served[0].time, self._queue.now)
            return (TimedOut if is_due else Pairing)(ids[0], None, self._now, None)
        width = self._queue.width(served)
        if len(ids) == 2:
            return Pairing(ids[0], ids[1], self._now, width)
        team = teams(self._metric, [request.point for request in served])
        if team is None:
            return Grouping(ids, self._now, width, None)
        first, second = (tuple(ids[i] for i in np.flatnonzero(team == n)) for n in (1, 2))
        return Grouping(ids, self._now, width, (first, second))

    def _report(self, outcome: Outcome) -> None:
        self._ready.append(outcome)
        self._uncollected.update(outcome.ids)
