"""A queue that an agent serves as requests come."""

import math
import warnings
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from mpmd_gym.engine.ownership import as_agent
from mpmd_gym.live import places
from mpmd_gym.live.board import Board
from mpmd_gym.live.clock import Clock, Lock
from mpmd_gym.live.memory import Memory
from mpmd_gym.live.saved import Booking, Saved, Ticket
from mpmd_gym.live.serving import Serving
from mpmd_gym.problem.agent import Agent, Problem
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.variant import RULES, Variant, mean_patience
from mpmd_gym.support.checks import finite, known_arguments, positive, whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.files import DAMAGE, PathLike

Method = TypeVar("Method", bound=Callable[..., Any])


def _alone(method: Method) -> Method:
    """Let one thread at a time into a Matcher."""

    @wraps(method)
    def locked(self: "Matcher", *arguments: Any, **options: Any) -> Any:
        with self._lock:
            return method(self, *arguments, **options)

    return cast(Method, locked)


class Matcher(Serving):
    """A live queue that an agent serves. It has no clock or thread, and any thread may call it.

    Args:
        agent: It decides the matches.
        metric: With one, a place is the number of a point, or for a graph a node. Without one, a
            place is a number or a row of coordinates, and need not have been seen before.
        norm: For such coordinates, as for `Coordinates`. By default it is "euclidean", with a
            warning if the first places look like degrees.
        wait_cost: The distance that one second of one request's waiting is worth.
        signed: Whether requests have two sides.
        penalty: The cost of a request that leaves without a partner.
        seed: For the agent's own random choices.
        wait_cost_at: Where the delay is not linear, the wait in seconds that costs `wait_cost` for
            each second.
        patience: True tells the agent that requests may give up. A number is the patience, in
            seconds, of each request that has no other.
        period: Seconds after which arrivals may repeat. Each period begins at a multiple of it.
        **rules: Further fields of `Variant`, with `max_wait` in seconds.

    Example:
        >>> from mpmd_agents import load
        >>> from mpmd_gym import Matcher
        >>> queue = Matcher(load("greedy"), wait_cost=5)
        >>> queue.submit("ann", 1500, time=0)
        >>> queue.submit("bob", 1540, time=2)
        >>> queue.poll(60)
        [Pairing(first='ann', second='bob', time=5.0, distance=40.0)]
    """

    def __init__(
        self,
        agent: Agent,
        metric: Metric | None = None,
        *,
        norm: str | None = None,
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
        self._may_be_degrees = norm is None and metric is None
        self._first_place: Any = None
        norm = "euclidean" if norm is None else norm
        usual = None if isinstance(patience, bool) else mean_patience(patience)
        variant = Variant(signed, penalty, patience=patience is True or bool(usual), **rules)
        scale = variant.time_scale(positive("wait_cost", wait_cost), wait_cost_at)
        self._arguments: dict[str, Any] = variant.rules() | {
            "norm": norm,
            "wait_cost": float(wait_cost),
            "wait_cost_at": wait_cost_at and positive("wait_cost_at", wait_cost_at),
            "signed": variant.signed,
            "penalty": variant.penalty,
            "patience": usual or variant.patience,
            "seed": whole_number("seed", seed),
        }
        if period is not None:
            self._arguments["period"] = period = positive("period", period)
        problem = Problem(
            places.metric_for(metric, norm),
            rng=np.random.default_rng(seed),
            variant=variant.stretched(scale),
            period=period and period * scale,
        )
        super().__init__(agent, problem, scale, usual, period)
        self._memory = Memory(self._agent, [] if metric is None else [self._metric])
        self._lock = Lock()

    @_alone
    def __len__(self) -> int:
        return len(self._waiting)

    @_alone
    def __contains__(self, id: Hashable) -> bool:
        return id in self._waiting

    @_alone
    def waiting(self) -> list[Ticket]:
        """Who waits, as of the latest call.

        Returns:
            For each request, the oldest first, a named tuple of what `submit` was given: its `id`,
            `place`, `time`, `sign` and `patience`.
        """
        return [
            ticket._replace(place=places.as_given(self._metric, ticket.place))
            for ticket in self._tickets.values()
        ]

    @_alone
    def submit(
        self,
        id: Hashable,
        place: Any,
        time: float,
        sign: int | None = None,
        patience: float | None = None,
    ) -> None:
        """Add a request. Nothing is decided at its time itself until a poll, or a later call.

        Args:
            id: Your name for it, which no waiting request may have.
            place: Where it is.
            time: Now, in seconds.
            sign: +1 or -1, if the queue has two sides.
            patience: It times out after so many seconds, which the agent is not told.
        """
        ticket, located = self._checked(Ticket(id, place, self._clock.check(time), sign, patience))
        if self._may_be_degrees:
            self._warn_of_degrees(ticket.place)
        self._advance(ticket.time)
        self._admit(ticket, located)
        self._board.lapsed.pop(id, None)
        if id in self._board.open:
            self._board.close(id, self._queue, True)

    def _warn_of_degrees(self, place: Any) -> None:
        """The first two places that differ decide."""
        if self._first_place in (None, place):
            self._first_place = place
            return
        self._may_be_degrees = False
        if places.seem_degrees(self._first_place, place):
            warnings.warn(
                f"places such as {place} look like degrees, but are taken for plain lengths; give "
                "norm='great-circle' with the latitude first, or else norm='euclidean'",
                stacklevel=4,
            )

    @_alone
    def expect(
        self, id: Hashable, place: Any, due: float, time: float, sign: int | None = None
    ) -> None:
        """Give notice that a request will come. A `submit` with its id closes it, and `cancel`
        withdraws it.

        Args:
            id: The id that the request will have.
            place: Where it is expected.
            due: About when. The notice lapses once it is late by twice the time from `time` to
                `due`.
            time: Now, in seconds.
            sign: +1 or -1, if the queue has two sides.
        """
        now = self._clock.check(time)
        due = max(due, now) if finite("due", due) >= time else due  # its time may be overtaken
        booking, located = self._booked(Booking(id, place, now, sign, due))
        self._advance(booking.time, self._agent.listens)
        self._announce(booking, located)

    @_alone
    def cancel(self, id: Hashable, time: float | None = None) -> bool:
        """Withdraw a request or a notice.

        Args:
            id: Its id.
            time: Now, in seconds. By default, the time of the latest call.

        Returns:
            False if it is too late: the request has left and the next poll will say so, or the
            notice has lapsed. Any id that the queue does not know is an error.
        """
        time = self._clock.time if time is None else self._clock.check(time)
        board = self._board
        if id not in self._waiting and id not in self._uncollected:
            if id not in board.open and id not in board.lapsed:
                raise MpmdError(
                    f"the id {id!r} is not in the queue; "
                    "it was never submitted, or has already left"
                )
            self._advance(time, self._agent.listens and id in board.open)
            if is_open := id in board.open:
                board.close(id, self._queue, False)
            return is_open
        self._advance(time)
        if id not in self._waiting:
            return False
        request = self._waiting.pop(id)
        del self._tickets[request.id]
        self._queue.cancel(request)
        return True

    @_alone
    def poll(self, time: float) -> list[Any]:
        """Everything that has been decided, and that no poll has returned yet.

        Args:
            time: Now, in seconds. Decisions at this very time are included.

        Returns:
            A `Pairing` for each pair and for each request that left alone, and a `Grouping` for
            each larger match.
        """
        self._clock.set(time)
        self._decide_before(math.nextafter(self._inner(self._clock.time), math.inf))
        ready = self._ready
        self._ready = []
        self._uncollected = set()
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
            time += max(math.ulp(time), math.ulp(time - self._origin))
        return max(time, self._clock.time)

    @_alone
    def save(self, path: PathLike) -> None:
        """Write the queue and the agent's memory, whole or not at all.

        Args:
            path: A JSON file.
        """
        origin, clock = (x if math.isfinite(x) else None for x in (self._origin, self._clock.time))
        queue = origin, clock, list(self._tickets.values()), self._ready
        board = self._board
        notices = [booking for booking, _ in board.open.values()], board.issued, list(board.lapsed)
        memory = self._memory.dump(self._state)
        saved = Saved(self._arguments, places.checksum(self._metric), *queue, "", memory, *notices)
        if saved.memory:
            saved = saved._replace(fingerprint=self._memory.fingerprint(saved.queue))
        saved.write(path)

    @classmethod
    def load(
        cls,
        path: PathLike,
        agent: Agent,
        metric: Metric | None = None,
        *,
        time: float | None = None,
    ) -> "Matcher":
        """Open a saved queue.

        Args:
            path: The file that `save` wrote.
            agent: The same kind of agent. With another one, in another release, or if the file was
                edited, the queue is kept and the agent starts afresh.
            metric: The metric, if the queue had one.
            time: Now, in seconds, if the service has been down. Nobody is then matched before it,
                and the next poll reports those whose time ran out meanwhile.

        Returns:
            A `Matcher` that goes on as the saved one would have.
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
        except DAMAGE:
            raise MpmdError(f"{path} is damaged; give a file that Matcher.save wrote") from None
        if time is not None:
            self._resume(time)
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
        # A saved ticket has the number of its point, so no node is looked up meanwhile.
        nodes = self._nodes
        self._nodes = {}
        for ticket in entries:
            self._pass_time(ticket.time)
            if isinstance(ticket, Booking):
                self._announce(*self._booked(ticket))
                continue
            is_endless = ticket.patience is None  # the usual patience is in the ticket already
            self._admit(
                *self._checked(ticket._replace(patience=math.inf) if is_endless else ticket)
            )
        self._nodes = nodes
        self._board.issued = max(self._board.issued, whole_number("issued", saved.issued))
        self._board.lapsed.update(dict.fromkeys(saved.lapsed))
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
        tickets = list(self._tickets.values())
        self._tickets = {}
        state = self._memory.load(saved.memory, self._state)
        self._metric, self._problem, self._queue, self._wake = state
        for ticket, request in zip(tickets, self._queue.pending.values(), strict=True):
            self._enter(ticket, request)
        self._board = Board(self._board.issued, saved.lapsed)
        for booking, notice in zip(saved.expected, self._queue.expected.values(), strict=True):
            self._board.add(booking, notice)
