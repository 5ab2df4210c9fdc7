"""Links: what it would cost to turn a shadow's queue into the real one.

They are a perfect matching on the requests that wait in only one of the two queues. A request that
waits in both is linked to itself, at length 0. With a penalty p, a request may be linked to the
outside at length p, and no link counts as longer than 2p.

Requests are named by their rows in a table, which is in order of arrival.
"""

from typing import NamedTuple

import numpy as np

from mpmd_gym import Line, Metric
from mpmd_gym.support.compiled import compiled, hot, inlined, prepare
from mpmd_gym.support.compiled.records import Int8, Record, Rows
from mpmd_gym.toolkit.episodes import CLEARED
from mpmd_gym.toolkit.rules import Space, between, fits, matching, small

OUTSIDE = CLEARED  # where cleared requests go; it lies the penalty away from everything
ITSELF = -2  # the partner of a request that waits in both queues, or in neither
_MOST_RELINKED = 1_000  # requests, unless they are on a line


class Row(Record):
    id: int  # the request's
    point: int
    partner: int  # the row at the other end of its link, or OUTSIDE or ITSELF
    sign: Int8
    is_shadowed: Int8  # whether it waits in the shadow's queue
    is_held: Int8  # whether the guard has held back its service


class Tally(Record):
    penalty: float  # or infinity
    total: float  # the length of all links, Φ
    rows: int  # how many are in use
    linked: int  # how many ends the links have
    changes: int  # moves since the links were last a least-cost matching


class Links(NamedTuple):
    tally: Tally
    row: Rows[Row]
    space: Space


@hot
def length(links: Links, u: int, v: int) -> float:
    if u == OUTSIDE or v == OUTSIDE:
        return 0.0 if u == v else links.tally.penalty
    d = between(links.space, links.row[u].point, links.row[v].point)
    return min(d, 2 * links.tally.penalty)


@inlined
def _far(links: Links, u: int) -> int:
    """What is left without a link when `u` leaves one queue."""
    return u if u == OUTSIDE or links.row[u].partner == ITSELF else links.row[u].partner


@hot
def change(links: Links, u: int, v: int) -> float:
    """How much `served` would add to the total. It is at most what serving them costs."""
    a, b = _far(links, u), _far(links, v)
    if v != OUTSIDE and a == v:
        return -length(links, u, v)
    return length(links, a, b) - length(links, u, a) - length(links, v, b)


@inlined
def added_cost(links: Links, u: int, v: int) -> float:
    """What a real move adds to the cost and to the total together."""
    return length(links, u, v) + change(links, u, v)


@hot
def _point_at(links: Links, u: int, partner: int) -> None:
    if u >= 0:
        links.tally.linked += int(partner != ITSELF) - int(links.row[u].partner != ITSELF)
        links.row[u].partner = partner


@hot
def served(links: Links, u: int, v: int) -> None:
    """In one of the queues, `u` is matched with `v`, or cleared. Their partners are linked."""
    links.tally.total += change(links, u, v)
    links.tally.changes += 1
    a, b = _far(links, u), _far(links, v)
    _point_at(links, u, ITSELF)
    _point_at(links, v, ITSELF)
    if v == OUTSIDE or a != v:
        _point_at(links, a, b)
        _point_at(links, b, a)
    if not links.tally.linked:  # so that rounding errors do not build up
        links.tally.total = 0.0
        links.tally.changes = 0


@inlined
def cut(links: Links, u: int) -> int:
    """Remove a request's link, and return its other end, which may be the request itself."""
    other = _far(links, u)
    links.tally.total -= length(links, u, other)
    _point_at(links, u, ITSELF)
    _point_at(links, other, ITSELF)
    return other


@hot
def next_overdue(links: Links, start: int) -> tuple[int, int]:
    """From a row on, the first real move that would follow the shadow, or OUTSIDE twice.

    That is a link with no end in the shadow's queue: a match, or with OUTSIDE a clear.
    """
    for u in range(start, links.tally.rows if links.tally.linked else 0):
        v = links.row[u].partner
        if not links.row[u].is_shadowed and (
            v == OUTSIDE or (v > u and not links.row[v].is_shadowed)
        ):
            return u, OUTSIDE if length(links, u, v) >= 2 * links.tally.penalty else v
    return OUTSIDE, OUTSIDE


@inlined
def _sign(request: Row) -> int:
    """A real request is linked to a real one of the other sign, or to a shadow's of its own."""
    return -request.sign if request.is_shadowed else request.sign


@hot
def _adopt(links: Links, ends: np.ndarray, found: np.ndarray) -> None:
    """Link `ends[i]` to `ends[found[i]]`, if that is shorter in all."""
    total = 0.0
    for i, j in enumerate(found):
        total += length(links, ends[i], OUTSIDE if j == CLEARED else ends[j]) if j < i else 0.0
    if total < links.tally.total * (1 - 1e-9):
        links.tally.total = total
        for i, j in enumerate(found):
            links.row[ends[i]].partner = OUTSIDE if j == CLEARED else ends[j]


@inlined
def is_worth_relinking(tally: Tally) -> bool:
    return tally.linked >= 3 and 4 * tally.changes >= tally.linked


@compiled
def relink_few(links: Links) -> bool:
    """Change to a least-cost matching, once enough has changed to repay the work.

    Returns False if there are so many links that `relink_many` must do it.
    """
    count = links.tally.linked
    tally = links.tally
    if not is_worth_relinking(tally):
        return True
    tally.changes = 0
    if count > small.MOST:
        return False
    ends = np.empty(count, np.int64)
    cost = np.empty((count, count))
    i = 0
    for u in range(tally.rows):
        if links.row[u].partner != ITSELF:
            ends[i] = u
            cost[i, i] = tally.penalty
            for j in range(i):
                may_link = fits(_sign(links.row[u]), _sign(links.row[ends[j]]))
                cost[j, i] = length(links, ends[j], u) if may_link else np.inf
            i += 1
    _adopt(links, ends, small.cheapest(cost))
    return True


def prepare_relinking(links: Links, metric: Metric, signed: bool) -> None:
    """Compile or load all that `relink_many` may call."""
    prepare(_adopt, links, np.arange(0), np.arange(0))
    matching.prepare_at_once(metric, signed)


def relink_many(links: Links, metric: Metric) -> None:
    ends = np.flatnonzero(links.row["partner"][: links.tally["rows"]] != ITSELF)
    if len(ends) <= _MOST_RELINKED or isinstance(metric, Line):
        point, sign, is_shadowed = (
            links.row[key][ends] for key in ("point", "sign", "is_shadowed")
        )
        sign = np.where(is_shadowed, -sign, sign).astype(np.int64)
        _adopt(links, ends, matching.at_once(metric, point, sign, links.tally["penalty"]))
