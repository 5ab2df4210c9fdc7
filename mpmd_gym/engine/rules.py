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
    Episode,
    RowMove,
    State,
    row_among,
    row_of,
)
from mpmd_gym.problem.result import ABANDONED, CLEARED
from mpmd_gym.problem.variant import Packed, Variant, fits, has_timed_out
from mpmd_gym.support.compiled import hot, inlined, linked, portable
from mpmd_gym.support.errors import IllegalMoveError

NO_FAULT, WRONG_SIZE, UNFIT, TOO_WIDE = range(4)


@portable
def check_wait(now: float, until: float) -> None:
    """This and the next two say what is legal. `Stepper` asks them too, before it makes a move."""
    if not until >= now:
        raise IllegalMoveError("it waited until a time that is past; give one from now on")


@portable
def fault_of(variant: Variant | Packed, members: int, do_fit: bool, width: float) -> int:
    """Of serving so many distinct requests, whose largest distance is `width`."""
    if members != variant.group:
        return WRONG_SIZE
    if not do_fit:
        return UNFIT
    return TOO_WIDE if width > variant.max_distance else NO_FAULT


@portable
def check_clear(penalty: float) -> None:
    """The penalty is infinite where there is none."""
    if penalty == np.inf:
        raise IllegalMoveError("it cleared a request, which needs a penalty")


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
    request.id = episode.arrived
    request.time = episode.now
    request.deadline = deadline
    request.point = point
    request.sign = sign
    episode.soonest = min(episode.soonest, deadline)
    episode.waiting += 1
    episode.arrived += 1


@inlined
def wait(state: State, until: float) -> float:
    """Run the clock to `until`, or to the next arrival if that is sooner, and return the time.

    All the requests of that instant are admitted. But if the clock would pass a deadline, it stops
    there, and those requests give up. So a request can be served at the instant of its deadline.
    """
    episode = state.episode
    schedule = state.schedule
    check_wait(episode.now, until)
    if episode.arrived < episode.total:
        until = min(until, schedule[episode.arrived].time)
    if episode.processed < episode.events and episode.listens and episode.arrived:
        until = min(until, state.notices[episode.processed].time)
    passes_deadline = until > episode.soonest and until > next_deadline(state)
    until = episode.soonest if passes_deadline else until
    episode.delay += costs.queue_delay(state, until)
    if episode.variant.patience and episode.waiting:
        episode.waited += episode.waiting * (until - episode.now)
    episode.now = until
    if passes_deadline:
        _time_out(state)
    while episode.arrived < episode.total and schedule[episode.arrived].time <= until:
        entry = schedule[episode.arrived]
        admit(state, entry.point, entry.sign, entry.deadline)
    if episode.processed < episode.events:
        _process_events(state)
    return until


@linked
@hot
def _process_events(state: State) -> None:
    episode = state.episode
    while (
        episode.processed < episode.events and state.notices[episode.processed].time <= episode.now
    ):
        event = state.notices[episode.processed]
        episode.processed += 1
        if event.event == ISSUED:
            expect(state, event.id, event.point, event.sign, event.due, event.time)
        else:
            close(state, event.id, event.event == CAME)


@hot
def expect(state: State, id: int, point: int, sign: int, due: float, issued: float) -> None:
    """A notice opens. Its id is above all earlier ones."""
    episode = state.episode
    notice = state.notices[episode.expected]
    notice.id = id
    notice.point = point
    notice.sign = sign
    notice.due = due
    notice.time = issued
    episode.expected += 1
    episode.issued += 1
    episode.leads += due - issued


@hot
def close(state: State, id: int, has_come: bool) -> None:
    """An open notice's request has just come, or else it is withdrawn."""
    episode = state.episode
    notices = state.notices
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
def _time_out(state: State) -> None:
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
    episode = state.episode
    i, j = min(i, j), max(i, j)
    if not 0 <= i < j < episode.waiting:
        raise IllegalMoveError("it matched a request that is not pending; match two that are")
    older = state.queue[i]
    younger = state.queue[j]
    width = costs.connection(state, older.point, younger.point)
    _pay_for(episode, 2, fits(older.sign, younger.sign), width)
    partner = younger.id
    _leave(state, j, older.id)
    _leave(state, i, partner)


@linked
@hot
def serve(state: State, rows: np.ndarray) -> None:
    """Serve the requests in some rising rows as one group."""
    episode = state.episode
    are_pending = len(rows) > 1 and rows[0] >= 0
    for i in range(1, len(rows)):
        are_pending &= rows[i - 1] < rows[i] < episode.waiting
    if not are_pending:
        raise IllegalMoveError("it served something other than a full group of pending requests")
    width = costs.diameter(state, rows)
    do_fit = fits(state.queue[rows[0]].sign, state.queue[rows[1]].sign)  # only pairs have signs
    _pay_for(episode, len(rows), do_fit, width)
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
    check_clear(episode.variant.penalty)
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
def _pay_for(episode: Episode, members: int, do_fit: bool, width: float) -> None:
    fault = fault_of(episode.variant, members, do_fit, width)
    if fault == WRONG_SIZE:
        raise IllegalMoveError("it served requests that do not fit the size; serve a full group")
    if fault == UNFIT:
        raise IllegalMoveError("it matched two requests that do not fit; match those that do")
    if fault == TOO_WIDE:
        raise IllegalMoveError("it made a match beyond the maximum distance; keep within that")
    episode.connection += width


@inlined
def _leave(state: State, row: int, partner: int) -> None:
    episode = state.episode
    queue = state.queue
    if episode.total:
        entry = state.schedule[queue[row].id]
        entry.partner = partner
        entry.left = episode.now
    episode.waiting -= 1
    for i in range(row, episode.waiting):
        queue[i] = queue[i + 1]


@inlined
def is_over(episode: Episode) -> bool:
    """Whether no move is left to make: all have come and gone, or it is time to settle."""
    return episode.arrived == episode.total and (episode.settles != 0 or episode.waiting == 0)


@inlined
def is_endless(state: State, until: float) -> bool:
    """Whether a wait would never end, since nobody is left to arrive or to give up."""
    is_open = until == np.inf and state.episode.arrived == state.episode.total
    return is_open and next_deadline(state) == np.inf
