"""Following any agent, but never paying much more than a fallback. docs/guard.md has the proof."""

import math
from collections.abc import Iterable

from mpmd_baselines.links import OUTSIDE, End, Follower
from mpmd_gym import Agent, Clear, Match, Move, MpmdError, Problem, Request, View, Wait
from mpmd_gym.simulator.claims import as_agent, copied, parts
from mpmd_gym.simulator.play import reason_against
from mpmd_gym.support.checks import positive
from mpmd_gym.support.text import named
from mpmd_gym.variant import FIELDS

_ROUNDING = 1e-12  # amounts below this share of the cost so far count as 0


class Guard(Agent):
    """Plays as `agent` does, but pays at most `factor` × the cost of `fallback` + `allowance`.

    Both agents play in the background, each on a copy of the queue. The guard's *slack* is its
    bound, less its cost so far, less what it would cost to fall in with the fallback. It makes the
    agent's moves when the slack can pay for them, and the fallback's when the slack runs out.

    `stepped_in` counts the requests of the episode whose service it forced or held back.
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
        self.stepped_in = 0

    def refusal(self, problem: Problem, requests: int) -> str | None:
        for words in problem.variant.beyond_paper().values():
            return f"the proof of its bound does not cover {words}; use the agent without a guard"
        for part in (self.agent, self.fallback):
            if reason := reason_against(part, problem, requests):
                return f"it relies on {part.name}, and {reason}"
        return None

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._agent, self._fallback = (
            Follower(self.agent, problem),
            Follower(self.fallback, problem),
        )
        self._cost, self._now, self._waiting = 0.0, 0.0, 0
        self._held: set[Request] = set()  # those whose service it has held back
        self.stepped_in = 0

    @property
    def fallback_cost(self) -> float:
        """What the fallback had paid on its own queue when the guard last acted."""
        return self._fallback.shadow.costs["cost"]

    def act(self, view: View) -> Move:
        self._cost += self._waiting * (view.now - self._now)
        self._now, self._waiting = view.now, len(view.pending)
        self._held.difference_update(view.cancelled)
        self._agent.catch_up(view)
        self._fallback.catch_up(view)
        if not view.pending:
            return Wait()  # the shadows can catch up when someone comes
        self._agent.links.relink()
        return self._choose(view)

    def _choose(self, view: View) -> Move:
        agent, fallback, now = self._agent, self._fallback, view.now
        bound = self.factor * self.fallback_cost + self.allowance
        slack, tiny = bound - self._cost - fallback.links.total, _ROUNDING * self._cost
        growth = self.factor * len(fallback.shadow.pending) - len(view.pending)  # of the slack
        wake = min(agent.shadow.wake, fallback.shadow.wake)
        for u, v in agent.overdue():
            missing = fallback.links.price(u, v) - max(slack, 0)
            when = now + missing / growth if growth > 0 else math.inf
            if missing <= tiny or when <= now:
                return self._make(u, v)
            self._held.update((u,) if v is OUTSIDE else (u, v))
            wake = min(wake, when)
        # The fallback's moves cost no slack. Those that lead toward the agent too lose nothing.
        for u, v in fallback.overdue() if agent.links.partner else ():
            if agent.links.price(u, v) <= tiny:
                return self._make(u, v, is_forced=True)
        if growth < 0:  # the real queue is the longer one, so the fallback has an overdue move
            when = now + (slack - tiny) / -growth
            if when <= now:
                return self._make(*next(fallback.overdue()), is_forced=True)
            wake = min(wake, when)
        return Wait(wake)

    def _make(self, u: Request, v: End, is_forced: bool = False) -> Move:
        move = Clear(u) if v is OUTSIDE else Match(u, v)
        self._cost += self._fallback.links.length(u, v)
        self._waiting -= len(move)
        self.stepped_in += sum(is_forced or request in self._held for request in move)
        self._held.difference_update(move)
        self._agent.links.served(u, v)
        self._fallback.links.served(u, v)
        return move

    def remembered_points(self) -> Iterable[int]:
        for follower in (self._agent, self._fallback):
            yield from (request.point for request in follower.shadow.pending.values())
            yield from follower.shadow.agent.remembered_points()
