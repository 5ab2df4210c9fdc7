"""The guard as an agent."""

from collections.abc import Iterable

import numpy as np

from mpmd_baselines.guard import rule
from mpmd_baselines.guard.accounts import FALLBACK, cost
from mpmd_baselines.guard.links import OUTSIDE, prepare_relinking, relink_many
from mpmd_baselines.guard.shadows import Shadows, move_on
from mpmd_baselines.script import script_of
from mpmd_gym import Agent, AgentError, Instance, Move, MpmdError, Problem, Result, View, Wait
from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import prepare
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import FIELDS, as_agent, copied, parts, play_on, reason_against
from mpmd_gym.toolkit.rules import CompiledAgent, State, play_rule


class Guard(CompiledAgent):
    """Plays as `agent` does, but pays at most `factor` × the cost of `fallback` + `allowance`.

    Both agents play in the background, each on a copy of the queue. The guard's *slack* is its
    bound, less its cost so far, less what it would cost to fall in with the fallback. It makes the
    agent's moves when the slack can pay for them, and the fallback's when the slack runs out.

    Args:
        agent: The one to follow.
        fallback: The one whose cost sets the bound.
        factor: 1 or more.
        allowance: A cost for each episode, which gives the guard room at the start.

    Example:
        >>> from mpmd_baselines import Guard, make
        >>> from mpmd_gym import play, workload
        >>> instance = workload("MPMD-Line-v1").sample(0)
        >>> guard = Guard(make("immediate"), make("tree"), factor=1.1)
        >>> play(guard, instance).cost <= 1.1 * play(make("tree"), instance).cost + 1e-9
        True
    """

    supports = FIELDS  # so that `refusal` can give the true reason

    def __init__(
        self, agent: Agent, fallback: Agent, factor: float = 2.0, allowance: float = 0.0
    ) -> None:
        is_shared = parts(as_agent(agent)).keys() & parts(as_agent(fallback)).keys()
        self.agent = agent
        self.fallback = copied(fallback) if is_shared else fallback
        self.factor = positive("factor", factor)
        self.allowance = positive("allowance", allowance, zero=True)
        if self.factor < 1:
            raise MpmdError(f"{named('factor')} must be 1 or more, not {factor!r}")
        self.name = f"{agent.name}+guard"
        self.settings = {"factor": self.factor, "allowance": self.allowance}
        self.informed = agent.informed or fallback.informed
        self.listens = agent.listens or fallback.listens
        self.needs_all_points = agent.needs_all_points or fallback.needs_all_points
        self.forgets = agent.forgets and fallback.forgets

    def fallback_for(self, problem: Problem) -> Agent:
        """A subclass may suit it to the problem."""
        return self.fallback

    def refusal(self, problem: Problem, requests: int) -> str | None:
        for words in problem.variant.beyond_paper().values():
            return f"the proof of its bound does not cover {words}; use the agent without a guard"
        for part in (self.agent, self.fallback_for(problem)):
            if reason := reason_against(part, problem, requests):
                return f"it relies on {part.name}, and {reason}"
        return None

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._shadows = Shadows([self.agent, self.fallback_for(problem)], problem)
        self._shadows.sums["factor"] = self.factor
        self._shadows.sums["allowance"] = self.allowance

    def prepare(self) -> None:
        shadows = self._shadows
        shadows.prepare()
        prepare(rule.relink_few, shadows.accounts)
        prepare(rule.choose, shadows.accounts, 0.0)
        prepare_relinking(shadows.agents_links, shadows.metric, self.problem.signed)

    @property
    def stepped_in(self) -> int:
        """How many requests of the episode had their service forced or held back."""
        return int(self._shadows.sums["stepped_in"]) if hasattr(self, "problem") else 0

    @property
    def fallback_cost(self) -> float:
        """What the fallback had paid on its own queue when the guard last acted.

        Like the guard, it pays the penalty for each request that was cancelled.
        """
        shadows = self._shadows
        return float(cost(shadows.accounts, FALLBACK, shadows.now) + shadows.sums["lost"])

    def act(self, view: View) -> Move:
        shadows = self._shadows
        shadows.catch_up(view)
        if not view.pending:
            return Wait()  # the shadows can catch up when someone comes
        if not rule.relink_few(shadows.accounts):
            relink_many(shadows.agents_links, shadows.metric)
        first, second, until = rule.choose(shadows.accounts, shadows.now)
        if first == OUTSIDE:
            return Wait(min(until, *(shadow.wake for shadow in shadows.each)))
        return move_on(view, first, second)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        """A shadow plays as it would alone, so each can play the whole episode beforehand."""
        shadows = self._shadows
        try:
            results = [play_on(each.agent, instance, end) for each in shadows.each]
        except AgentError:  # alone, a rule with a cap may never finish
            self.reset(self.problem)
            return None
        first, second = (script_of(each.partner, each.left) for each in results)
        shadows.make_room(len(instance))  # only the rows in use ever take up memory
        scripted = rule.Scripted(shadows.accounts, (first, second), np.zeros(2, np.int64))
        if result := play_rule(scripted, instance, end, self._relink):
            shadows.now = float(result.left.max())
            rule.follow_scripts(scripted, shadows.now)
        return result

    def _relink(self, scripted: rule.Scripted, state: State) -> rule.Scripted:
        relink_many(self._shadows.agents_links, self._shadows.metric)
        return scripted

    def remembered_points(self) -> Iterable[int]:
        for shadow in self._shadows.each:
            yield from (request.point for request in shadow.pending.values())
            yield from shadow.agent.remembered_points()
