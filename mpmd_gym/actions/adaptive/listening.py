"""Worths that take the open notices into account.

The pending and the expected requests are matched together in a *plan*. Whoever is left out of it
costs a *price*: its worth, plus part of the time that is known to bring it nobody. A pair *saves*
its two prices less its distance and its wait, discounted for each member that may never come.

A pending request is then worth its price, less what it could save with an expected one. Those
worths are nudged to agree with the plan, so that the pairs which look good are the planned ones.
In a long queue, only the neighbourhoods of a few requests are planned at each step.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive import swaps
from mpmd_gym.actions.adaptive.places import site_of
from mpmd_gym.actions.menu.moves import offer, rank_of
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import NO_ROW, State
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import Record, hot, inlined, record

_MEMBER = record(
    ("saving", "f8", c.REGION),  # with each other member, or 0
    f8="key "  # how far it is from the middle of the region, in space and time
    "ahead "  # what waiting for it costs, or 0 if it is pending
    "price worth",
    i8="row point sign mate",  # its row is NO_ROW if it is expected
)
_ON_HOPE, _ON_IDLE_PRICE, _ON_DISCOUNT = range(3)
MEMORY = [
    ("tuning", "f8", 3),  # the logarithms of factors on those three constants; 0 in an env
    ("turn", "i8"),  # the row whose neighbourhood is planned next, for want of any other reason
    ("plans", "i8"),  # at how many steps plans were made
    ("region", _MEMBER, c.REGION),
]
NOTE = [
    ("plain", "f8"),  # its worth without notices,
    ("heard", "f8"),  # what the latest plan multiplied that by,
    ("plan", "i8"),  # the step of that plan,
    ("planned", "i8"),  # and the row of its partner there, if that one is pending
]


@inlined
def _enter(
    region: np.ndarray, count: int, key: float, row: int, other: Record, ahead: float
) -> int:
    """Keep the nearest, in order of key. Returns how many there now are."""
    if count == len(region) and key >= region[count - 1].key:
        return count
    at = min(count, len(region) - 1)
    while at and region[at - 1].key > key:
        new, old = region[at], region[at - 1]
        new.key, new.row, new.point, new.sign = old.key, old.row, old.point, old.sign
        new.ahead, at = old.ahead, at - 1
    new = region[at]
    new.key, new.row, new.point, new.sign, new.ahead = key, row, other.point, other.sign, ahead
    return min(count + 1, len(region))


@inlined
def _gather(work: Workspace, state: State, point: int) -> int:
    menu, episode, count = work.memory, state.episode, 0
    for row in range(episode.waiting):
        key = connection(state, point, state.queue[row].point)
        count = _enter(menu.region, count, key, row, state.queue[row], 0.0)
    for notice in state.notices[: episode.expected]:
        left = notice.due - episode.now  # one that is about due, or late, may still take a while
        ahead = menu.history.price * (left + math.hypot(left, c.LATENESS * menu.error)) / 2
        key = connection(state, point, notice.point) + ahead
        count = _enter(menu.region, count, key, NO_ROW, notice, ahead)
    return count


@inlined
def _price(work: Workspace, episode: Record, region: np.ndarray) -> None:
    menu, history = work.memory, work.memory.history
    usual = history.usual * history.level
    known = min(history.price * menu.lead, c.FARTHEST_AHEAD * usual)
    hope = (c.HOPE * math.exp(menu.tuning[_ON_HOPE])) ** menu.share
    idle = c.IDLE_PRICE * math.exp(menu.tuning[_ON_IDLE_PRICE]) * menu.share
    for member in region:
        if member.row == NO_ROW:
            site = site_of(history, member.point)
            worth = (history.worth[site] * history.level if site >= 0 else 0.0) or usual
            worth = (worth + usual) / 2  # that estimate may be old
        else:
            worth = work.notes[member.row].plain
        price = hope * worth + idle * max(known - member.ahead, 0.0)
        member.price = min(price, episode.variant.penalty)


@inlined
def _note_savings(work: Workspace, state: State, region: np.ndarray) -> None:
    menu, variant, time_price = work.memory, state.episode.variant, work.memory.history.price
    chance = menu.truth ** (c.DISCOUNT * math.exp(menu.tuning[_ON_DISCOUNT]))
    lost = menu.share**c.LOST_WAIT  # the rest of a wait is made up for by unannounced arrivals
    for i in range(len(region)):
        for j in range(i):
            u, v = region[i], region[j]
            d, unsure = (
                connection(state, u.point, v.point),
                int(u.row == NO_ROW) + int(v.row == NO_ROW),
            )
            wait = abs(u.ahead - v.ahead)
            wait = math.hypot(wait, time_price * menu.error) if unsure == 2 else wait
            age = state.episode.now - state.queue[max(u.row, v.row)].time if unsure == 1 else 0.0
            is_late = age + wait / time_price > variant.max_wait
            saving = (u.price + v.price - d - lost * wait) * chance**unsure
            is_legal = fits(u.sign, v.sign) and d <= variant.max_distance and not is_late
            u.saving[j] = v.saving[i] = max(saving, 0.0) if is_legal else 0.0
        region[i].saving[i] = 0.0


@inlined
def _value(region: np.ndarray) -> None:
    """An expected request that is planned for another would have to make up half of that saving."""
    for i, member in enumerate(region):
        best = 0.0
        for j, other in enumerate(region):
            if other.row == NO_ROW:
                owed = other.saving[other.mate] / 2 if other.mate not in (i, swaps.ALONE) else 0.0
                best = max(best, member.saving[j] - owed)
        member.worth = max(member.price - best, c.LEAST_HEARD * member.price)


@inlined
def _lower_the_unplanned(state: State, region: np.ndarray, margin: float) -> None:
    """No two who wait, and are not planned for each other, stay worth matching."""
    for i, u in enumerate(region):
        for j, v in enumerate(region[:i]):
            if min(u.row, v.row) != NO_ROW and u.mate != j and u.saving[j]:
                share = connection(state, u.point, v.point) / (u.worth + v.worth) / margin
                factor = min(max(share, c.LEAST_HEARD), 1.0)
                u.worth, v.worth = u.worth * factor, v.worth * factor


@inlined
def _margin(menu: Record) -> float:
    return 1 + c.NUDGE * menu.share * menu.truth


@inlined
def offer_planned(menu: Record, state: State, notes: np.ndarray) -> None:
    """Put this step's planned pairs on the menu, each as well worth matching."""
    for row in range(state.episode.waiting):
        u = notes[row]
        if u.plan == menu.plans and NO_ROW < u.planned < row:
            value = min(rank_of(state, u, notes[u.planned]), 1 / (1 + _margin(menu)))
            offer(menu, value, u.planned, row)


@hot
def plan_around(work: Workspace, state: State, row: int) -> None:
    """Plan the neighbourhood of a request, unless this step has, and renew the worths within it."""
    menu, notes, episode = work.memory, work.notes, state.episode
    if notes[row].plan == menu.plans:
        return
    notes[row].plan, notes[row].planned = menu.plans, NO_ROW
    region = menu.region[: _gather(work, state, notes[row].point)]
    _price(work, episode, region)
    _note_savings(work, state, region)
    swaps.match(region)
    _value(region)
    _lower_the_unplanned(state, region, _margin(menu))
    is_whole = episode.waiting <= c.REGION // 2
    for i, member in enumerate(region):  # those at its edge may have better partners outside
        is_inside = is_whole or i < c.REGION // 2 or 0 <= member.mate < c.REGION // 2
        if member.row != NO_ROW and is_inside and notes[member.row].plain > 0:
            note = notes[member.row]
            note.heard, note.worth, note.plan = member.worth / note.plain, member.worth, menu.plans
            note.planned = region[member.mate].row if member.mate >= 0 else NO_ROW


@hot
def listen(work: Workspace, state: State, first: int) -> None:
    """Turn the plain worths into those under the notices. The rows from `first` on are new."""
    menu, notes, episode = work.memory, work.notes, state.episode
    menu.plans += 1
    for row in range(episode.waiting):
        note = notes[row]
        if row >= first or menu.plans == 1:
            note.heard, note.plan = 1.0, 0
        note.plain, note.worth = note.worth, note.worth * note.heard
    if episode.waiting > 1 or (episode.waiting and episode.variant.penalty < np.inf):
        menu.turn = (menu.turn + 1) % episode.waiting
        plan_around(work, state, episode.waiting - 1)
        plan_around(work, state, menu.turn)
