"""Values that take the open notices into account.

The pending and the expected requests are matched together in a *plan*. Whoever is left out of it
stays *alone*, which costs its value, plus part of the time that is known to bring it nobody. A pair
*saves* those two costs, less its distance and its wait. That saving is discounted for each member
that may never come.

A pending request's value is then its cost alone, less what it could save with an expected one. The
values are nudged to agree with the plan, so that the pairs which look good are the planned ones.
In a long queue, only the neighbourhoods of a few requests are planned at each step.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive import swaps
from mpmd_gym.actions.adaptive.pair_state import Features, Member, Memory, Work
from mpmd_gym.actions.adaptive.places import site_of
from mpmd_gym.actions.candidate_moves.moves import offer, rank_of
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import NO_ROW, Episode, NoticeEvent, Pending, State
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Rows

_ON_HOPE, _ON_IDLE_COST, _ON_DISCOUNT = range(3)  # the entries of `Memory.tuning`


@inlined
def _enter(
    region: Rows[Member],
    count: int,
    key: float,
    row: int,
    other: Pending | NoticeEvent,
    ahead: float,
) -> int:
    """Keep the nearest, in order of key. Returns how many there now are."""
    if count == len(region) and key >= region[count - 1].key:
        return count
    at = min(count, len(region) - 1)
    while at and region[at - 1].key > key:
        new = region[at]
        old = region[at - 1]
        new.key = old.key
        new.row = old.row
        new.point = old.point
        new.sign = old.sign
        new.ahead = old.ahead
        at = at - 1
    new = region[at]
    new.key = key
    new.row = row
    new.point = other.point
    new.sign = other.sign
    new.ahead = ahead
    return min(count + 1, len(region))


@inlined
def _gather(work: Work, state: State, point: int) -> int:
    memory = work.memory
    episode = state.episode
    count = 0
    for row in range(episode.waiting):
        key = connection(state, point, state.queue[row].point)
        count = _enter(memory.region, count, key, row, state.queue[row], 0.0)
    for notice in state.notices[: episode.expected]:
        left = notice.due - episode.now  # one that is about due, or late, may still take a while
        ahead = (
            memory.history.typical.delay_rate
            * (left + math.hypot(left, c.LATENESS * memory.error))
            / 2
        )
        key = connection(state, point, notice.point) + ahead
        count = _enter(memory.region, count, key, NO_ROW, notice, ahead)
    return count


@inlined
def _cost_alone(work: Work, episode: Episode, region: Rows[Member]) -> None:
    history = work.memory.history
    memory = work.memory
    usual = history.typical.usual * history.typical.level
    known = min(history.typical.delay_rate * memory.lead, c.FARTHEST_AHEAD * usual)
    hope = (c.HOPE * math.exp(memory.tuning[_ON_HOPE])) ** memory.share
    idle = c.IDLE_COST * math.exp(memory.tuning[_ON_IDLE_COST]) * memory.share
    for member in region:
        if member.row == NO_ROW:
            site = site_of(history.places, member.point)
            value = (
                history.places.value[site] * history.typical.level if site >= 0 else 0.0
            ) or usual
            value = (value + usual) / 2  # that estimate may be old
        else:
            value = work.features[member.row].plain
        alone = hope * value + idle * max(known - member.ahead, 0.0)
        member.alone = min(alone, episode.variant.penalty)


@inlined
def _note_savings(work: Work, state: State, region: Rows[Member]) -> None:
    delay_rate = work.memory.history.typical.delay_rate
    variant = state.episode.variant
    memory = work.memory
    chance = memory.truth ** (c.DISCOUNT * math.exp(memory.tuning[_ON_DISCOUNT]))
    lost = memory.share**c.LOST_WAIT  # the rest of a wait is made up for by unannounced arrivals
    for i in range(len(region)):
        for j in range(i):
            u, v = region[i], region[j]
            d = connection(state, u.point, v.point)
            unsure = int(u.row == NO_ROW) + int(v.row == NO_ROW)
            wait = abs(u.ahead - v.ahead)
            wait = math.hypot(wait, delay_rate * memory.error) if unsure == 2 else wait
            age = state.episode.now - state.queue[max(u.row, v.row)].time if unsure == 1 else 0.0
            is_late = age + wait / delay_rate > variant.max_wait
            saving = (u.alone + v.alone - d - lost * wait) * chance**unsure
            is_legal = fits(u.sign, v.sign) and d <= variant.max_distance and not is_late
            u.saving[j] = v.saving[i] = max(saving, 0.0) if is_legal else 0.0
        region[i].saving[i] = 0.0


@inlined
def _set_values(region: Rows[Member]) -> None:
    """An expected request that is planned for another would have to make up half of that saving."""
    for i, member in enumerate(region):
        best = 0.0
        for j, other in enumerate(region):
            if other.row == NO_ROW:
                owed = other.saving[other.mate] / 2 if other.mate not in (i, swaps.ALONE) else 0.0
                best = max(best, member.saving[j] - owed)
        member.value = max(member.alone - best, c.LEAST_HEARD * member.alone)


@inlined
def _lower_the_unplanned(state: State, region: Rows[Member], margin: float) -> None:
    """No two who wait, and are not planned for each other, stay worth matching."""
    for i, u in enumerate(region):
        for j, v in enumerate(region[:i]):
            if min(u.row, v.row) != NO_ROW and u.mate != j and u.saving[j]:
                share = connection(state, u.point, v.point) / (u.value + v.value) / margin
                factor = min(max(share, c.LEAST_HEARD), 1.0)
                u.value *= factor
                v.value *= factor


@inlined
def _margin(memory: Memory) -> float:
    return 1 + c.NUDGE * memory.share * memory.truth


@inlined
def offer_planned(memory: Memory, state: State, features: Rows[Features]) -> None:
    """Offer this step's planned pairs, each with a rank that makes it worth matching."""
    for row in range(state.episode.waiting):
        u = features[row]
        if u.plan == memory.plans and NO_ROW < u.planned < row:
            rank = min(rank_of(state, u, features[u.planned]), 1 / (1 + _margin(memory)))
            offer(memory, rank, u.planned, row)


@hot
def plan_around(work: Work, state: State, row: int) -> None:
    """Plan the neighbourhood of a request, unless this step has, and renew the values within it."""
    memory = work.memory
    features = work.features
    episode = state.episode
    if features[row].plan == memory.plans:
        return
    features[row].plan = memory.plans
    features[row].planned = NO_ROW
    region = memory.region[: _gather(work, state, features[row].point)]
    _cost_alone(work, episode, region)
    _note_savings(work, state, region)
    swaps.match(region)
    _set_values(region)
    _lower_the_unplanned(state, region, _margin(memory))
    is_whole = episode.waiting <= c.REGION // 2
    for i, member in enumerate(region):  # those at its edge may have better partners outside
        is_inside = is_whole or i < c.REGION // 2 or 0 <= member.mate < c.REGION // 2
        if member.row != NO_ROW and is_inside and features[member.row].plain > 0:
            own = features[member.row]
            own.heard = member.value / own.plain
            own.value = member.value
            own.plan = memory.plans
            own.planned = region[member.mate].row if member.mate >= 0 else NO_ROW


@hot
def listen(work: Work, state: State, first: int) -> None:
    """Turn the plain values into those under the notices. The rows from `first` on are new."""
    memory = work.memory
    features = work.features
    episode = state.episode
    memory.plans += 1
    for row in range(episode.waiting):
        own = features[row]
        if row >= first or memory.plans == 1:
            own.heard = 1.0
            own.plan = 0
        own.plain = own.value
        own.value = own.value * own.heard
    if episode.waiting > 1 or (episode.waiting and episode.variant.penalty < np.inf):
        memory.turn = (memory.turn + 1) % episode.waiting
        plan_around(work, state, episode.waiting - 1)
        plan_around(work, state, memory.turn)
