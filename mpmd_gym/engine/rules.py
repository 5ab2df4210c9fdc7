"""The rules: arrive, wait, give up, match, clear. Everything that plays an episode calls these.

Each refuses an illegal move, so no agent is trusted on any path.
"""

import numpy as np

from mpmd_gym.engine import costs
from mpmd_gym.engine.state import (
    CAME,
    CLEAR,
    GROUP,
    ISSUED,
    MATCH,
    WAIT,
    RowMove,
    State,
    row_among,
    row_of,
)
from mpmd_gym.problem.result import ABANDONED, CLEARED
from mpmd_gym.problem.variant import fits, has_timed_out
from mpmd_gym.support.compiled import Record, hot, inlined, linked
from mpmd_gym.support.errors import IllegalMoveError


@inlined
def make(state: State, move: RowMove) -> None:
    if move.kind == WAIT:
        wait(state, move.until)
    elif move.kind == MATCH:
        match(state, move.first, move.second)
    elif move.kind == CLEAR:
        clear(state, move.first)
    elif move.kind == GROUP:
        serve(state, state.episode.members[: move.first])
    else:
        raise IllegalMoveError("it made no move; give a wait, a match, a group or a clear")


@inlined
def admit(state: State, point: int, sign: int, deadline: float) -> None:
    """A request arrives now."""
    episode = state.episode
    request = state.queue[episode.waiting]
    request.id, request.time, request.deadline = episode.arrived, episode.now, deadline
    request.point, request.sign = point, sign
    episode.soonest = min(episode.soonest, deadline)
    episode.waiting += 1
    episode.arrived += 1


@inlined
def wait(state: State, until: float) -> float:
    """Run the clock to `until`, or to the next arrival if that is sooner, and return the time.

    All the requests of that instant are admitted. But if the clock would pass a deadline, it stops
    there, and those requests give up. So a request can be served at the instant of its deadline.
    """
    episode, schedule = state.episode, state.schedule
    if not until >= episode.now:
        raise IllegalMoveError("it waited until a time that is past; give one from now on")
    if episode.arrived < episode.total:
        until = min(until, schedule[episode.arrived].time)
    if episode.told < episode.news and episode.listens and episode.arrived:
        until = min(until, state.notices[episode.told].time)
    passes_deadline = until > episode.soonest and until > next_deadline(state)
    until = episode.soonest if passes_deadline else until
    episode.delay += costs.queue_delay(state, until)
    if episode.variant.patience and episode.waiting:
        episode.waited += episode.waiting * (until - episode.now)
    episode.now = until
    if passes_deadline:
        _let_go(state)
    while episode.arrived < episode.total and schedule[episode.arrived].time <= until:
        entry = schedule[episode.arrived]
        admit(state, entry.point, entry.sign, entry.deadline)
    if episode.told < episode.news:
        _tell(state)
    return until


@linked
@hot
def _tell(state: State) -> None:
    episode = state.episode
    while episode.told < episode.news and state.notices[episode.told].time <= episode.now:
        news = state.notices[episode.told]
        episode.told += 1
        if news.event == ISSUED:
            expect(state, news.id, news.point, news.sign, news.due, news.time)
        else:
            close(state, news.id, news.event == CAME)


@hot
def expect(state: State, id: int, point: int, sign: int, due: float, issued: float) -> None:
    """A notice opens. Its id is above all earlier ones."""
    episode = state.episode
    notice = state.notices[episode.expected]
    notice.id, notice.point, notice.sign, notice.due, notice.time = id, point, sign, due, issued
    episode.expected += 1
    episode.issued += 1
    episode.leads += due - issued


@hot
def close(state: State, id: int, has_come: bool) -> None:
    """An open notice's request has just come, or else it is withdrawn."""
    episode, notices = state.episode, state.notices
    row = row_among(notices, episode.expected, id)
    if has_come:
        episode.came += 1
        episode.errors += abs(episode.now - notices[row].due)
    else:
        episode.withdrawn += 1
    episode.expected -= 1
    for i in range(row, episode.expected):
        notices[i] = notices[i + 1]


@hot
def next_deadline(state: State) -> float:
    episode = state.episode
    episode.soonest = np.inf
    for request in state.queue[: episode.waiting]:
        episode.soonest = min(episode.soonest, request.deadline)
    return episode.soonest


@linked
@hot
def _let_go(state: State) -> None:
    for row in range(state.episode.waiting - 1, -1, -1):
        if state.queue[row].deadline <= state.episode.now:
            give_up(state, row)


@hot
def give_up(state: State, row: int) -> None:
    """A request leaves by itself. In a live queue with no penalty, that is free."""
    episode = state.episode
    episode.quits += not has_timed_out(episode.variant, state.queue[row].time, episode.now)
    episode.penalties += episode.variant.penalty if episode.variant.penalty < np.inf else 0.0
    _leave(state, row, ABANDONED)


@inlined
def match(state: State, i: int, j: int) -> None:
    """Match the requests in two rows."""
    episode, i, j = state.episode, min(i, j), max(i, j)
    if not 0 <= i < j < episode.waiting:
        raise IllegalMoveError("it matched a request that is not pending; match two that are")
    older, younger = state.queue[i], state.queue[j]
    if episode.variant.group != 2 or not fits(older.sign, younger.sign):
        raise IllegalMoveError("it matched two requests that do not fit; match those that do")
    _pay_width(episode, costs.connection(state, older.point, younger.point))
    partner = younger.id
    _leave(state, j, older.id)
    _leave(state, i, partner)


@linked
@hot
def serve(state: State, rows: np.ndarray) -> None:
    """Serve the requests in some rising rows as one group."""
    episode = state.episode
    is_legal = len(rows) == episode.variant.group and not episode.variant.signed and rows[0] >= 0
    for i in range(1, len(rows)):
        is_legal &= rows[i - 1] < rows[i] < episode.waiting
    if not is_legal:
        raise IllegalMoveError("it served something other than a full group of pending requests")
    _pay_width(episode, costs.diameter(state, rows))
    following = state.queue[rows[0]].id
    for row in rows[::-1]:
        own = state.queue[row].id
        _leave(state, row, following)
        following = own


@inlined
def clear(state: State, row: int) -> None:
    """At the maximum wait, that counts as giving up, so that no agent can hide such losses."""
    episode = state.episode
    if not 0 <= row < episode.waiting:
        raise IllegalMoveError("it cleared a request that is not pending; clear one that is")
    if episode.variant.penalty == np.inf:
        raise IllegalMoveError("it cleared a request, which needs a penalty")
    is_due = has_timed_out(episode.variant, state.queue[row].time, episode.now)
    episode.penalties += episode.variant.penalty
    _leave(state, row, ABANDONED if is_due else CLEARED)


@hot
def release(state: State, first: int, second: int) -> None:
    """Match two requests by their ids, or clear the first if `second` is CLEARED."""
    if second == CLEARED:
        clear(state, row_of(state, first))
    else:
        match(state, row_of(state, first), row_of(state, second))


@hot
def release_group(state: State, ids: np.ndarray) -> None:
    """Serve a group by its rising ids, which are overwritten."""
    for i in range(len(ids)):
        ids[i] = row_of(state, ids[i])
    serve(state, ids)


@inlined
def _pay_width(episode: Record, width: float) -> None:
    if width > episode.variant.max_distance:
        raise IllegalMoveError("it made a match beyond the maximum distance; keep within that")
    episode.connection += width


@inlined
def _leave(state: State, row: int, partner: int) -> None:
    episode, queue = state.episode, state.queue
    if episode.total:
        entry = state.schedule[queue[row].id]
        entry.partner, entry.left = partner, episode.now
    episode.waiting -= 1
    for i in range(row, episode.waiting):
        queue[i] = queue[i + 1]


@inlined
def is_over(episode: Record) -> bool:
    """Whether no move is left to make: all have come and gone, or it is time to settle."""
    return episode.arrived == episode.total and (episode.settles != 0 or episode.waiting == 0)


@inlined
def is_endless(state: State, until: float) -> bool:
    """Whether a wait would never end, since nobody is left to arrive or to give up."""
    is_open = until == np.inf and state.episode.arrived == state.episode.total
    return is_open and next_deadline(state) == np.inf
