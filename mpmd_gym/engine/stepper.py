"""One episode, move by move, for agents written in Python."""

import copy
import math
from collections.abc import Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from mpmd_gym.engine import costs, rules, schedule
from mpmd_gym.engine.loop import move_budget
from mpmd_gym.engine.schedule import Opening
from mpmd_gym.engine.settle import settle
from mpmd_gym.engine.state import (
    CAME,
    ISSUED,
    Episode,
    NoticeEvent,
    Queued,
    Scheduled,
    State,
    row_of,
)
from mpmd_gym.problem.agent import Clear, Match, Move, Notice, Request, Service, View, Wait
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Metric, kernel
from mpmd_gym.problem.result import CLEARED, Result
from mpmd_gym.problem.variant import Variant, fits
from mpmd_gym.support.compiled import prepare
from mpmd_gym.support.compiled.records import blank, enlarged
from mpmd_gym.support.errors import IllegalMoveError

_FIRST_ROOM = 64  # rows in the queue


class Stepper:
    """A queue under the rules, whose requests the caller admits as they come."""

    def __init__(self, metric: Metric, variant: Variant, opening: Opening | None = None) -> None:
        self.metric = metric
        self.variant = variant
        opening = opening or Opening.live(metric, variant)
        self.episodes = blank(Episode, 1)
        self.queue = blank(Queued, _FIRST_ROOM)
        self.schedule = blank(Scheduled, len(opening.time))
        schedule.begin(self.episodes[0], self.schedule, opening)
        self.now = -math.inf
        self.count = 0  # of arrivals so far
        self.pending: dict[int, Request] = {}
        self._arrived: list[Request] = []
        self._cancelled: list[Request] = []
        self._has_deadlines = False
        self.notices = blank(NoticeEvent, 0)
        self.expected: dict[int, Notice] = {}
        self._issued: list[Notice] = []
        self._closed: list[tuple[Notice, bool]] = []

    @property
    def state(self) -> State:
        """It holds until the queue or the metric next grows."""
        geometry = self.metric.packed.geometry
        return State(self.episodes[0], self.queue, self.schedule, geometry, self.notices)

    def prepare(self) -> None:
        """Compile or load all that its moves may call."""
        state = self.state
        points = np.zeros(0, np.int64)
        prepare(kernel.distance, *self.metric.packed, 0, 0)
        prepare(kernel.fill_distances, *self.metric.packed, points, points, np.zeros((0, 0)))
        prepare(rules.admit, state, 0, 0, 0.0)
        prepare(rules.wait, state, 0.0)
        prepare(rules.next_deadline, state)
        prepare(row_of, state, 0)
        prepare(rules.give_up, state, 0)
        prepare(rules.release, state, 0, 0)
        prepare(rules.release_group, state, points)
        prepare(rules.expect, state, 0, 0, 0, 0.0, 0.0)
        prepare(rules.close, state, 0, True)

    @property
    def costs(self) -> dict[str, float]:
        return dict(zip(costs.NAMES, costs.so_far(self.episodes[0]), strict=True))

    @property
    def has_changed(self) -> bool:
        """Whether anyone has come or gone since the last view."""
        return bool(self._arrived or self._cancelled)

    @property
    def has_notices(self) -> bool:
        """Whether any notice has opened or closed since the last view."""
        return bool(self._issued or self._closed)

    @property
    def next_deadline(self) -> float:
        """When someone next gives up. Agents must not be told."""
        return rules.next_deadline(self.state) if self._has_deadlines else math.inf

    def view(self) -> View:
        """What an agent may see. Each arrival and cancellation is in one view only."""
        view = View(self.now, MappingProxyType(self.pending), self._arrived, self._cancelled)
        self._arrived = []
        self._cancelled = []
        if self.expected or self._closed:
            view.expected = MappingProxyType(self.expected)
            view.issued = self._issued
            view.closed = self._closed
            self._issued = []
            self._closed = []
        return view

    def objection(self, move: Any) -> str | None:
        """What is wrong with a move, or None if it is legal."""
        if misshapen := self._misshapen(move):
            return misshapen
        if not isinstance(move, (Wait, Clear)):
            return self._fault_in_words(move)
        try:
            if isinstance(move, Wait):
                rules.check_wait(self.now, move.until)
            else:
                rules.check_clear(self.variant.penalty or math.inf)
        except IllegalMoveError as error:
            return f"{error} (the move was {move!r})"
        return None

    def _fault_in_words(self, served: Sequence[Request]) -> str | None:
        variant = self.variant
        members = len(served) if len(set(served)) == len(served) else 0
        do_fit = members > 1 and fits(served[0].sign, served[1].sign)
        width = self.width(served) if do_fit and variant.max_distance < math.inf else 0.0
        fault = rules.fault_of(variant, members, do_fit, width)
        if fault == rules.NO_FAULT:
            return None
        if fault == rules.TOO_WIDE:
            limit = variant.max_distance
            return f"it matched requests that are {width:g} apart; keep within {limit:g}"
        if (isinstance(served, Match) and variant.group == 2) or fault == rules.UNFIT:
            return f"it matched requests {served[0].id} and {served[1].id}; match two that fit"
        return f"it served {len(set(served))} requests together; give a Group of {variant.group}"

    def _misshapen(self, move: Any) -> str | None:
        """Why something cannot be put to the rules as a move on this queue, if it cannot."""
        if isinstance(move, Wait):
            if isinstance(move.until, (float, Real)):
                return None
            return f"it waited until {move.until!r}; give a time on the clock, from now on"
        if not isinstance(move, Service):
            return f"it returned {move!r}; return a Match, a Group, a Wait or a Clear"
        for request in move:
            if not isinstance(request, Request):
                return f"{request!r} is no Request; give Request objects, such as view.pending[id]"
            if self.pending.get(request.id) != request:
                return f"{request!r} is not a pending request; take requests from view.pending"
        return None

    def width(self, requests: Sequence[Request]) -> float:
        """The largest distance among some requests."""
        if len(requests) == 2:
            return self.metric.distance(requests[0].point, requests[1].point)
        points = [request.point for request in requests]
        return float(self.metric.distances(points, points).max())

    def apply(self, move: Move) -> None:
        """Make a legal move."""
        if isinstance(move, Wait):
            self.wait(move.until)
            return
        if len(move) > 2:
            rules.release_group(self.state, np.sort([request.id for request in move]))
        else:
            rules.release(self.state, move[0].id, move[-1].id if len(move) == 2 else CLEARED)
        for request in move:
            del self.pending[request.id]

    def wait(self, until: float) -> Sequence[Request]:
        """Let time pass. Returns those who gave up, in which case the clock has stopped early."""
        if until == self.now:
            return ()
        self.now = rules.wait(self.state, float(until))
        if not self._has_deadlines or (waiting := self.episodes["waiting"][0]) >= len(self.pending):
            return ()
        staying = set(self.queue["id"][:waiting].tolist())
        gone = [request for request in self.pending.values() if request.id not in staying]
        for request in gone:
            self._announce_leaving(request)
        return gone

    def admit(self, point: int, sign: int, deadline: float = math.inf) -> Request:
        """A request arrives now."""
        self._make_room(1)
        self._has_deadlines |= deadline < math.inf
        rules.admit(self.state, point, sign, deadline)
        return self._announce(point, sign)

    def _make_room(self, arrivals: int) -> None:
        if (needed := len(self.pending) + arrivals) > len(self.queue):
            self.queue = enlarged(self.queue, 2 * needed)

    def _announce(self, point: int, sign: int) -> Request:
        request = self.pending[self.count] = Request(self.count, point, self.now, sign)
        self._arrived.append(request)
        self.count += 1
        return request

    def cancel(self, request: Request) -> None:
        """A pending request leaves unserved."""
        state = self.state
        rules.give_up(state, row_of(state, request.id))
        self._announce_leaving(request)

    def expect(self, notice: Notice) -> None:
        """A notice opens. Its id must be above all earlier ones."""
        if len(self.expected) >= len(self.notices):
            self.notices = enlarged(self.notices, 2 * len(self.expected) + _FIRST_ROOM)
        rules.expect(self.state, notice.id, notice.point, notice.sign, notice.due, notice.issued)
        self._announce_notice(notice)

    def close(self, notice: Notice, has_come: bool) -> None:
        """An open notice's request has just come, or else it is withdrawn."""
        rules.close(self.state, notice.id, has_come)
        self._announce_closing(notice.id, has_come)

    def _announce_notice(self, notice: Notice) -> None:
        self.expected[notice.id] = notice
        self._issued.append(notice)

    def _announce_closing(self, id: int, has_come: bool) -> None:
        self._closed.append((self.expected.pop(id), has_come))

    def _announce_leaving(self, request: Request) -> None:
        del self.pending[request.id]
        if request in self._arrived:
            self._arrived.remove(request)
        else:
            self._cancelled.append(request)


class InstanceStepper(Stepper):
    """A queue that is fed from an instance. It starts at the first arrival."""

    def __init__(self, instance: Instance, end: str, listens: bool = False) -> None:
        super().__init__(instance.metric, instance.variant, Opening.of(instance, end, listens))
        self.notices = schedule.events_of(instance)
        self._events = self.notices.tolist()
        self._processed = 0
        self.total = len(instance)
        self.instance = instance
        self.end = schedule.check_end(end)
        self._signs = instance.signs
        self._has_deadlines = instance.variant.has_deadlines
        self.moves = 0
        self.wait(math.inf)

    @property
    def over(self) -> bool:
        return self.count == self.total and not self.pending

    @property
    def out_of_moves(self) -> bool:
        return self.moves > move_budget(self.count + self._processed, self.metric.size)

    def is_endless(self, move: Move) -> bool:
        """Whether the move waits for something that will never happen."""
        if self.count < self.total or not isinstance(move, Wait):
            return False
        return rules.is_endless(self.state, float(move.until))

    def apply(self, move: Move) -> None:
        self.moves += 1
        super().apply(move)

    def wait(self, until: float) -> Sequence[Request]:
        time = self.instance.time
        stop = self.count
        if stop < self.total and (arrival := time.item(stop)) <= until:
            while stop < self.total and time.item(stop) == arrival:
                stop += 1
            self._make_room(stop - self.count)
        gone = super().wait(until)
        if self._processed < len(self._events):
            stop = self._announce_events()
        if gone:
            return gone
        for i in range(self.count, stop):
            self._announce(self.instance.point.item(i), self._signs.item(i))
        if stop == self.total and self.end == "settle":
            settle(self.state, self.instance)
            self.pending.clear()
        return ()

    def _announce_events(self) -> int:
        """Returns how many have arrived, since a notice may have stopped the clock early."""
        processed = self.episodes["processed"].item()
        for time, due, event, id, point, sign in self._events[self._processed : processed]:
            if event == ISSUED:
                self._announce_notice(Notice(id, point, due, sign, time))
            else:
                self._announce_closing(id, event == CAME)
        self._processed = processed
        return int(self.episodes["arrived"].item())

    def with_future(self, instance: Instance) -> "InstanceStepper":
        """A copy in which the arrivals to come are those of `instance`."""
        other = copy.deepcopy(self, {id(self.instance): instance, id(self.metric): self.metric})
        other._signs = instance.signs
        other._events = schedule.events_of(instance).tolist()
        other.notices = enlarged(other.notices, len(other._events))
        schedule.reschedule(other.state, instance)
        return other

    def result(self) -> Result:
        return schedule.result(self.state)
