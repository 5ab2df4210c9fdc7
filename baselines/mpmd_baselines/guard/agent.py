"""The guard as an agent."""

from collections.abc import Iterable

import numpy as np

from mpmd_baselines.guard import rule
from mpmd_baselines.guard.books import FALLBACK, cost
from mpmd_baselines.guard.links import OUTSIDE, relink_many
from mpmd_baselines.guard.shadows import Shadows, move_on
from mpmd_baselines.whole import closed, moves_of, opened
from mpmd_gym import Agent, AgentError, Instance, Move, MpmdError, Problem, Result, View, Wait
from mpmd_gym.simulator.claims import as_agent, copied, parts
from mpmd_gym.simulator.play import play_on, reason_against
from mpmd_gym.support.checks import positive
from mpmd_gym.support.text import named
from mpmd_gym.variant import FIELDS


class Guard(Agent):
    """Plays as `agent` does, but pays at most `factor` × the cost of `fallback` + `allowance`.

    Both agents play in the background, each on a copy of the queue. The guard's *slack* is its
    bound, less its cost so far, less what it would cost to fall in with the fallback. It makes the
    agent's moves when the slack can pay for them, and the fallback's when the slack runs out.
    """

    supports = FIELDS  # so that `refusal` can give the true reason

    def __init__(
        self, agent: Agent, fallback: Agent, factor: float = 2.0, allowance: float = 0.0
    ) -> None:
        is_shared = parts(as_agent(agent)).keys() & parts(as_agent(fallback)).keys()
        self.agent, self.fallback = agent, copied(fallback) if is_shared else fallback
        self.factor = positive("factor", factor)
        self.allowance = positive("allowance", allowance, zero=True)
        if self.factor < 1:
            raise MpmdError(f"{named('factor')} must be 1 or more, not {factor!r}")
        self.name = f"{agent.name}+guard"
        self.settings = {"factor": self.factor, "allowance": self.allowance}
        self.informed = agent.informed or fallback.informed
        self.needs_all_points = agent.needs_all_points or fallback.needs_all_points
        self.forgets = agent.forgets and fallback.forgets

    def refusal(self, problem: Problem, requests: int) -> str | None:
        for words in problem.variant.beyond_paper().values():
            return f"the proof of its bound does not cover {words}; use the agent without a guard"
        for part in (self.agent, self.fallback):
            if reason := reason_against(part, problem, requests):
                return f"it relies on {part.name}, and {reason}"
        return None

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._shadows = Shadows([self.agent, self.fallback], problem)
        self._shadows.books[["factor", "allowance"]] = self.factor, self.allowance

    @property
    def stepped_in(self) -> int:
        """How many requests of the episode had their service forced or held back."""
        return self._shadows.books["stepped_in"].item() if hasattr(self, "problem") else 0

    @property
    def fallback_cost(self) -> float:
        """What the fallback had paid on its own queue when the guard last acted.

        Like the guard, it pays the penalty for each request that was cancelled.
        """
        books = self._shadows.books[0]
        return cost(books["account"][FALLBACK], self._shadows.now) + books["lost"].item()

    def act(self, view: View) -> Move:
        shadows = self._shadows
        shadows.catch_up(view)
        if not view.pending:
            return Wait()  # the shadows can catch up when someone comes
        if not rule.relink_few(*shadows.kept):
            relink_many(shadows.agents_links, shadows.metric)
        first, second, until = rule.choose(*shadows.kept, shadows.now)
        if first == OUTSIDE:
            return Wait(min(until, *(shadow.wake for shadow in shadows.each)))
        return move_on(view, first, second)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        """A shadow plays as it would alone, so each can play the whole episode beforehand."""
        shadows, played, made = self._shadows, opened(instance, end), np.zeros(2, np.int64)
        try:
            moves = tuple(moves_of(play_on(each.agent, instance, end)) for each in shadows.each)
        except AgentError:  # alone, a rule with a cap may never finish
            self.reset(self.problem)
            return None
        shadows.make_room(len(instance))  # only the rows in use ever take up memory
        while not rule.replay(shadows.kept, played, moves, made):
            relink_many(shadows.agents_links, shadows.metric)
        shadows.now = played[0]["now"].item()
        return closed(instance, *played)

    def remembered_points(self) -> Iterable[int]:
        for shadow in self._shadows.each:
            yield from (request.point for request in shadow.pending.values())
            yield from shadow.agent.remembered_points()
