"""Private copies of a queue, on which an agent can follow or rehearse the real one."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace

from mpmd_gym.agent import Agent, Clear, Match, Problem, Request, Wait
from mpmd_gym.simulator.play import decide, start
from mpmd_gym.simulator.stepper import Stepper


class Mirror(Stepper):
    """A queue of copies of another queue's requests. The copies have ids of their own."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.metric, problem.variant)
        self._originals: dict[Request, Request] = {}
        self._copies: dict[Request, Request] = {}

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

    def serve(self, move: Match | Clear) -> Match | Clear:
        """Make a move on copies, and return the same move on their originals."""
        self.apply(move)
        return type(move)(*map(self._forget, move))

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
        self.agent, self.wake = agent, math.inf  # `wake` is when it next wants to act
        problem = replace(problem, rng=copy.deepcopy(problem.rng))
        start(agent, problem if agent.informed else replace(problem, rates=None, requests=None), 0)

    def run_before(self, time: float) -> Iterator[Match | Clear]:
        """The agent's moves at all earlier times. Afterwards the clock shows `time`."""
        while self.wake < time:
            self.wait(self.wake)
            yield from self._moves()
        if time > self.now:
            self.wait(time)

    def run_now(self) -> Iterator[Match | Clear]:
        """The agent's moves at this instant, if it has news or asked to be woken."""
        if self.has_news or self.wake <= self.now:
            yield from self._moves()

    def _moves(self) -> Iterator[Match | Clear]:
        while not isinstance(move := decide(self.agent, self), Wait):
            yield self.serve(move)
        self.wake = float(move.until)
