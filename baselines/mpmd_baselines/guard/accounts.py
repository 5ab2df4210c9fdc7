"""The guard's accounts: what each of its three queues has cost, and the links between them.

Each function enters one event.
"""

from typing import NamedTuple

import numpy as np

from mpmd_baselines.guard import links
from mpmd_baselines.guard.links import ITSELF, OUTSIDE, Links
from mpmd_gym.support.compiled import hot, inlined, pasted
from mpmd_gym.support.compiled.records import Record, Rows, Table, array
from mpmd_gym.toolkit.rules import Space, between, row_among

AGENT, FALLBACK, REAL = range(3)  # the queues
_SLACK = 16  # rows of those who have left everywhere, beyond one for each who waits somewhere


class _Queue(Record):
    paid: float  # its cost
    since: float  # up to this time
    waiting: int


class Sums(Record):
    factor: float  # of the guard's bound,
    allowance: float  # and what that adds
    lost: float  # the penalties for cancellations, which the guard and the fallback share
    stepped_in: int  # how many requests had their service forced or held back
    queue: Rows[_Queue] = array(3)  # by AGENT, FALLBACK and REAL
    tally: Rows[links.Tally] = array(2)  # of each shadow's links


class Accounts(NamedTuple):
    sums: Sums
    rows: Table[links.Row]
    """Of each shadow's links: the agent's, and the fallback's if there is one. Both have the same
    request in the same row."""
    space: Space


@pasted
def links_of(accounts: Accounts, shadow: int) -> Links:
    return Links(accounts.sums.tally[shadow], accounts.rows[shadow], accounts.space)


@inlined
def cost(accounts: Accounts, which: int, now: float) -> float:
    queue = accounts.sums.queue[which]
    return queue.paid + queue.waiting * (now - queue.since)


@inlined
def _enter(accounts: Accounts, which: int, now: float, paid: float, joined: int) -> None:
    """A queue pays something, and gets longer by `joined` requests."""
    queue = accounts.sums.queue[which]
    queue.paid = cost(accounts, which, now) + paid
    queue.since = now
    queue.waiting += joined


@hot
def _row_of(side: Links, request: int) -> int:
    return row_among(side.row, side.tally.rows, request) if request != OUTSIDE else OUTSIDE


@hot
def _drop_the_departed(accounts: Accounts) -> None:
    """Close up the rows of requests that wait nowhere. A row that moves tells its partner."""
    tally = accounts.sums.tally
    kept = 0
    for u in range(tally[AGENT].rows):
        is_needed = False
        for shadow in range(len(accounts.rows)):
            rows = accounts.rows[shadow]
            is_needed |= rows[u].is_shadowed != 0 or rows[u].partner != ITSELF
            rows[kept] = rows[u]
            if rows[kept].partner >= 0:
                rows[rows[kept].partner].partner = kept
        kept += is_needed
    tally[AGENT].rows = tally[FALLBACK].rows = kept


@hot
def arrive(accounts: Accounts, now: float, request: int, point: int, sign: int) -> None:
    """A request joins all three queues. There must be room for one more row."""
    queue = accounts.sums.queue
    tally = accounts.sums.tally
    waiting = queue[AGENT].waiting + queue[FALLBACK].waiting + queue[REAL].waiting
    if tally[AGENT].rows > waiting + _SLACK:
        _drop_the_departed(accounts)
    _enter(accounts, REAL, now, 0.0, 1)
    for shadow in range(len(accounts.rows)):
        _enter(accounts, shadow, now, 0.0, 1)
        row = accounts.rows[shadow, tally[shadow].rows]
        row.id = request
        row.point = point
        row.sign = sign
        row.partner = ITSELF
        row.is_shadowed = True
        row.is_held = False
        tally[shadow].rows += 1


@hot
def shadow_served(accounts: Accounts, shadow: int, now: float, first: int, second: int) -> None:
    """A shadow matches two requests, by their ids, or with OUTSIDE clears one."""
    side = links_of(accounts, shadow)
    u = _row_of(side, first)
    v = _row_of(side, second)
    paid = side.tally.penalty
    side.row[u].is_shadowed = False
    if v != OUTSIDE:
        side.row[v].is_shadowed = False
        paid = between(accounts.space, side.row[u].point, side.row[v].point)
    _enter(accounts, shadow, now, paid, -1 - (v != OUTSIDE))
    links.served(side, u, v)


@hot
def served(accounts: Accounts, now: float, first: int, second: int) -> None:
    """The real queue matches two requests, by their ids, or with OUTSIDE clears one."""
    side = links_of(accounts, AGENT)
    u, v = _row_of(side, first), _row_of(side, second)
    _enter(accounts, REAL, now, links.length(side, u, v), -1 - (v != OUTSIDE))
    for shadow in range(len(accounts.rows)):
        links.served(links_of(accounts, shadow), u, v)


@hot
def cancel(accounts: Accounts, shadow: int, now: float, gone: int) -> int:
    """A real request has left unserved, and the other end of its link takes the news.

    That end leaves the shadow's queue if it is there, or else joins it. Returns its id, if any.
    The penalty goes to `lost`, so it earns no slack. But if the fallback has cleared the request,
    it has paid that already, and now the real queue does.
    """
    side = links_of(accounts, shadow)
    end = links.cut(side, _row_of(side, gone))
    if shadow == len(accounts.rows) - 1:
        penalty = side.tally.penalty if side.tally.penalty < np.inf else 0.0
        accounts.sums.lost += 0.0 if end == OUTSIDE else penalty
        _enter(accounts, REAL, now, penalty if end == OUTSIDE else 0.0, -1)
    if end == OUTSIDE:
        return OUTSIDE
    other = side.row[end]
    other.is_shadowed = not other.is_shadowed
    _enter(accounts, shadow, now, 0.0, 1 if other.is_shadowed else -1)
    return other.id
