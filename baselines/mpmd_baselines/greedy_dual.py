"""Primal-dual matching: regions grow around the waiting requests until they meet."""

from typing import NamedTuple

import numpy as np

from mpmd_baselines.tolerance import tolerance
from mpmd_gym import Problem
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.support.compiled.records import Record, Rows, blank, enlarged
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    Pending,
    RowMove,
    RuleAgent,
    State,
    connection,
    first_new_row,
    fits,
    match_rows,
    next_move,
    pause,
    wait_until,
)

MOST_REQUESTS = 8_000
_FIRST_COMPONENTS = 32  # for which there is room


class _Member(Record):
    point: int
    sign: int
    time: float
    component: int
    offset: float  # its dual is this plus its component's growth
    is_known: bool  # it is not if it was cancelled at the instant at which it came


class _Component(Record):
    growth: float  # of its members' duals
    exists: bool
    is_active: bool  # it holds an unmatched request
    has_merged: bool  # since it was last found to hold no two that can be matched


class _Progress(Record):
    start: float  # the time of the first arrival
    clock: float  # up to which the duals have grown
    arrivals: int  # how many have become members


class GreedyDual(RuleAgent):
    """Primal-dual matching, after Bienkowski, Kraska, Liu and Schmidt.

    Requests form components, and stay in them once matched. While a component holds an unmatched
    request, the dual y of each member grows at rate 1. When yᵤ + yᵥ reaches D(u, v), the distance
    plus the gap between the arrivals, the two components merge and match what they can inside.
    """

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if requests > MOST_REQUESTS:
            most = MOST_REQUESTS // problem.metric.copies
            return (
                "it weighs each request against all earlier ones; "
                f"keep episodes to {most:,} requests"
            )
        return None

    def new_rule(self) -> "_Duals":
        components = blank(_Component, _FIRST_COMPONENTS)
        gap = np.full((_FIRST_COMPONENTS, _FIRST_COMPONENTS), np.inf)
        return _Duals(blank(_Member, 0), components, gap, blank(_Progress))

    def assist(self, rule: "_Duals", state: State) -> "_Duals":
        if state.episode["arrived"] > len(rule.members):
            return rule._replace(members=enlarged(rule.members, 2 * state.episode["arrived"]))
        more = len(rule.components) // 2
        components = enlarged(rule.components, len(rule.components) + more)
        gap = np.pad(rule.gap, (0, more), constant_values=np.inf)
        return rule._replace(components=components, gap=gap)


class _Duals(NamedTuple):
    members: Rows[_Member]  # every request so far, by id
    components: Rows[_Component]
    gap: np.ndarray  # between two components: the least D less the two members' offsets
    progress: _Progress


@hot
def _add(rule: _Duals, state: State, request: Pending) -> bool:
    """Give a new request a component of its own. Returns False if there is no room."""
    own = 0
    while own < len(rule.components) and rule.components[own].exists:
        own += 1
    if own == len(rule.components) or request.id >= len(rule.members):
        return False
    for other in rule.members[: request.id]:
        if other.is_known and fits(other.sign, request.sign):
            apart = connection(state, request.point, other.point) + (request.time - other.time)
            least = min(rule.gap[own, other.component], apart - other.offset)
            rule.gap[own, other.component] = rule.gap[other.component, own] = least
    member = rule.members[request.id]
    member.point = request.point
    member.sign = request.sign
    member.time = request.time
    member.component = own
    member.is_known = True
    rule.components[own].growth = 0.0
    rule.components[own].exists = True
    rule.progress.arrivals = request.id + 1
    return True


@inlined
def _merge(rule: _Duals, kept: int, gone: int) -> None:
    components = rule.components
    gap = rule.gap
    shift = components[gone].growth - components[kept].growth
    for member in rule.members[: rule.progress.arrivals]:
        if member.component == gone:
            member.offset += shift
            member.component = kept
    for other in range(len(components)):
        gap[kept, other] = gap[other, kept] = min(gap[kept, other], gap[gone, other] - shift)
        gap[gone, other] = gap[other, gone] = np.inf
    gap[kept, kept] = gap[kept, gone] = gap[gone, kept] = np.inf
    components[gone].exists = components[gone].is_active = False
    components[kept].has_merged = True


@hot
def _merge_tight(rule: _Duals) -> float:
    """Merge along the edges that are tight, and return 0; or else the time until one is."""
    components = rule.components
    progress = rule.progress
    largest = 0.0
    for component in components:
        largest = max(largest, component.growth)
    rounding = tolerance(progress.clock, progress.clock - progress.start + largest)
    soonest = np.inf
    for a in range(len(components)):
        for b in range(len(components) if components[a].is_active else 0):
            slack = rule.gap[a, b] - components[a].growth - components[b].growth
            delay = slack / 2 if components[b].is_active else slack
            if delay <= rounding:
                _merge(rule, a, b)
                delay = 0.0
            soonest = min(soonest, delay)
    return soonest


@hot
def _nearest_inside(rule: _Duals, state: State, row: int) -> int:
    """The row of the nearest partner in a request's component, and of those the oldest."""
    u = state.queue[row]
    nearest = NO_ROW
    least = np.inf
    for other in range(state.episode.waiting):
        v = state.queue[other]
        if other == row or v.id >= rule.progress.arrivals or not fits(u.sign, v.sign):
            continue
        if rule.members[v.id].component == rule.members[u.id].component:
            d = connection(state, u.point, v.point)
            if d < least:
                nearest = other
                least = d
    return nearest


@hot
def _pair_inside(rule: _Duals, state: State) -> tuple[int, int]:
    """Two in one component who are each other's nearest, or NO_ROW twice.

    Matching such pairs gives the same result as matching the nearest of all pairs first.
    """
    for row in range(first_new_row(state, rule.progress.arrivals)):
        component = rule.components[rule.members[state.queue[row].id].component]
        if not component.has_merged:
            continue
        before = row
        nearest = _nearest_inside(rule, state, row)
        while nearest != NO_ROW:
            further = _nearest_inside(rule, state, nearest)
            if further == before:
                return min(before, nearest), max(before, nearest)
            before = nearest
            nearest = further
        component.has_merged = False
    return NO_ROW, NO_ROW


@inlined
def _grow(rule: _Duals, now: float) -> None:
    progress = rule.progress
    if not progress.arrivals:
        progress.start = now
    for component in rule.components:
        if component.is_active:
            component.growth += now - progress.clock
        component.is_active = False
    progress.clock = now


@implement(next_move, _Duals)
@hot
def _next_move(rule: _Duals, state: State) -> RowMove:
    pending = state.queue[: state.episode.waiting]
    now = state.episode.now
    older, younger = _pair_inside(rule, state)
    if older != NO_ROW:
        return match_rows(older, younger)
    _grow(rule, now)
    for request in pending[first_new_row(state, rule.progress.arrivals) :]:
        if not _add(rule, state, request):
            return pause()
    for request in pending:
        rule.components[rule.members[request.id].component].is_active = True
    delay = 0.0
    while delay == 0:
        delay = _merge_tight(rule)
    older, younger = _pair_inside(rule, state)
    return wait_until(now + delay) if older == NO_ROW else match_rows(older, younger)
