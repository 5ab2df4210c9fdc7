"""Playing a whole episode of a pair rule in one compiled call, which is what makes tuning quick.

The rule's own `due` is compiled as it stands. The loop around it follows `PairRule`, `Threshold`,
`Batch` and `Clearing` move for move, and the tests hold it to the very same results.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numba
import numpy as np

from mpmd_baselines.timing import next_tick
from mpmd_gym import Agent, Instance, Metric, Result, Variant
from mpmd_gym.metrics.copies import TwoCopies
from mpmd_gym.optima import matching, small
from mpmd_gym.result import CLEARED
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.costs import connection
from mpmd_gym.simulator.settle import settle
from mpmd_gym.support.compiled import (
    Record,
    compiled,
    hot,
    implement,
    inlined,
    portable,
    record,
    wide,
)
from mpmd_gym.variant import LIMITS, PACKED, fits

Rule = TypeVar("Rule", bound=type[Agent])
_SETTINGS: dict[type, np.dtype] = {}
# The settings that the loop reads, with their values for the rules that lack them.
_OF_THE_LOOP = {"period": 0.0, "r": 0.0, "alpha": 0.0, "clear_after": math.inf}
_OF_THE_LOOP |= {"_cap": math.inf, "takes_last_chance": False}
_FIRST = record(f8="due d", i8="older")  # a request's first pair with an older one
_MOST_COPIED = 2**22  # numbers in a geometry that is doubled for each episode


def compiles(*settings: str) -> Callable[[Rule], Rule]:
    """Mark a `PairRule` whose `due` needs only arithmetic, `variant` and these attributes.

    Its subclasses are not marked, since they may change anything.
    """

    def mark(kind: Any) -> Any:
        owner = kind.due.__qualname__.partition(".")[0]  # rules that share a `due` share its code
        names = dict.fromkeys([*_OF_THE_LOOP, *settings, owner])
        dtype = np.dtype([("variant", PACKED), *((name, "f8") for name in names)], align=True)
        if dtype not in _SETTINGS.values():
            implement(_due, dtype, kind.due)
        _SETTINGS[kind] = dtype
        return kind

    return mark


def _due(rule: Record, older: Record, younger: Record, d: float) -> Any:
    """Stands for the `due` of whichever rule has these settings."""


def replay(rule: Agent, instance: Instance, end: str, twice: bool = False) -> Result | None:
    """The rule's result, or None if it is not compiled. `twice` is the two-copy reduction."""
    dtype = _SETTINGS.get(type(rule))
    if dtype is None:
        return None
    if twice and (instance.variant.has_deadlines or instance.metric.packed[2].size > _MOST_COPIED):
        return None
    names = (dtype.names or ())[1:]
    values = (getattr(rule, name, _OF_THE_LOOP.get(name, 0)) for name in names)
    settings = np.array([(instance.variant.packed[0], *values)], dtype)
    real = opened(instance, end)
    shown = opened(doubled(instance), "hidden") if twice else real
    return closed(instance, *real) if _play(settings, twice, *real, *shown) else None


def two_copies(metric: Metric, variant: Variant) -> tuple[Metric, Variant]:
    """The metric and the variant of the two-copy reduction, where nobody leaves alone."""
    copies = TwoCopies(metric, variant.penalty or 0, variant.max_distance)
    unset: dict[str, Any] = dict.fromkeys(["penalty", *LIMITS])
    return copies, replace(variant, **unset)


def doubled(instance: Instance) -> Instance:
    """Request i as request 2i in the first of two copies, and its twin as 2i + 1 in the second."""
    metric, variant = two_copies(instance.metric, instance.variant)
    sign = None if instance.sign is None else np.outer(instance.sign, [1, -1]).ravel()
    point, time = (2 * instance.point[:, None] + [0, 1]).ravel(), np.repeat(instance.time, 2)
    return Instance.unchecked(metric, point, time, sign, variant)


def opened(instance: Instance, end: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """An episode's record, queue, schedule and geometry, for a compiled loop to play."""
    episodes, schedule = rules.scheduled(instance, end)
    return episodes, np.empty(len(instance), rules.QUEUED), schedule, instance.metric.packed[2]


def closed(instance: Instance, *played: np.ndarray) -> Result:
    """The result, once the loop has played what `opened` gave."""
    episodes, queue, schedule, _ = played
    settle(instance, episodes[0], queue, schedule)
    return rules.result(episodes[0], schedule)


@portable
def share_of_limit(rule: Any, wait: float) -> float:
    """What one request adds to a pair's limit r + α(wᵤ + wᵥ)."""
    return rule.r / 2 + rule.alpha * wait


@inlined
def _fires(rule: Record, older: Record, younger: Record, d: float) -> float:
    return max(_due(rule, older, younger, d), younger.time) if d <= rule._cap else np.inf


@hot
def _find_first(
    rule: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray, row: int, out: Record
) -> None:
    younger, soonest, nearest, which = queue[row], np.inf, np.inf, -1
    for older in queue[:row]:
        if fits(older.sign, younger.sign):
            d = connection(episode, geometry, older.point, younger.point)
            due = _fires(rule, older, younger, d)
            if due < soonest or (due == soonest and d < nearest and due < np.inf):
                soonest, nearest, which = due, d, older.id
    out.due, out.d, out.older = soonest, nearest, which


@hot
def _next_pair(
    rule: Record,
    episode: Record,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
    firsts: np.ndarray,
) -> tuple[float, int, int]:
    """When the first pair fires, and its ids. A pair whose older request has left is found anew."""
    while True:
        best, row = (np.inf, np.inf, -1), -1
        for i in range(episode.waiting):
            first = firsts[queue[i].id]
            if (
                first.due <= best[0]
                and first.older >= 0
                and (first.due, first.d, first.older) < best
            ):
                best, row = (first.due, first.d, first.older), i
        if row < 0:
            return np.inf, -1, -1
        if schedule[best[2]].partner == rules.PENDING:
            return best[0], best[2], queue[row].id
        _find_first(rule, episode, queue, geometry, row, firsts[queue[row].id])


@compiled
def _round(
    rule: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray, firsts: np.ndarray
) -> list[tuple[int, int]]:
    """The ids of the pairs that `Batch` matches now."""
    allowed, slot = [], np.zeros(episode.waiting, np.int64)
    for j in range(episode.waiting):
        for i in range(j if firsts[queue[j].id].due <= episode.now else 0):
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
    twice: bool,
    real_episodes: np.ndarray,
    real_queue: np.ndarray,
    real_schedule: np.ndarray,
    real_geometry: np.ndarray,
    episodes: np.ndarray,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
) -> bool:
    """The rule plays the second set of arrays. Unless it plays `twice`, those are the real ones.

    Returns whether it finished, which it does not if some requests would wait for ever.
    """
    rule, real, episode = settings[0], real_episodes[0], episodes[0]
    firsts, until, variant = np.empty(episode.total, _FIRST), np.inf, episode.variant
    rule._cap = min(rule._cap, variant.max_distance)
    limit = min(rule.clear_after, variant.max_wait) if rule.takes_last_chance else np.inf
    while not rules.is_over(real):
        if rules.is_endless(episode, queue, until):
            return False
        before = episode.waiting
        rules.wait(episode, queue, schedule, until)
        if twice:
            rules.wait(real, real_queue, real_schedule, until)
        for row in range(before, episode.waiting):
            _find_first(rule, episode, queue, geometry, row, firsts[queue[row].id])
        while not rules.is_over(real):
            until, older, younger = _next_pair(rule, episode, queue, schedule, geometry, firsts)
            if rule.period and older >= 0:
                until = next_tick(until, rule.period)
            if until <= episode.now:
                moves = [(older, younger)]
                if rule.period:
                    found = _round(rule, episode, queue, geometry, firsts)
                    moves = found if len(found) else moves
            elif episode.waiting and queue[0].time + limit <= episode.now:
                moves = [(queue[0].id, _at_deadline(rule, episode, queue, geometry))]
            else:
                until = min(until, queue[0].time + limit) if episode.waiting else until
                break
            for u, v in moves[::-1]:
                rules.release(episode, queue, schedule, geometry, u, v)
                if twice:
                    _follow(real, real_queue, real_schedule, real_geometry, u, v)
    return True


@hot
def _follow(
    real: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray, u: int, v: int
) -> None:
    """Make the real moves for a match in the two copies, where twins have odd ids."""
    apart = connection(real, geometry, wide(schedule[u >> 1].point), wide(schedule[v >> 1].point))
    if not (u | v) & 1 and apart <= real.variant.max_distance:
        rules.release(real, queue, schedule, geometry, u >> 1, v >> 1)
        return
    for each in (u, v):
        if not each & 1:
            rules.release(real, queue, schedule, geometry, each >> 1, wide(CLEARED))
