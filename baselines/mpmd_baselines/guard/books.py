"""The guard's books: what each of its three queues has cost, and the links between them.

Each function takes one event. `books` is an array of one `BOOKS` record, and `table` holds the
rows of each shadow's links: the agent's, and the fallback's if there is one. They number the
requests alike.
"""

import numpy as np

from mpmd_baselines.guard import links
from mpmd_baselines.guard.links import ITSELF, OUTSIDE, Links
from mpmd_gym import Problem
from mpmd_gym.simulator.costs import connection
from mpmd_gym.simulator.rules import row_among
from mpmd_gym.support.compiled import Record, hot, inlined, record, wide

AGENT, FALLBACK, REAL = range(3)
_ACCOUNT = record(f8="paid since", i8="waiting")
BOOKS = np.dtype(
    [
        *record(f8="factor allowance lost", i8="stepped_in").descr,
        ("account", _ACCOUNT, 3),
        ("tally", links.TALLY, 2),
    ],
    align=True,
)


def opened(problem: Problem) -> np.ndarray:
    books = np.zeros(1, BOOKS)
    tally = books["tally"]
    tally["kind"], tally["width"], _ = problem.metric.packed
    tally["penalty"] = problem.penalty or np.inf
    return books


@inlined
def cost(account: Record, now: float) -> float:
    return account.paid + account.waiting * (now - account.since)


@hot
def enter(account: Record, now: float, paid: float, joined: int) -> None:
    """A queue pays something, and gets longer by `joined` requests."""
    account.paid, account.since = cost(account, now) + paid, now
    account.waiting += joined


@hot
def _row_of(side: Links, request: int) -> int:
    return row_among(side.row, side.tally.rows, request) if request != OUTSIDE else OUTSIDE


@hot
def _drop_the_departed(books: np.ndarray, table: np.ndarray) -> None:
    """Close up the rows of requests that wait nowhere. A row that moves tells its partner."""
    kept = 0
    for u in range(books[0].tally[AGENT].rows):
        is_needed = False
        for shadow in range(len(table)):
            rows = table[shadow]
            is_needed |= rows[u].is_shadowed != 0 or rows[u].partner != ITSELF
            rows[kept] = rows[u]
            if rows[kept].partner >= 0:
                rows[rows[kept].partner].partner = kept
        kept += is_needed
    books[0].tally[AGENT].rows = books[0].tally[FALLBACK].rows = kept


@hot
def arrive(
    books: np.ndarray, table: np.ndarray, now: float, request: int, point: int, sign: int
) -> None:
    """A request joins all three queues. The table must have room for one more row."""
    account = books[0].account
    waiting = account[AGENT].waiting + account[FALLBACK].waiting + account[REAL].waiting
    if books[0].tally[AGENT].rows > waiting + 16:
        _drop_the_departed(books, table)
    enter(account[REAL], now, 0.0, wide(1))
    for shadow in range(len(table)):
        enter(account[shadow], now, 0.0, wide(1))
        row = table[shadow, books[0].tally[shadow].rows]
        row.id, row.point, row.sign = request, point, sign
        row.partner, row.is_shadowed, row.is_held = ITSELF, True, False
        books[0].tally[shadow].rows += 1


@hot
def shadow_served(
    books: np.ndarray,
    table: np.ndarray,
    geometry: np.ndarray,
    shadow: int,
    now: float,
    first: int,
    second: int,
) -> None:
    """A shadow matches two requests, by their ids, or with OUTSIDE clears one."""
    side = Links(books[0].tally[shadow], table[shadow], geometry)
    u, v, paid = _row_of(side, first), _row_of(side, second), side.tally.penalty
    side.row[u].is_shadowed = False
    if v != OUTSIDE:
        side.row[v].is_shadowed = False
        paid = connection(side.tally, geometry, side.row[u].point, side.row[v].point)
    enter(books[0].account[shadow], now, paid, -1 - (v != OUTSIDE))
    links.served(side, u, v)


@hot
def served(
    books: np.ndarray, table: np.ndarray, geometry: np.ndarray, now: float, first: int, second: int
) -> None:
    """The real queue matches two requests, by their ids, or with OUTSIDE clears one."""
    side = Links(books[0].tally[AGENT], table[AGENT], geometry)
    u, v = _row_of(side, first), _row_of(side, second)
    enter(books[0].account[REAL], now, links.length(side, u, v), -1 - (v != OUTSIDE))
    for shadow in range(len(table)):
        links.served(Links(books[0].tally[shadow], table[shadow], geometry), u, v)


@hot
def cancel(
    books: np.ndarray, table: np.ndarray, geometry: np.ndarray, shadow: int, now: float, gone: int
) -> int:
    """A real request has left unserved, and the other end of its link takes the news.

    That end leaves the shadow's queue if it is there, or else joins it. Returns its id, if any.
    The penalty goes to `lost`, which both sides share, so it earns no slack. But if the fallback
    has cleared the request, it has paid that already, and now the real queue does.
    """
    side = Links(books[0].tally[shadow], table[shadow], geometry)
    end = links.cut(side, _row_of(side, gone))
    if shadow == len(table) - 1:
        penalty = side.tally.penalty if side.tally.penalty < np.inf else 0.0
        books[0].lost += 0.0 if end == OUTSIDE else penalty
        enter(books[0].account[REAL], now, penalty if end == OUTSIDE else 0.0, -1)
    if end == OUTSIDE:
        return OUTSIDE
    other = side.row[end]
    other.is_shadowed = not other.is_shadowed
    enter(books[0].account[shadow], now, 0.0, 2 * other.is_shadowed - 1)
    return other.id
