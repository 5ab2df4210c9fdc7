"""Serving each group when it is due, and of those that are due at one instant the tightest first.

There are too many groups to time them all. So each request notes one group with older requests:
the sooner of its tightest group, and of the group with the least diameter less weighted waits. On a
line, that is the first to fall due wherever the timing counts the sum of linear waits, or the
shortest. Elsewhere it is a heuristic. A note is renewed if it comes first and a member is gone.
"""

from typing import Any, NamedTuple

import numpy as np

from mpmd_baselines.windows.last_chance import wait_within
from mpmd_baselines.windows.timing import Limits, due, next_tick, width_per_time
from mpmd_gym.support.compiled import Record, blank, compiled, enlarged, hot, implement, record
from mpmd_gym.toolkit.rules import (
    MOST_IN_GROUP,
    NO_ROW,
    RowMove,
    State,
    diameter,
    group_around,
    keep_notes,
    next_move,
    row_of,
    serve_rows,
)

_NOTE = record(("members", "i8", MOST_IN_GROUP), f8="time due diameter", i8="id point sign")
_SEEN = record(i8="noted")


class Groups(NamedTuple):
    timing: Any
    limits: Limits
    notes: np.ndarray
    seen: Record

    @classmethod
    def of(cls, timing: Any, limits: Limits) -> "Groups":
        return cls(timing, limits, blank(_NOTE, 0), blank(_SEEN, 1)[0])

    def with_room(self, requests: int) -> "Groups":
        return self._replace(notes=enlarged(self.notes, requests))


@implement(next_move, Groups)
@hot
def _next_move(rule: Groups, state: State) -> RowMove:
    episode, notes = state.episode, rule.notes
    first, rule.seen.noted = keep_notes(state, notes, rule.seen.noted), episode.waiting
    for row in range(first, episode.waiting):
        _note_group(rule, state, row)
    rows = episode.members[: int(episode.variant.group)]
    while True:
        best, time, width = NO_ROW, np.inf, np.inf
        for row in range(episode.waiting):
            if notes[row].due < time or (notes[row].due == time and notes[row].diameter < width):
                best, time, width = row, notes[row].due, notes[row].diameter
        if best == NO_ROW or _find_members(state, notes[best], rows):
            break
        _note_group(rule, state, best)
    return (
        serve_rows(episode, rows) if time <= episode.now else wait_within(rule.limits, state, time)
    )


@compiled
def _note_group(rule: Groups, state: State, row: int) -> None:
    note, queue, variant = rule.notes[row], state.queue, state.episode.variant
    note.due = note.diameter = np.inf
    arrivals, usual_age = np.empty(int(variant.group)), state.episode.now - queue[row // 2].time
    for slope in (0.0, width_per_time(rule.timing, variant, usual_age)):
        rows = group_around(state, row, row, slope, rule.limits.cap)
        if not len(rows):
            return
        width = diameter(state, rows)
        for i in range(len(rows)):
            arrivals[i] = queue[rows[i]].time
        time = max(due(rule.timing, variant, arrivals, width), arrivals[-1])
        time = next_tick(time, rule.limits)
        if time < note.due or (time == note.due and width < note.diameter):
            note.due, note.diameter = time, width
            for i in range(len(rows)):
                note.members[i] = queue[rows[i]].id


@hot
def _find_members(state: State, note: Record, rows: np.ndarray) -> bool:
    """Fill in the rows of a noted group. Returns whether they all still wait."""
    for i in range(len(rows)):
        rows[i] = row_of(state, note.members[i])
        if rows[i] == NO_ROW:
            return False
    return True
