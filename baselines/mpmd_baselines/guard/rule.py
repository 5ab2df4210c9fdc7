"""The guard's three rules, and a loop that plays a whole episode by them."""

import numpy as np

from mpmd_baselines.guard import books as entries
from mpmd_baselines.guard import links
from mpmd_baselines.guard.books import AGENT, FALLBACK, REAL, cost
from mpmd_baselines.guard.links import OUTSIDE, Links, next_overdue, price
from mpmd_gym.simulator import rules
from mpmd_gym.support.compiled import compiled, hot, inlined, wide

_ROUNDING = 1e-12  # amounts below this share of the cost so far count as 0
_LOOKED_AT = 16  # of a shadow's overdue moves, the oldest; all of them would be slow in a crowd
Kept = tuple[np.ndarray, np.ndarray, np.ndarray]  # the books, their table and the geometry
Choice = tuple[int, int, float]  # a move's two ids; or OUTSIDE twice, and when to choose again


@hot
def choose(books: np.ndarray, table: np.ndarray, geometry: np.ndarray, now: float) -> Choice:
    """Choose the real queue's move, and enter it in the books."""
    guard, kept, wake = books[0], (books, table, geometry), np.inf
    agent = Links(books[0].tally[AGENT], table[AGENT], geometry)
    fallback = Links(books[0].tally[FALLBACK], table[FALLBACK], geometry)
    real, rival = guard.account[REAL], guard.account[FALLBACK]
    bound, tiny = guard.factor * cost(rival, now) + guard.allowance, _ROUNDING * cost(real, now)
    slack = bound - cost(real, now) - fallback.tally.total
    growth = guard.factor * rival.waiting - real.waiting  # of the slack

    u = wide(OUTSIDE)
    for _ in range(_LOOKED_AT):  # the agent's moves, once the slack can pay for them
        u, v = next_overdue(agent, u + 1)
        if u == OUTSIDE:
            break
        missing = price(fallback, u, v) - max(slack, 0.0)
        when = now + missing / growth if growth > 0 else np.inf
        if missing <= tiny or when <= now:
            return _make(kept, now, u, v, wide(0))
        agent.row[u].is_held = agent.row[max(u, v)].is_held = True
        wake = min(wake, when)

    u = wide(OUTSIDE)
    for _ in range(_LOOKED_AT if agent.tally.linked else 0):
        u, v = next_overdue(fallback, u + 1)  # these cost no slack, and may lead toward the agent
        if u == OUTSIDE:
            break
        if price(agent, u, v) <= tiny:
            return _make(kept, now, u, v, wide(1))

    if growth < 0:  # the real queue is the longer one, so the fallback has an overdue move
        when = now + (slack - tiny) / -growth
        if when <= now:
            u, v = next_overdue(fallback, wide(0))
            return _make(kept, now, u, v, wide(1))
        wake = min(wake, when)
    return OUTSIDE, OUTSIDE, wake


@hot
def _make(kept: Kept, now: float, u: int, v: int, is_forced: int) -> Choice:
    books, row = kept[0], kept[1][AGENT]
    for each in (u, v):
        books[0].stepped_in += each != OUTSIDE and (is_forced or row[each].is_held) != 0
    first, second = row[u].id, OUTSIDE if v == OUTSIDE else row[v].id
    entries.served(*kept, now, first, second)
    return first, second, now


@compiled
def relink_few(books: np.ndarray, table: np.ndarray, geometry: np.ndarray) -> bool:
    """The agent's links only suggest moves, so they are free to be replaced by shorter ones."""
    return links.relink_few(Links(books[0].tally[AGENT], table[AGENT], geometry))


@inlined
def _follow(kept: Kept, moves: tuple, made: np.ndarray, before: float) -> None:
    """Enter the shadows' moves up to a time."""
    for shadow in range(2):
        for move in moves[shadow][made[shadow] :]:
            if move.time >= before:
                break
            entries.shadow_served(*kept, shadow, move.time, wide(move.first), wide(move.second))
            made[shadow] += 1


@compiled
def replay(kept: Kept, played: tuple, moves: tuple, made: np.ndarray) -> bool:
    """Play on, given all the moves of both shadows, of which so many have been `made`.

    Returns True at the end, and False if the agent's links are to be relinked first.
    """
    while not _play_on(kept, played, moves, made):
        if not relink_few(*kept):
            return False
    return True


@hot
def _play_on(kept: Kept, played: tuple, moves: tuple, made: np.ndarray) -> bool:
    """Stops for every relinking, since a loop that allocates nothing is quicker."""
    episodes, queue, schedule, geometry = played
    episode = episodes[0]
    while not rules.is_over(episode):
        until = np.inf
        if episode.waiting:
            if links.is_worth_relinking(kept[0][0].tally[AGENT]):
                return False
            first, second, until = choose(*kept, episode.now)
            if first != OUTSIDE:
                rules.release(episode, queue, schedule, geometry, first, second)
                continue
            until = min(until, moves[0][made[0]].time, moves[1][made[1]].time)
        now = rules.wait(episode, queue, schedule, until)
        _follow(kept, moves, made, now)
        for request in queue[kept[0][0].account[REAL].waiting : episode.waiting]:
            entries.arrive(kept[0], kept[1], now, request.id, request.point, request.sign)
        if not rules.is_over(episode):
            _follow(kept, moves, made, np.nextafter(now, np.inf))
    return True
