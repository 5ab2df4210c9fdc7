"""Clearing at a penalty, for any agent that can only match: the two-copy reduction."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mpmd_baselines.script import ScriptedMove, script_of
from mpmd_baselines.windows.last_chance import wait_within
from mpmd_baselines.windows.timing import Limits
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
from mpmd_gym.support.compiled import hot, implement, inlined, prepare
from mpmd_gym.support.compiled.records import Rows
from mpmd_gym.toolkit.episodes import LIMITS, TwoCopies, as_agent
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    CompiledAgent,
    Mirror,
    RowMove,
    State,
    clear_row,
    connection,
    match_rows,
    next_move,
    play_rule,
    row_of,
    wait_until,
)


class Clearing(Agent):
    """Where there is a penalty p, shows `inner` each request twice, in two copies p apart.

    The twin in the second copy has the opposite sign. A pair within the first copy is a match, a
    request paired into the second copy is cleared, and a pair within the second copy is nothing.
    This at most doubles the competitive ratio (Emek, Kutten and Wattenhofer). Without a penalty,
    `inner` plays as it is.

    The limits of a variant are kept outside the two copies. A request that gives up takes its twin
    along, and a match that is too wide clears both requests. Where an agent's `clears_in` says
    that it has a rule of its own, it plays as it is.

    Args:
        inner: An agent for the problem without a penalty.
    """

    def __init__(self, inner: Agent) -> None:
        self.inner = as_agent(inner)
        self.name = inner.name
        self.settings = inner.settings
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
        return variant.penalty is not None and not self.inner.clears_in(variant)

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
        move = self._through_copies(view)
        if isinstance(move, Match) and self.distance(*move) > self.problem.variant.max_distance:
            self._to_clear = [move.second]
            move = Clear(move.first)
        return move

    def _through_copies(self, view: View) -> Move:
        arrived: list[Request] = []
        cancelled: list[Request] = []
        gone = [*self._taken, *view.cancelled]
        self._taken = []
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
            arrived = []
            cancelled = []

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        if not self._is_doubled:
            return self.inner.play_whole(instance, end)
        if instance.variant.has_deadlines or type(self.inner).play_whole is Agent.play_whole:
            return None
        twice = self.inner.play_whole(doubled(instance), "hidden")
        if twice is None:
            return None
        moves = script_of(twice.partner, twice.left)
        return play_rule(_Following(moves, np.zeros(1, int)), instance, end)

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

    def state_key(self, view: View) -> Any:
        return None if self._is_doubled else self.inner.state_key(view)

    def remembered_points(self) -> Iterable[int]:
        points = self.inner.remembered_points()
        if not self._is_doubled:
            return points
        return [point >> 1 for point in (*points, *(r.point for r in self._pending.values()))]

    def progress(self, now: float) -> Progress | None:
        shown = self.inner.progress(now)
        return shown._replace(vertex=shown.vertex[::2]) if shown and self._is_doubled else shown


class ClearingWithLastChance(Clearing, CompiledAgent):
    """At the maximum wait, which the two copies do not know of, a request gets a last chance."""

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        variant = problem.variant
        self._limits = Limits(variant.max_distance, variant.max_wait, last_chance=True)
        self._mirror = Mirror(problem) if self._is_doubled and variant.max_wait < math.inf else None

    def prepare(self) -> None:
        if self._mirror:
            prepare(wait_within, self._limits, self._mirror.state, 0.0)

    def act(self, view: View) -> Move:
        move = super().act(view)
        if not (mirror := self._mirror):
            return move
        mirror.follow(view)
        if not isinstance(move, Wait):
            mirror.drop(move)
            return move
        move = mirror.make(wait_within(self._limits, mirror.state, move.until))
        self._taken = [] if isinstance(move, Wait) else list(move)
        return move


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
    point = (2 * instance.point[:, None] + [0, 1]).ravel()
    time = np.repeat(instance.time, 2)
    return Instance.unchecked(metric, point, time, sign, variant)


class _Following(NamedTuple):
    """Makes the real moves for the matches of a whole episode in the two copies."""

    script: Rows[ScriptedMove]
    done: np.ndarray  # one number: how many of them it has dealt with


@inlined
def _real_row(state: State, stand_in: int) -> int:
    return NO_ROW if stand_in & 1 else row_of(state, stand_in >> 1)


@implement(next_move, _Following)
@hot
def _next_move(rule: _Following, state: State) -> RowMove:
    while rule.script[rule.done[0]].time <= state.episode.now:
        move = rule.script[rule.done[0]]
        u, v = _real_row(state, move.first), _real_row(state, move.second)
        if min(u, v) != NO_ROW:
            d = connection(state, state.queue[u].point, state.queue[v].point)
            if d <= state.episode.variant.max_distance:
                return match_rows(u, v)
        if max(u, v) != NO_ROW:
            return clear_row(max(u, v))
        rule.done[0] += 1
    return wait_until(rule.script[rule.done[0]].time)
