"""The guard's three rules, and the guard as a rule for the episode loop."""

from typing import NamedTuple

import numpy as np

from mpmd_baselines.guard import links
from mpmd_baselines.guard.accounts import (
    AGENT,
    FALLBACK,
    REAL,
    Accounts,
    arrive,
    cost,
    links_of,
    served,
    shadow_served,
)
from mpmd_baselines.guard.links import OUTSIDE, added_cost, next_overdue
from mpmd_baselines.script import ScriptedMove
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.support.compiled.records import Rows
from mpmd_gym.toolkit.rules import (
    RowMove,
    State,
    clear_row,
    match_rows,
    next_move,
    pause,
    row_of,
    wait_until,
)

_ROUNDING = 1e-12  # amounts below this share of the cost so far count as 0
_LOOKED_AT = 16  # of a shadow's overdue moves, the oldest; all of them would be slow in a crowd
Choice = tuple[int, int, float]  # a move's two ids; or OUTSIDE twice, and when to choose again


@hot
def choose(accounts: Accounts, now: float) -> Choice:
    """Choose the real queue's move, and enter it in the accounts."""
    sums = accounts.sums
    wake = np.inf
    agent = links_of(accounts, AGENT)
    fallback = links_of(accounts, FALLBACK)
    paid = cost(accounts, REAL, now)
    bound = sums.factor * cost(accounts, FALLBACK, now) + sums.allowance
    tiny = _ROUNDING * paid
    slack = bound - paid - fallback.tally.total
    growth = sums.factor * sums.queue[FALLBACK].waiting - sums.queue[REAL].waiting  # of the slack

    u = OUTSIDE
    for _ in range(_LOOKED_AT):  # the agent's moves, once the slack can pay for them
        u, v = next_overdue(agent, u + 1)
        if u == OUTSIDE:
            break
        missing = added_cost(fallback, u, v) - max(slack, 0.0)
        when = now + missing / growth if growth > 0 else np.inf
        if missing <= tiny or when <= now:
            return _make(accounts, now, u, v, False)
        agent.row[u].is_held = agent.row[max(u, v)].is_held = True
        wake = min(wake, when)

    u = OUTSIDE
    for _ in range(_LOOKED_AT if agent.tally.linked else 0):
        u, v = next_overdue(fallback, u + 1)  # these cost no slack, and may lead toward the agent
        if u == OUTSIDE:
            break
        if added_cost(agent, u, v) <= tiny:
            return _make(accounts, now, u, v, True)

    if growth < 0:  # the real queue is the longer one, so the fallback has an overdue move
        when = now + (slack - tiny) / -growth
        if when <= now:
            u, v = next_overdue(fallback, 0)
            return _make(accounts, now, u, v, True)
        wake = min(wake, when)
    return OUTSIDE, OUTSIDE, wake


@hot
def _make(accounts: Accounts, now: float, u: int, v: int, is_forced: bool) -> Choice:
    row = accounts.rows[AGENT]
    for each in (u, v):
        accounts.sums.stepped_in += each != OUTSIDE and (is_forced or row[each].is_held != 0)
    first = row[u].id
    second = OUTSIDE if v == OUTSIDE else row[v].id
    served(accounts, now, first, second)
    return first, second, now


@inlined
def relink_few(accounts: Accounts) -> bool:
    """The agent's links only suggest moves, so they are free to be replaced by shorter ones."""
    agent = links_of(accounts, AGENT)
    return not links.is_worth_relinking(agent.tally) or links.relink_few(agent)


class Scripted(NamedTuple):
    """The guard, where both shadows have played the whole episode beforehand."""

    accounts: Accounts
    scripts: tuple[Rows[ScriptedMove], Rows[ScriptedMove]]
    done: np.ndarray  # how many moves of each have been entered


@hot
def follow_scripts(rule: Scripted, before: float) -> None:
    """Enter the shadows' moves up to a time."""
    for shadow in (AGENT, FALLBACK):
        for move in rule.scripts[shadow][rule.done[shadow] :]:
            if move.time >= before:
                break
            shadow_served(rule.accounts, shadow, move.time, move.first, move.second)
            rule.done[shadow] += 1


@implement(next_move, Scripted)
@inlined
def _next_move(rule: Scripted, state: State) -> RowMove:
    accounts = rule.accounts
    episode = state.episode
    follow_scripts(rule, episode.now)
    for request in state.queue[accounts.sums.queue[REAL].waiting : episode.waiting]:
        arrive(accounts, episode.now, request.id, request.point, request.sign)
    follow_scripts(rule, np.nextafter(episode.now, np.inf))
    if not episode.waiting:
        return wait_until(np.inf)
    if not relink_few(accounts):
        return pause()
    first, second, until = choose(accounts, episode.now)
    if first == OUTSIDE:
        for shadow in (AGENT, FALLBACK):
            until = min(until, rule.scripts[shadow][rule.done[shadow]].time)
        return wait_until(until)
    if second == OUTSIDE:
        return clear_row(row_of(state, first))
    return match_rows(row_of(state, first), row_of(state, second))
