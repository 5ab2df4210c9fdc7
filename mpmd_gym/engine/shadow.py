"""Private copies of a queue, on which an agent can follow the real one, or play by itself."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from mpmd_gym.engine import rules
from mpmd_gym.engine.play import decide, start
from mpmd_gym.engine.schedule import Opening
from mpmd_gym.engine.state import GROUP, MATCH, WAIT, RowMove
from mpmd_gym.engine.stepper import Stepper
from mpmd_gym.problem.agent import Agent, Move, Problem, Request, Service, View, Wait, service_of
from mpmd_gym.support.compiled import prepare


class Mirror(Stepper):
    """A queue of copies of another queue's requests. The copies have ids of their own.

    They have no deadlines: a copy gives up when its original is seen to.
    """

    def __init__(self, problem: Problem, listens: bool = False) -> None:
        opening = Opening.live(problem.metric, problem.variant, problem.period)
        super().__init__(problem.metric, problem.variant, opening)
        self._listens = listens
        self._originals: dict[Request, Request] = {}
        self._copies: dict[Request, Request] = {}

    @property
    def originals(self) -> Iterable[Request]:
        """Those whose copies wait here."""
        return self._copies

    def holds(self, original: Request) -> bool:
        return original in self._copies

    def original(self, made: Request) -> Request:
        return self._originals[made]

    def show(self, original: Request) -> None:
        """A copy of the request arrives now."""
        made = self._copies[original] = self.admit(original.point, original.sign)
        self._originals[made] = original

    def withdraw(self, original: Request) -> None:
        """The request's copy leaves unserved."""
        made = self._copies[original]
        self.cancel(made)
        self._forget(made)

    def follow(self, view: View) -> None:
        """Take in all that has happened in the other queue."""
        for request in view.arrived:
            if request.time < view.now:  # it comes from a saved queue
                self.wait(max(request.time, self.now))
                self.show(request)
        self.wait(view.now)
        for request in view.cancelled:
            self.withdraw(request)
        for request in view.arrived:
            if request.time >= view.now:
                self.show(request)
        self._arrived.clear()
        self._cancelled.clear()
        if self._listens and (view.issued or view.closed):
            self.hear(view)
            self._issued.clear()
            self._closed.clear()

    def hear(self, view: View) -> None:
        """Take in what has happened to the other queue's notices."""
        for notice in view.issued:
            self.expect(notice)
        for notice, has_come in view.closed:
            self.close(notice, has_come)

    def prepare(self) -> None:
        super().prepare()
        prepare(rules.make, self.state, RowMove(WAIT, 0, 0, 0.0))

    def make(self, move: RowMove) -> Move:
        """A rule's move on the copies, as one on their originals. A wait is left to `follow`."""
        if move.kind == WAIT:
            return Wait(move.until)
        rows = [move.first, move.second][: 1 + (move.kind == MATCH)]
        if move.kind == GROUP:
            rows = self.episodes["members"][0, : move.first].tolist()
        ids = self.queue["id"].take(rows, mode="clip").tolist()  # the rules refuse a wrong row
        rules.make(self.state, move)
        return service_of([self._forget(self.pending.pop(each)) for each in ids])

    def drop(self, originals: Service) -> None:
        """Some originals have been served, so serve their copies."""
        self.serve(service_of([self._copies[each] for each in originals]))

    def serve(self, move: Service) -> Service:
        """Make a move on copies, and return the same move on their originals."""
        self.apply(move)
        return service_of(list(map(self._forget, move)))

    def _forget(self, made: Request) -> Request:
        original = self._originals.pop(made)
        del self._copies[original]
        return original


class Shadow(Mirror):
    """An agent that plays on a mirror, just as it would if it were alone.

    It gets its own copy of the random generator, so its choices are those that `play` would give.
    """

    def __init__(self, agent: Agent, problem: Problem) -> None:
        super().__init__(problem)
        # `wake` is when it next wants to act
        self.agent = agent
        self.wake = math.inf
        problem = replace(problem, rng=copy.deepcopy(problem.rng))
        if not agent.informed:
            problem = replace(problem, rates=None, requests=None, timetable=None)
        start(agent, problem, 0)

    def run_before(self, time: float) -> Iterator[Service]:
        """The agent's moves at all earlier times. Afterwards the clock shows `time`."""
        while self.wake < time:
            self.wait(self.wake)
            yield from self._moves()
        if time > self.now:
            self.wait(time)

    def run_now(self) -> Iterator[Service]:
        """The agent's moves at this instant, if someone came or left, or if it asked to be
        woken."""
        if self.has_changed or (self.agent.listens and self.has_notices) or self.wake <= self.now:
            yield from self._moves()

    def _moves(self) -> Iterator[Service]:
        while not isinstance(move := decide(self.agent, self), Wait):
            yield self.serve(move)
        self.wake = float(move.until)
