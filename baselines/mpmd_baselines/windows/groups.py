"""Serving each group when it is due, and of those that are due at one instant the tightest first.

There are too many groups to time them all. So each request features one group with older requests:
the sooner of its tightest group, and of the group with the least diameter less weighted waits. On a
line, that is the first to fall due wherever the timing counts the sum of linear waits, or the
shortest. Elsewhere it is a heuristic. A group is renewed if it comes first and a member is gone.
"""

from typing import Any, NamedTuple

import numpy as np

from mpmd_baselines.windows.last_chance import wait_within
from mpmd_baselines.windows.timing import Limits, due, next_tick, width_per_time
from mpmd_gym.support.compiled import compiled, hot, implement
from mpmd_gym.support.compiled.records import Ints, Record, Rows, array, blank, enlarged
from mpmd_gym.toolkit.rules import (
    MOST_IN_GROUP,
    NO_ROW,
    Pending,
    RowMove,
    State,
    diameter,
    group_around,
    keep_features,
    next_move,
    row_of,
    serve_rows,
)


class _Features(Pending):
    members: Ints = array(MOST_IN_GROUP)  # the ids in its first group with older requests,
    due: float  # when that falls due,
    diameter: float  # and its diameter


class _Seen(Record):
    tracked: int  # how many requests have features


class Groups(NamedTuple):
    timing: Any
    limits: Limits
    features: Rows[_Features]
    seen: _Seen

    @classmethod
    def of(cls, timing: Any, limits: Limits) -> "Groups":
        return cls(timing, limits, blank(_Features, 0), blank(_Seen))

    def with_room(self, requests: int) -> "Groups":
        return self._replace(features=enlarged(self.features, requests))


@implement(next_move, Groups)
@hot
def _next_move(rule: Groups, state: State) -> RowMove:
    episode = state.episode
    features = rule.features
    first = keep_features(state, features, rule.seen.tracked)
    rule.seen.tracked = episode.waiting
    for row in range(first, episode.waiting):
        _note_group(rule, state, row)
    rows = episode.members[: int(episode.variant.group)]
    while True:
        best = NO_ROW
        time = np.inf
        width = np.inf
        for row in range(episode.waiting):
            if features[row].due < time or (
                features[row].due == time and features[row].diameter < width
            ):
                best = row
                time = features[row].due
                width = features[row].diameter
        if best == NO_ROW or _find_members(state, features[best], rows):
            break
        _note_group(rule, state, best)
    return (
        serve_rows(episode, rows) if time <= episode.now else wait_within(rule.limits, state, time)
    )


@compiled
def _note_group(rule: Groups, state: State, row: int) -> None:
    own = rule.features[row]
    queue = state.queue
    variant = state.episode.variant
    own.due = own.diameter = np.inf
    arrivals = np.empty(int(variant.group))
    usual_age = state.episode.now - queue[row // 2].time
    for slope in (0.0, width_per_time(rule.timing, variant, usual_age)):
        rows = group_around(state, row, row, slope, rule.limits.cap)
        if not len(rows):
            return
        width = diameter(state, rows)
        for i in range(len(rows)):
            arrivals[i] = queue[rows[i]].time
        time = max(due(rule.timing, variant, arrivals, width), arrivals[-1])
        time = next_tick(time, rule.limits)
        if time < own.due or (time == own.due and width < own.diameter):
            own.due = time
            own.diameter = width
            for i in range(len(rows)):
                own.members[i] = queue[rows[i]].id


@hot
def _find_members(state: State, own: _Features, rows: np.ndarray) -> bool:
    """Fill in the rows of a tracked group. Returns whether they all still wait."""
    for i in range(len(rows)):
        rows[i] = row_of(state, own.members[i])
        if rows[i] == NO_ROW:
            return False
    return True
