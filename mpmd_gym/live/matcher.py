"""A queue that an agent serves as requests come."""

import math
import warnings
import zlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from mpmd_gym.engine.ownership import as_agent, own_agent, parts
from mpmd_gym.engine.play import decide, start
from mpmd_gym.engine.rule_agent import CompiledAgent
from mpmd_gym.engine.stepper import Stepper
from mpmd_gym.live import places
from mpmd_gym.live.board import Board
from mpmd_gym.live.clock import Clock, Lock
from mpmd_gym.live.memory import Memory
from mpmd_gym.live.outcomes import Grouping, Outcome, Pairing, TimedOut
from mpmd_gym.live.saved import Booking, Saved, Ticket
from mpmd_gym.problem.agent import Agent, Notice, Problem, Request, Wait
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.metrics.open_places import OpenPlaces
from mpmd_gym.problem.metrics.teams import teams
from mpmd_gym.problem.variant import RULES, Variant, has_timed_out, mean_patience
from mpmd_gym.support.checks import finite, known_arguments, positive, whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.files import PathLike

_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, EOFError, RecursionError, zlib.error)

Method = TypeVar("Method", bound=Callable[..., Any])


def _alone(method: Method) -> Method:
    """Let one thread at a time into a Matcher."""

    @wraps(method)
    def locked(self: "Matcher", *arguments: Any, **options: Any) -> Any:
        with self._lock:
            return method(self, *arguments, **options)

    return cast(Method, locked)


class Matcher:
    """A queue that an agent serves. It has no clock or thread, and any thread may call it.

    Without a `metric`, a place is a number or a row of coordinates under `norm`, and need not have
    been seen before. With one, it is the number of a point, or for a graph a node. Times are in
    seconds, and a second of waiting costs `wait_cost`.

    `rules` are further fields of `Variant`, with `max_wait` in seconds. `patience=True` tells the
    agent that requests may give up. A number there is the patience of each that has no other.
    With a `period` in seconds, the agent is told that each period begins at a multiple of it.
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
        wait_cost_at: float | None = None,
        patience: bool | float | None = False,
        period: float | None = None,
        **rules: Any,
    ) -> None:
        known_arguments(rules, Matcher, also=RULES)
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
        self._patience = None if isinstance(patience, bool) else mean_patience(patience)
        variant = Variant(
            signed, penalty, patience=patience is True or bool(self._patience), **rules
        )
        self._scale = variant.time_scale(positive("wait_cost", wait_cost), wait_cost_at)
        self._arguments: dict[str, Any] = variant.rules() | {
            "norm": norm,
            "wait_cost": float(wait_cost),
            "wait_cost_at": wait_cost_at and positive("wait_cost_at", wait_cost_at),
            "signed": variant.signed,
            "penalty": variant.penalty,
            "patience": self._patience or variant.patience,
            "seed": whole_number("seed", seed),
        }
        if period is not None:
            self._arguments["period"] = period = positive("period", period)
        self._metric = places.metric_for(metric, norm)
        self._nodes, self._board = places.nodes_of(self._metric), Board()
        rng = np.random.default_rng(seed)
        self._problem = Problem(
            self._metric,
            rng=rng,
            variant=variant.stretched(self._scale),
            period=period and period * self._scale,
        )
        self._agent = own_agent(agent, self)
        self._begin()
        self._prepare()
        self._memory = Memory(self._agent, [] if metric is None else [self._metric])
        self._origin, self._clock, self._lock = math.nan, Clock(), Lock()
        self._wake = math.inf  # when the agent is next due, on the engine's clock
        self._waiting: dict[Hashable, Request] = {}
        self._tickets: dict[int, Ticket] = {}  # by the engine's ids
        self._ready: list[Outcome] = []
        self._uncollected: set[Hashable] = set()

    def _begin(self) -> None:
        self._queue = Stepper(self._metric, self._problem.variant)
        start(self._agent, self._problem, 0)

    def _prepare(self) -> None:
        """Compile or load now whatever a later call may need."""
        self._queue.prepare()
        for part in parts(self._agent).values():
            if isinstance(part, CompiledAgent) and hasattr(part, "problem"):
                part.prepare()

    @_alone
    def __len__(self) -> int:
        return len(self._waiting)

    @_alone
    def __contains__(self, id: Hashable) -> bool:
        return id in self._waiting

    @_alone
    def submit(
        self,
        id: Hashable,
        place: Any,
        time: float,
        sign: int | None = None,
        patience: float | None = None,
    ) -> None:
        """Add a request. Nothing is decided at `time` itself until a poll, or a later call.

        With a `patience`, it times out after so many seconds, which the agent is not told.
        """
        ticket, located = self._checked(Ticket(id, place, self._clock.check(time), sign, patience))
        self._advance(ticket.time)
        self._admit(ticket, located)
        if id in self._board.open:
            self._board.close(id, self._queue, True)

    @_alone
    def expect(
        self, id: Hashable, place: Any, due: float, time: float, sign: int | None = None
    ) -> None:
        """Give notice that a request will come at about the time `due`.

        A `submit` with its id closes it, and `cancel` withdraws it. It lapses once it is late by
        twice the time from `time` to `due`.
        """
        booking, located = self._booked(Booking(id, place, self._clock.check(time), sign, due))
        self._advance(booking.time, self._agent.listens)
        self._announce(booking, located)

    def _booked(self, booking: Booking) -> tuple[Booking, Any]:
        self._problem.variant.check_notices()
        if booking.id in self._board.open:
            raise MpmdError(f"the id {booking.id!r} is already expected; cancel that notice first")
        if (due := finite("due", booking.due)) < booking.time:
            raise MpmdError(f"the notice is due at {due!r}, before it is given; give a later due")
        ticket, located = self._checked(Ticket(*booking[:4], None))
        return Booking(*ticket[:4], due), located

    def _announce(self, booking: Booking, located: Any) -> None:
        point, now = self._point(located), self._inner(booking.time)
        self._queue.wait(now)
        notice = Notice(self._board.issued, point, self._inner(booking.due), booking.sign or 0, now)
        self._queue.expect(notice)
        self._board.add(booking, notice)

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

    def _point(self, located: Any) -> int:
        if isinstance(self._metric, OpenPlaces):
            is_first = not self._metric.size
            in_use = self._points_in_use()
            located = self._metric.add(located, in_use if self._agent.forgets else None)
            if is_first:  # only now is it known how many coordinates a place has
                self._begin()
        return located

    def _admit(self, ticket: Ticket, located: Any) -> None:
        located = self._point(located)
        self._queue.wait(now := self._inner(ticket.time))
        own = math.inf if ticket.patience is None else ticket.patience * self._scale
        deadline = now + min(own, self._problem.variant.max_wait)
        self._enter(ticket, self._queue.admit(located, ticket.sign or 0, deadline))

    def _enter(self, ticket: Ticket, request: Request) -> None:
        self._waiting[ticket.id], self._tickets[request.id] = request, ticket

    @_alone
    def cancel(self, id: Hashable, time: float | None = None) -> bool:
        """Withdraw a request or a notice. Returns False if it has left or lapsed already."""
        time = self._clock.time if time is None else self._clock.check(time)
        if id not in self._waiting and id not in self._uncollected:
            if self._board.issued:  # an unknown id may be that of a notice that has lapsed
                self._advance(time, self._agent.listens and id in self._board.open)
                if is_open := id in self._board.open:
                    self._board.close(id, self._queue, False)
                return is_open
            raise MpmdError(
                f"the id {id!r} is not in the queue; it was never submitted, or has already left"
            )
        self._advance(time)
        if id not in self._waiting:
            return False
        request = self._waiting.pop(id)
        del self._tickets[request.id]
        self._queue.cancel(request)
        return True

    @_alone
    def poll(self, time: float) -> list[Any]:
        """Everything decided up to and including `time` that no poll has returned yet.

        That is a `Pairing` for each pair and for each request that left alone, and a `Grouping` for
        each larger match.
        """
        self._clock.set(time)
        self._decide_before(math.nextafter(self._inner(self._clock.time), math.inf))
        ready, self._ready, self._uncollected = self._ready, [], set()
        return ready

    @_alone
    def next_poll(self) -> float | None:
        """When a poll may next return something, or None if that takes another submit."""
        if self._ready:
            return self._clock.time
        if (due := self._next_event) == math.inf:
            return None
        time = self._outer(due)
        while self._inner(time) < due:  # rounding must not leave the poll just short
            time = math.nextafter(time, math.inf)
        return max(time, self._clock.time)

    @_alone
    def save(self, path: PathLike) -> None:
        """Write the queue and the agent's memory to a JSON file, whole or not at all."""
        origin, clock = (x if math.isfinite(x) else None for x in (self._origin, self._clock.time))
        queue = origin, clock, list(self._tickets.values()), self._ready
        notices = [booking for booking, _ in self._board.open.values()], self._board.issued
        memory = self._memory.dump(self._state)
        saved = Saved(self._arguments, places.checksum(self._metric), *queue, "", memory, *notices)
        if saved.memory:
            saved = saved._replace(fingerprint=self._memory.fingerprint(saved.queue))
        saved.write(path)

    @classmethod
    def load(cls, path: PathLike, agent: Agent, metric: Metric | None = None) -> "Matcher":
        """A saved Matcher, given its agent and any metric again. It goes on as it would have.

        With another agent, in another release, or if the file was edited, the queue is kept and
        the agent starts afresh.
        """
        try:
            saved = Saved.read(path)
            self = cls(agent, metric, **saved.arguments)
            if saved.metric != places.checksum(self._metric):
                which = "no metric" if saved.metric is None else "a metric that is not given here"
                raise MpmdError(f"{path} was saved with {which}; give Matcher.load the same")
            self._restore(saved)
        except MpmdError:
            raise
        except _DAMAGE:
            raise MpmdError(f"{path} is damaged; give a file that Matcher.save wrote") from None
        return self

    @property
    def _state(self) -> tuple[Any, ...]:
        return self._metric, self._problem, self._queue, self._wake

    def _restore(self, saved: Saved) -> None:
        """Take the requests in again, and then replace all that with the memory, if it fits."""
        entries: list[Ticket | Booking] = [*saved.expected, *saved.waiting]
        entries.sort(key=lambda entry: entry.time)
        if saved.origin is not None or entries:
            self._start(
                entries[0].time if saved.origin is None else finite("the origin", saved.origin)
            )
        for outcome in saved.ready:
            self._report(outcome)
        nodes, self._nodes = self._nodes, {}  # a ticket has the number of its point
        for ticket in entries:
            self._pass_time(ticket.time)
            if isinstance(ticket, Booking):
                self._announce(*self._booked(ticket))
                continue
            is_endless = ticket.patience is None  # the usual patience is in the ticket already
            self._admit(
                *self._checked(ticket._replace(patience=math.inf) if is_endless else ticket)
            )
        self._nodes, self._board.issued = (
            nodes,
            max(self._board.issued, whole_number("issued", saved.issued)),
        )
        if saved.clock is not None:
            self._pass_time(saved.clock)
        self._clock = Clock(self._clock.time)
        if saved.fingerprint != self._memory.fingerprint(saved.queue):
            self._wake = self._queue.now if self._waiting else math.inf
            warnings.warn(
                "this Matcher was saved with another agent or release, or without the agent's "
                "memory, or its file was edited; its queue is kept, and the agent starts without "
                "any memory of earlier requests",
                stacklevel=3,
            )
            return
        tickets, self._tickets = list(self._tickets.values()), {}
        state = self._memory.load(saved.memory, self._state)
        self._metric, self._problem, self._queue, self._wake = state
        for ticket, request in zip(tickets, self._queue.pending.values(), strict=True):
            self._enter(ticket, request)
        self._board = Board(self._board.issued)
        for booking, notice in zip(saved.expected, self._queue.expected.values(), strict=True):
            self._board.add(booking, notice)

    def _pass_time(self, time: float) -> None:
        """Let time pass with no agent. Whoever gives up meanwhile is reported."""
        self._clock.set(time)
        while not math.isnan(self._origin) and self._wait(self._inner(time)):
            pass

    def _wait(self, until: float) -> bool:
        """Returns whether the wait stopped early, since some requests gave up."""
        gone = self._queue.wait(until)
        for request in gone:
            self._report(TimedOut(self._leave([request])[0], None, self._now, None))
        return bool(gone)

    def _points_in_use(self) -> Iterator[int]:
        yield from (request.point for request in self._queue.pending.values())
        yield from (notice.point for notice in self._queue.expected.values())
        yield from self._agent.remembered_points()

    def _inner(self, time: float) -> float:
        return (float(time) - self._origin) * self._scale

    def _outer(self, inner: float) -> float:
        return self._origin + inner / self._scale

    def _start(self, time: float) -> None:
        """The engine's clock begins now, or at the start of the present period."""
        period = self._arguments.get("period")
        self._origin = math.floor(time / period + 1e-9) * period if period else time

    def _advance(self, time: float, wakes: bool = True) -> None:
        """Catch up to just before `time`, and have the agent look again at that instant."""
        if math.isnan(self._origin):
            self._start(time)
        self._clock.set(time)
        self._decide_before(now := self._inner(time))
        self._queue.wait(now)
        self._wake = now if wakes else self._wake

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

    @property
    def _now(self) -> float:
        return min(self._outer(self._queue.now), self._clock.time)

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
