"""The state of an episode, and a move on it, as compiled code has them.

A request has an *id*, which counts the arrivals, and while it is pending a *row* in the queue. Rows
are in order of id, and close up whenever someone leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.problem.variant import MOST_IN_GROUP, Packed
from mpmd_gym.support.compiled import inlined
from mpmd_gym.support.compiled.records import Int32, Ints, Record, Rows, array

PENDING = -3  # the partner of a request that has not left; `Result` explains the other partners
NO_ROW = -1  # the row of a request that is not pending


class Episode(Record):
    now: float
    connection: float  # the costs so far: of distances,
    delay: float  # of waits,
    penalties: float  # and of those who left alone
    kind: int  # of the metric: see `metrics.kernel`
    width: int  # how many numbers its geometry has for each point
    settles: int  # whether the episode has a settled end
    total: int  # how many requests it has in all, or 0 in a live queue
    arrived: int  # how many have come
    waiting: int  # how many are pending
    soonest: float  # no pending request has an earlier deadline
    waited: float  # where requests have a patience: all waits together,
    quits: int  # and how many have given up before the maximum wait
    period: float  # with which arrivals may repeat, or 0
    listens: int  # whether a wait stops when a notice is issued or withdrawn
    events: int  # how many `NoticeEvent`s the episode has in all,
    processed: int  # and how many of them have happened
    expected: int  # how many notices are open
    issued: int  # the notices so far: how many were issued,
    leads: float  # the sum of how long before they were due,
    withdrawn: int  # how many were false,
    came: int  # how many came true,
    errors: float  # and the sum of how early or late those came
    variant: Packed
    members: Ints = array(MOST_IN_GROUP)  # the rising rows of the group that a move serves


class Pending(Record):
    """A request that waits. A rule extends this with the features that it keeps on each."""

    time: float  # of its arrival
    id: int
    point: int
    sign: int  # +1 or -1, or 0 in a problem without signs


class Queued(Pending):
    deadline: float  # the last instant at which it can be served


class Scheduled(Record):
    """A request of an instance, and what became of it."""

    time: float
    deadline: float
    left: float  # the time at which it left,
    point: Int32
    sign: Int32
    partner: Int32  # and with whom, as in a `Result`


ISSUED, CAME, WITHDRAWN = range(3)


class NoticeEvent(Record):
    """What happens to a notice at a time. The event of its issue also stands for an open notice."""

    time: float
    due: float  # when its request is expected
    event: Int32  # ISSUED, CAME or WITHDRAWN
    id: Int32
    point: Int32
    sign: Int32


class State(NamedTuple):
    """One episode. An agent's rule may read all but the future: the schedule, the total, the
    deadlines, and the events that have not been processed."""

    episode: Episode
    queue: Rows[Queued]  # by row; only the first `waiting` rows count
    schedule: Rows[Scheduled]  # by id; it is empty in a live queue
    geometry: np.ndarray  # the metric's numbers
    # The first `expected` rows are the open notices, by id. They take the place of events that have
    # been processed. The events to come are in the rows from `processed` up to `events`.
    notices: Rows[NoticeEvent]


WAIT, MATCH, CLEAR, GROUP, PAUSE = range(5)


class RowMove(NamedTuple):
    """A move that names requests by their rows. The functions below make one of each kind."""

    kind: int
    first: int
    second: int
    until: float


@inlined
def wait_until(time: float) -> RowMove:
    """Wait until that time, or until someone comes or goes."""
    return RowMove(WAIT, NO_ROW, NO_ROW, time)


@inlined
def match_rows(first: int, second: int) -> RowMove:
    return RowMove(MATCH, first, second, np.nan)


@inlined
def clear_row(row: int) -> RowMove:
    return RowMove(CLEAR, row, NO_ROW, np.nan)


@inlined
def serve_rows(episode: Episode, rows: np.ndarray) -> RowMove:
    """Serve a group. Its rising rows go into the episode's `members`, and their number `first`."""
    for i in range(min(len(rows), MOST_IN_GROUP)):
        episode.members[i] = rows[i]
    return RowMove(GROUP, len(rows), NO_ROW, np.nan)


@inlined
def pause() -> RowMove:
    """No move: a rule needs Python for something, and is asked again afterwards."""
    return RowMove(PAUSE, NO_ROW, NO_ROW, np.nan)


@inlined
def row_of(state: State, request: int) -> int:
    """The row of the request with this id, or NO_ROW."""
    row = row_among(state.queue, state.episode.waiting, request)
    return row if state.episode.waiting and state.queue[row].id == request else NO_ROW


@inlined
def row_among(rows: Rows[Any], count: int, request: int) -> int:
    """Where an id stands among the first `count` rows of any table that is in order of id."""
    low = 0
    high = count - 1
    while low < high:
        middle = (low + high) // 2
        if rows[middle].id < request:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def first_new_row(state: State, known: int) -> int:
    """The row from which the queue holds those who came after the first `known` arrivals."""
    row = state.episode.waiting
    while row and state.queue[row - 1].id >= known:
        row -= 1
    return row


@inlined
def keep_features(state: State, features: Rows[Pending], tracked: int) -> int:
    """Keep a rule's features in step with the queue, so that afterwards they are by row.

    There were `tracked` rows of them. Those of requests that have left are dropped, and a row is
    begun for each request that has come. Returns the first new row.
    """
    queue = state.queue
    waiting = state.episode.waiting
    kept = tracked
    if tracked > waiting or (tracked and features[tracked - 1].id != queue[tracked - 1].id):
        kept = 0
        for row in range(tracked):
            if kept < waiting and features[row].id == queue[kept].id:
                if row > kept:
                    features[kept] = features[row]
                kept += 1
    for row in range(kept, waiting):
        own = features[row]
        request = queue[row]
        own.id = request.id
        own.time = request.time
        own.point = request.point
        own.sign = request.sign
    return kept
