"""Playing a whole episode of a pair rule in one compiled call, which is what makes tuning quick.

The rule's own `due` is compiled as it stands. The loop around it follows `PairRule`, `Threshold`
and `Batch` move for move, and the tests hold it to the very same results.
"""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, TypeVar

import numba
import numpy as np

from mpmd_baselines.timing import next_tick
from mpmd_baselines.whole import closed, opened
from mpmd_gym import Agent, Instance, Line, Result
from mpmd_gym.optima import matching, small
from mpmd_gym.result import CLEARED
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import (
    Record,
    allocating,
    compiled,
    generic,
    hot,
    implement,
    inlined,
    portable,
)
from mpmd_gym.variant import PACKED, fits

Rule = TypeVar("Rule", bound=type[Agent])
_SETTINGS: dict[type, np.dtype] = {}
# The settings that the loop reads, with their values for the rules that lack them.
_OF_THE_LOOP = {"period": 0.0, "r": 0.0, "alpha": 0.0, "clear_after": math.inf}
_OF_THE_LOOP |= {"_cap": math.inf, "takes_last_chance": False, "has_sorted_crowds": False}
_CROWD = 32  # requests at each instant, on average
Pair = tuple[float, float, int, int]  # when it fires, its distance, and its older and younger id
_NEVER = (np.inf, np.inf, -1, -1)


def compiles(*settings: str) -> Callable[[Rule], Rule]:
    """Mark a `PairRule` whose `due` needs only arithmetic, `variant` and these attributes.

    A pair that is farther apart must never fall due sooner, if its arrivals are the same.
    Its subclasses are not marked, since they may change anything.
    """

    def mark(kind: Any) -> Any:
        owner = kind.due.__qualname__.partition(".")[0]  # rules that share a `due` share its code
        names = dict.fromkeys([*_OF_THE_LOOP, *settings, owner])
        dtype = np.dtype([("variant", PACKED), *((name, "f8") for name in names)], align=True)
        if dtype not in _SETTINGS.values():
            implement(_due, dtype)(portable(kind.due))
        _SETTINGS[kind] = dtype
        return kind

    return mark


@generic
def _due(rule: Record, older: Record, younger: Record, d: float) -> Any:
    """Stands for the `due` of whichever rule has these settings."""


def replay(rule: Agent, instance: Instance, end: str) -> Result | None:
    """The rule's result, or None if it is not compiled."""
    dtype = _SETTINGS.get(type(rule))
    if dtype is None:
        return None
    names = (dtype.names or ())[1:]
    values = (getattr(rule, name, _OF_THE_LOOP.get(name, 0)) for name in names)
    settings = np.array([(instance.variant.packed[0], *values)], dtype)
    settings["has_sorted_crowds"], played = _has_sorted_crowds(instance), opened(instance, end)
    return closed(instance, *played) if _play(settings, *played) else None


def _has_sorted_crowds(instance: Instance) -> bool:
    """Whether large crowds come on a line, each from left to right, as in the lower bound."""
    if not isinstance(instance.metric, Line):
        return False
    is_later = np.diff(instance.time) > 0
    if _CROWD * (is_later.sum() + 1) > len(instance):
        return False
    return bool((is_later | (np.diff(instance.metric.position[instance.point]) >= 0)).all())


@portable
def share_of_limit(rule: Any, wait: float) -> float:
    """What one request adds to a pair's limit r + α(wᵤ + wᵥ)."""
    return rule.r / 2 + rule.alpha * wait


@inlined
def _fires(rule: Record, older: Record, younger: Record, d: float) -> float:
    return max(_due(rule, older, younger, d), younger.time) if d <= rule._cap else np.inf


@inlined
def _first_row(queue: np.ndarray, position: np.ndarray, stop: int, time: float, x: float) -> int:
    """Among sorted crowds, the first row before `stop` that is not before a time and a place."""
    low, high = 0, stop
    while low < high:
        middle = (low + high) // 2
        is_before = (queue[middle].time, position[queue[middle].point]) < (time, x)
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


@inlined
def _in_sight(
    queue: np.ndarray, position: np.ndarray, stop: int, request: Record
) -> tuple[int, int, int]:
    """Where the crowd that ends at `stop` begins, and the rows that hold its nearest partners."""
    time, x = queue[stop - 1].time, position[request.point]
    start = _first_row(queue, position, stop, time, -np.inf)
    low = high = _first_row(queue, position, stop, time, x)
    nearest = np.inf
    while low > start and x - position[queue[low - 1].point] <= nearest:
        low -= 1
        if fits(queue[low].sign, request.sign):
            nearest = x - position[queue[low].point]
    while high < stop and not fits(queue[high].sign, request.sign):
        high += 1
    return start, low, min(high + 1, stop)


@hot
def _first_pair(
    rule: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray, row: int
) -> Pair:
    """A request's first pair with an older one."""
    younger, soonest, nearest, which, stop = queue[row], np.inf, np.inf, -1, row
    while stop:  # from the youngest back, so that of equal pairs the oldest is kept
        start, low, high = 0, 0, stop
        if rule.has_sorted_crowds:
            start, low, high = _in_sight(queue, geometry, stop, younger)
        for other in range(high - 1, low - 1, -1):
            older = queue[other]
            if fits(older.sign, younger.sign):
                d = connection(episode, geometry, older.point, younger.point)
                due = _fires(rule, older, younger, d)
                if due < soonest or (due == soonest and d <= nearest and due < np.inf):
                    soonest, nearest, which = due, d, older.id
        stop = start
    return soonest, nearest, which, younger.id


@compiled
def _next_pair(
    rule: Record,
    episode: Record,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
    heap: list[Pair],
    dues: np.ndarray,
) -> Pair:
    """The pair that fires first. One whose older request has left is found anew."""
    while heap[0][2] >= 0:
        _, _, older, younger = heap[0]
        if schedule[younger].partner == schedule[older].partner == rules.PENDING:
            break
        heappop(heap)
        if schedule[younger].partner == rules.PENDING:
            row = rules.row_of(episode, queue, younger)
            _note(heap, dues, _first_pair(rule, episode, queue, geometry, row))
    return heap[0]


@allocating
def _note(heap: list[Pair], dues: np.ndarray, pair: Pair) -> None:
    dues[pair[3]] = pair[0]
    if pair[2] >= 0:
        heappush(heap, pair)


@compiled
def _round(
    rule: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray, dues: np.ndarray
) -> list[tuple[int, int]]:
    """The ids of the pairs that `Batch` matches now."""
    allowed, slot = [], np.zeros(episode.waiting, np.int64)
    for j in range(episode.waiting):
        for i in range(j if dues[queue[j].id] <= episode.now else 0):
            d = connection(episode, geometry, queue[i].point, queue[j].point)
            if (
                fits(queue[i].sign, queue[j].sign)
                and _fires(rule, queue[i], queue[j], d) <= episode.now
            ):
                allowed.append((i, j, d))
                slot[i] = slot[j] = 1
    rows = np.flatnonzero(slot)
    cost, share = np.full((len(rows), len(rows)), np.inf), np.empty(len(rows))
    partner = np.full(len(rows), CLEARED)
    for k, row in enumerate(rows):
        slot[row] = k
        cost[k, k] = share[k] = share_of_limit(rule, episode.now - queue[row].time)
    for i, j, d in allowed:
        cost[slot[i], slot[j]], partner[slot[i]] = d, slot[j]
    if len(rows) < 2 * len(allowed):  # some pairs compete
        partner = small.cheapest(cost) if len(rows) <= small.MOST else _among(cost, share)
    return [(queue[rows[i]].id, queue[rows[j]].id) for i, j in enumerate(partner) if i < j]


@compiled
def _among(cost: np.ndarray, share: np.ndarray) -> np.ndarray:
    with numba.objmode(partner="int64[::1]"):
        partner = matching.among(cost, share)
    return partner  # noqa: RET504 (Numba needs the name)


@inlined
def _at_deadline(rule: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray) -> int:
    """The id of the oldest request's nearest partner within twice the penalty, or CLEARED."""
    nearest, which = np.inf, CLEARED
    for other in queue[1 : episode.waiting]:
        d = connection(episode, geometry, queue[0].point, other.point)
        if fits(queue[0].sign, other.sign) and d < nearest:
            nearest, which = d, other.id
    return which if nearest <= rule._cap and nearest < 2 * episode.variant.penalty else CLEARED


@compiled
def _play(
    settings: np.ndarray,
    episodes: np.ndarray,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
) -> bool:
    """Returns whether the rule finished, which it does not if some would wait for ever."""
    rule, episode = settings[0], episodes[0]
    heap, dues = [_NEVER], np.empty(episode.total)  # of each request's first pair
    until, variant = np.inf, episode.variant
    rule._cap = min(rule._cap, variant.max_distance)
    limit = min(rule.clear_after, variant.max_wait) if rule.takes_last_chance else np.inf
    while not rules.is_over(episode):
        if rules.is_endless(episode, queue, until):
            return False
        before = episode.waiting
        rules.wait(episode, queue, schedule, until)
        for row in range(before, episode.waiting):
            _note(heap, dues, _first_pair(rule, episode, queue, geometry, row))
        while not rules.is_over(episode):
            until, _, older, younger = _next_pair(
                rule, episode, queue, schedule, geometry, heap, dues
            )
            if rule.period and older >= 0:
                until = next_tick(until, rule.period)
            if until <= episode.now:
                moves = [(older, younger)]
                if rule.period:
                    found = _round(rule, episode, queue, geometry, dues)
                    moves = found if len(found) else moves
            elif episode.waiting and queue[0].time + limit <= episode.now:
                moves = [(queue[0].id, _at_deadline(rule, episode, queue, geometry))]
            else:
                until = min(until, queue[0].time + limit) if episode.waiting else until
                break
            for u, v in moves[::-1]:
                rules.release(episode, queue, schedule, geometry, u, v)
    return True
