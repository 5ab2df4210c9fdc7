"""The state of an episode, and a move on it, as compiled code has them.

A request has an *id*, which counts the arrivals, and while it is pending a *row* in the queue. Rows
are in order of id, and close up whenever someone leaves.
"""

from typing import NamedTuple

import numpy as np

from mpmd_gym.problem.variant import MOST_IN_GROUP, PACKED
from mpmd_gym.support.compiled import Record, inlined, record

PENDING = -3  # the partner of a request that has not left; `Result` explains the other partners
NO_ROW = -1  # the row of a request that is not pending

EPISODE = record(
    ("now", "f8"),
    ("connection", "f8"),  # the costs so far: of distances,
    ("delay", "f8"),  # of waits,
    ("penalties", "f8"),  # and of those who left alone
    ("kind", "i8"),  # of the metric, and the width of its geometry: see `metrics.kernel`
    ("width", "i8"),
    ("settles", "i8"),  # whether the episode has a settled end
    ("total", "i8"),  # how many requests it has in all, or 0 in a live queue
    ("arrived", "i8"),  # how many have come
    ("waiting", "i8"),  # how many are pending
    ("soonest", "f8"),  # no pending request has an earlier deadline
    ("waited", "f8"),  # where requests have a patience: all waits together,
    ("quits", "i8"),  # and how many have given up before the maximum wait
    ("period", "f8"),  # with which arrivals may repeat, or 0
    ("listens", "i8"),  # whether a wait stops when a notice is issued or withdrawn
    ("news", "i8"),  # how many times that happens or a notice comes true, in all,
    ("told", "i8"),  # and so far
    ("expected", "i8"),  # how many notices are open
    ("issued", "i8"),  # the notices so far: how many were issued,
    ("leads", "f8"),  # the sum of how long before they were due,
    ("withdrawn", "i8"),  # how many were false,
    ("came", "i8"),  # how many came true,
    ("errors", "f8"),  # and the sum of how early or late
    ("variant", PACKED),
    ("members", "i8", MOST_IN_GROUP),  # the rising rows of the group that a move serves
)
QUEUED = record(f8="time deadline", i8="id point sign")
"""A pending request. Its `deadline` is the last instant at which it can be served."""
SCHEDULED = record(f8="time deadline left", i4="point sign partner")
"""A request of an instance, with the time at which it `left` and its `partner`, as in a result."""

ISSUED, CAME, WITHDRAWN = range(3)
NEWS = record(f8="time due", i4="event id point sign")
"""What happens to a notice at a time. The news of its issue also stands for an open notice."""


class State(NamedTuple):
    """One episode. An agent's rule may read it all, but for the future: the schedule, the total,
    the deadlines and the news to come."""

    episode: Record  # an EPISODE
    queue: np.ndarray  # QUEUED by row; only the first `waiting` rows count
    schedule: np.ndarray  # SCHEDULED by id; it is empty in a live queue
    geometry: np.ndarray  # the metric's numbers
    # NEWS. The first `expected` rows are the open notices, by id. They take the place of news that
    # has been told, and the news to come is in the rows from `told` up to `news`.
    notices: np.ndarray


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
def serve_rows(episode: Record, rows: np.ndarray) -> RowMove:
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
def row_among(rows: np.ndarray, count: int, request: int) -> int:
    """Where an id stands among the first `count` rows of any table that is in order of id."""
    low, high = 0, count - 1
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
def keep_notes(state: State, notes: np.ndarray, noted: int) -> int:
    """Drop the notes on requests that have left, and start one for each that has come.

    A note is a record with a request's id, time, point and sign, and whatever else a rule keeps on
    it. There were `noted` notes. Afterwards they are by row. Returns the first new row.
    """
    queue, waiting, kept = state.queue, state.episode.waiting, noted
    if noted > waiting or (noted and notes[noted - 1].id != queue[noted - 1].id):
        kept = 0
        for row in range(noted):
            if kept < waiting and notes[row].id == queue[kept].id:
                if row > kept:
                    notes[kept] = notes[row]
                kept += 1
    for row in range(kept, waiting):
        note, request = notes[row], queue[row]
        note.id, note.time = request.id, request.time
        note.point, note.sign = request.point, request.sign
    return kept
