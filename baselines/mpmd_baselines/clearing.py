"""Clearing at a penalty, for any agent that can only match: the two-copy reduction."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mpmd_baselines.last_chance import last_chance
from mpmd_baselines.whole import closed, moves_of, opened
from mpmd_gym import (
    Agent,
    Clear,
    Instance,
    Match,
    Metric,
    Move,
    Problem,
    Progress,
    Request,
    Result,
    Variant,
    View,
    Wait,
)
from mpmd_gym.metrics.copies import TwoCopies
from mpmd_gym.result import CLEARED
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.claims import as_agent
from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import hot, wide
from mpmd_gym.variant import LIMITS

_MOST_COPIED = 2**22  # numbers in a geometry that is doubled for each episode


class Clearing(Agent):
    """Where there is a penalty p, shows `inner` each request twice, in two copies p apart.

    The twin in the second copy has the opposite sign. A pair within the first copy is a match, a
    request paired into the second copy is cleared, and a pair within the second copy is nothing.
    This at most doubles the competitive ratio (Emek, Kutten and Wattenhofer). Without a penalty,
    `inner` plays as it is.

    The limits of a variant are kept outside the two copies. A request that gives up takes its twin
    along, and a match that is too wide clears both requests. An agent may say, with a method
    `clears_in(variant)`, that it needs none of this in some problems.
    """

    def __init__(self, inner: Agent) -> None:
        self.inner, self.name, self.settings = as_agent(inner), inner.name, inner.settings
        self.informed = inner.informed
        self.needs_all_points = inner.needs_all_points
        self.forgets = inner.forgets
        self.supports = {*inner.supports, "penalty"}

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if not self._doubles(problem.variant):
            return self.inner.refusal(problem, requests)
        if problem.variant.group > 2:
            return "its two copies turn only pairs into clears; use its agent without Clearing"
        reason = self.inner.refusal(_in_two_copies(problem), 2 * requests)
        if reason and reason != self.inner.refusal(problem, requests):
            return f"under a penalty it plays on two copies of the queue, and {reason}"
        return reason

    def _doubles(self, variant: Variant) -> bool:
        has_own_rule = getattr(self.inner, "clears_in", lambda _: False)(variant)
        return variant.penalty is not None and not has_own_rule

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._is_doubled = self._doubles(problem.variant)
        self.inner.problem = _in_two_copies(problem) if self._is_doubled else problem
        self.inner.reset(self.inner.problem)
        self._shown = 0
        self._pending: dict[int, Request] = {}  # what `inner` sees
        self._real: dict[Request, Request] = {}  # by its stand-in in the first copy
        self._stand_in: dict[Request, Request] = {}
        self._taken: list[Request] = []  # served by a last chance, of which `inner` has yet to hear
        self._to_clear: list[Request] = []

    def act(self, view: View) -> Move:
        if not self._is_doubled:
            return self.inner.act(view)
        if self._to_clear:
            return Clear(self._to_clear.pop())
        move, variant = self._through_copies(view), self.problem.variant
        if isinstance(move, Wait) and getattr(self.inner, "takes_last_chance", False):
            move = last_chance(self.problem, view, move, variant.max_wait, variant.max_distance)
            self._taken = [] if isinstance(move, Wait) else list(move)
        elif isinstance(move, Match) and self.distance(*move) > variant.max_distance:
            self._to_clear, move = [move.second], Clear(move.first)
        return move

    def _through_copies(self, view: View) -> Move:
        arrived, cancelled, gone, self._taken = [], [], [*self._taken, *view.cancelled], []
        for request in gone:
            first = self._stand_in[request]
            twin = self._pending.get(first.id + 1)
            both = [first, twin] if twin else [first]
            self._drop(both)
            cancelled += both
            if not twin:  # keep the count even and the signs balanced
                arrived.append(self._show(first.point + 1, view.now, first.sign))
        for request in view.arrived:
            first = self._stand_in[request] = self._show(
                2 * request.point, request.time, request.sign
            )
            self._real[first] = request
            arrived += [first, self._show(first.point + 1, request.time, -request.sign)]
        while True:
            move = self.inner.act(View(view.now, self._pending, arrived, cancelled))
            if not isinstance(move, Match):
                return move
            if real := self._drop(list(move)):
                return Match(*real) if len(real) == 2 else Clear(*real)
            arrived, cancelled = [], []

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        if not self._is_doubled:
            return self.inner.play_whole(instance, end)
        is_large = instance.metric.packed.geometry.size > _MOST_COPIED
        is_compiled = type(self.inner).play_whole is not Agent.play_whole
        if instance.variant.has_deadlines or is_large or not is_compiled:
            return None
        if not (twice := self.inner.play_whole(doubled(instance), "hidden")):
            return None
        played = opened(instance, end)
        _follow(moves_of(twice), *played)
        return closed(instance, *played)

    def _show(self, point: int, time: float, sign: int) -> Request:
        request = self._pending[self._shown] = Request(self._shown, point, time, sign)
        self._shown += 1
        return request

    def _drop(self, shown: list[Request]) -> list[Request]:
        """Take requests out of the doubled queue, and return the real ones among them."""
        real = [self._real.pop(request) for request in shown if request in self._real]
        for request in shown:
            del self._pending[request.id]
        for request in real:
            del self._stand_in[request]
        return real

    def remembered_points(self) -> Iterable[int]:
        points = self.inner.remembered_points()
        if not self._is_doubled:
            return points
        return [point >> 1 for point in (*points, *(r.point for r in self._pending.values()))]

    def progress(self, now: float) -> Progress | None:
        shown = self.inner.progress(now)
        return shown._replace(vertex=shown.vertex[::2]) if shown and self._is_doubled else shown


def _in_two_copies(problem: Problem) -> Problem:
    rates = None if problem.rates is None else np.repeat(problem.rates, 2)
    requests = problem.requests and 2 * problem.requests
    metric, variant = _two_copies(problem.metric, problem.variant)
    return replace(problem, metric=metric, variant=variant, rates=rates, requests=requests)


def _two_copies(metric: Metric, variant: Variant) -> tuple[Metric, Variant]:
    """The metric and the variant of the reduction, where nobody leaves alone."""
    copies = TwoCopies(metric, variant.penalty or 0, variant.max_distance)
    unset: dict[str, Any] = dict.fromkeys(["penalty", *LIMITS])
    return copies, replace(variant, **unset)


def doubled(instance: Instance) -> Instance:
    """Request i as request 2i in the first of two copies, and its twin as 2i + 1 in the second."""
    metric, variant = _two_copies(instance.metric, instance.variant)
    sign = None if instance.sign is None else np.outer(instance.sign, [1, -1]).ravel()
    point, time = (2 * instance.point[:, None] + [0, 1]).ravel(), np.repeat(instance.time, 2)
    return Instance.unchecked(metric, point, time, sign, variant)


@hot
def _follow(
    moves: np.ndarray,
    episodes: np.ndarray,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
) -> None:
    """Make the real moves for the matches of a whole episode in the two copies."""
    real = episodes[0]
    for move in moves:
        while real.now < move.time and not rules.is_over(real):
            rules.wait(real, queue, schedule, move.time)
        if rules.is_over(real):
            return
        u, v = wide(move.first), wide(move.second)
        ends = wide(schedule[u >> 1].point), wide(schedule[v >> 1].point)
        if not (u | v) & 1 and connection(real, geometry, *ends) <= real.variant.max_distance:
            rules.release(real, queue, schedule, geometry, u >> 1, v >> 1)
            continue
        for each in (u, v):
            if not each & 1:
                rules.release(real, queue, schedule, geometry, each >> 1, wide(CLEARED))
