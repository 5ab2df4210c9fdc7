"""Who can climb where over bought edges, and so who can meet. This is bookkeeping only.

A request has a *visit* at its own vertex, and one at each vertex above that it can climb to. Visits
are records in one array, linked by their indices: along the request's way up, and in a list for
each vertex. Index 0 is no visit. It is a quick way to answer `are_connected` in `plain.py`.
"""

from typing import NamedTuple

import numpy as np

from mpmd_baselines import heap
from mpmd_baselines.tree.counters import Counters, count, forest_of
from mpmd_gym import Tree
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Record, Rows, blank, enlarged
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    Episode,
    Pending,
    Space,
    State,
    between,
    first_new_row,
    fits,
    row_of,
)

NOBODY = NO_ROW
_FIRST_ROOM = 256  # visits, and meetings


class Visit(Record):
    id: int  # the request's,
    sign: int  # with its sign,
    home: int  # and the vertex at which it waits
    vertex: int  # that is visited
    above: int  # its visit at the parent
    is_listed: int  # in its vertex's list, between these two
    previous: int
    next: int
    then: int  # the next in the stack of those that may climb on, or of the spare records


class _Visitors(Record):
    """The list of the visits at one vertex."""

    first: int
    count: int


class _Tally(Record):
    arrived: int  # how many requests it has seen,
    held: int  # and how many of those it holds
    used: int  # the highest record that has ever held a visit
    spare: int  # the tops of the two stacks
    climbing: int


class Climbers(NamedTuple):
    space: Space  # the tree's
    vertex_of: np.ndarray  # by point of the metric
    visitors: Rows[_Visitors]  # by vertex
    visits: Rows[Visit]
    meetings: heap.Heap
    """A heap of (distance, older id, younger id, vertex) for the pairs that have met. For groups it
    has (minus the depth, 0, 0, vertex) for the vertices that a full group has reached."""
    tally: _Tally
    in_groups: bool = False

    @classmethod
    def on(cls, tree: Tree, vertex_of: np.ndarray) -> "Climbers":
        arrays = blank(_Visitors, tree.size), blank(Visit, _FIRST_ROOM), heap.new(_FIRST_ROOM)
        return cls(tree.packed, vertex_of, *arrays, blank(_Tally))

    def doubled(self) -> "Climbers":
        return self._replace(
            visits=enlarged(self.visits, 2 * len(self.visits)),
            meetings=enlarged(self.meetings, 2 * len(self.meetings)),
        )


@inlined
def are_climbing(climbers: Climbers) -> bool:
    return climbers.tally.climbing != 0


@inlined
def has_room_for_arrivals(climbers: Climbers, state: State) -> bool:
    arrivals = state.episode.arrived - climbers.tally.arrived
    return climbers.tally.used + arrivals < len(climbers.visits)


@inlined
def new_rows(climbers: Climbers, state: State) -> range:
    """Those who have come since it was last asked."""
    first = first_new_row(state, climbers.tally.arrived)
    climbers.tally.arrived = state.episode.arrived
    return range(first, state.episode.waiting)


@hot
def _new_visit(climbers: Climbers, request: int, sign: int, home: int, v: int) -> int:
    tally = climbers.tally
    if tally.spare:
        index = tally.spare
        tally.spare = climbers.visits[tally.spare].then
    else:
        index = tally.used = tally.used + 1
    visit = climbers.visits[index]
    visit.id = request
    visit.sign = sign
    visit.home = home
    visit.vertex = v
    visit.above = 0
    visit.then = tally.climbing
    tally.climbing = index
    return index


@inlined
def enter(climbers: Climbers, request: Pending) -> None:
    """A request has come. `climb` must follow."""
    home = climbers.vertex_of[request.point]
    _new_visit(climbers, request.id, request.sign, home, home)
    climbers.tally.held += 1


@hot
def wake(climbers: Climbers, v: int, forest: int) -> None:
    """The edge above a vertex has been bought for a forest. `climb` must follow."""
    index = climbers.visitors[v].first
    while index:
        visit = climbers.visits[index]
        if forest_of(visit.sign) == forest:
            visit.then = climbers.tally.climbing
            climbers.tally.climbing = index
        index = visit.next


@inlined
def _may_pass(counters: Counters, visit: Visit) -> bool:
    return counters.edges[forest_of(visit.sign), visit.vertex].bought != 0


@hot
def climb(climbers: Climbers, counters: Counters, episode: Episode) -> bool:
    """Everyone goes up as far as the edges are bought. Returns False if memory runs short."""
    tally = climbers.tally
    while tally.climbing:
        index = tally.climbing
        visit = climbers.visits[index]
        is_full = not tally.spare and tally.used + 1 == len(climbers.visits)
        if is_full or heap.room(climbers.meetings) <= climbers.visitors[visit.vertex].count:
            return False
        tally.climbing = visit.then
        if not visit.is_listed:
            _meet(climbers, counters, visit, int(episode.variant.group))
            _list(climbers, index)
        if _may_pass(counters, visit):
            parent = counters.vertices[visit.vertex].parent
            visit.above = _new_visit(climbers, visit.id, visit.sign, visit.home, parent)
    return True


@inlined
def _meet(climbers: Climbers, counters: Counters, visit: Visit, group: int) -> None:
    v = visit.vertex
    meetings = climbers.meetings
    if climbers.in_groups:
        if climbers.visitors[v].count + 1 == group:
            heap.push(meetings, float(-counters.vertices[v].depth), 0.0, 0, v)
        return
    index = climbers.visitors[v].first
    while index:
        other = climbers.visits[index]
        if fits(visit.sign, other.sign):
            d = between(climbers.space, visit.home, other.home)
            heap.push(meetings, d, float(min(visit.id, other.id)), max(visit.id, other.id), v)
        index = other.next


@inlined
def _list(climbers: Climbers, index: int) -> None:
    visit = climbers.visits[index]
    here = climbers.visitors[visit.vertex]
    visit.is_listed = True
    visit.previous = 0
    visit.next = here.first
    climbers.visits[here.first].previous = index
    here.first = index
    here.count = here.count + 1


@hot
def _drop_from(climbers: Climbers, index: int) -> None:
    """Drop a visit, and the request's visits above it."""
    while index:
        visit = climbers.visits[index]
        here = climbers.visitors[visit.vertex]
        climbers.visits[visit.previous].next = visit.next
        climbers.visits[visit.next].previous = visit.previous
        here.first = here.first if visit.previous else visit.next
        here.count = here.count - 1
        visit.is_listed = False
        visit.then = climbers.tally.spare
        climbers.tally.spare = index
        index = visit.above


@hot
def _visit_at(climbers: Climbers, v: int, request: int) -> int:
    index = climbers.visitors[v].first
    while index and climbers.visits[index].id != request:
        index = climbers.visits[index].next
    return index


@inlined
def leave(climbers: Climbers, request: Pending) -> None:
    _drop_from(climbers, _visit_at(climbers, climbers.vertex_of[request.point], request.id))
    climbers.tally.held -= 1


@hot
def drop_the_departed(climbers: Climbers, counters: Counters, state: State) -> None:
    """Take out and count off those who gave up."""
    if first_new_row(state, climbers.tally.arrived) == climbers.tally.held:
        return
    for index in range(1, climbers.tally.used + 1):
        visit = climbers.visits[index]
        if visit.is_listed and visit.vertex == visit.home and row_of(state, visit.id) == NO_ROW:
            count(counters, visit.home, visit.sign, -1)
            _drop_from(climbers, index)
            climbers.tally.held -= 1


@hot
def retreat_to(climbers: Climbers, counters: Counters, v: int) -> None:
    """Whoever climbed past a vertex, and no longer can, comes back down to it."""
    index = climbers.visitors[v].first
    while index:
        visit = climbers.visits[index]
        if not _may_pass(counters, visit):
            _drop_from(climbers, visit.above)
            visit.above = 0
        index = visit.next


@hot
def nearest_pair(climbers: Climbers, state: State) -> tuple[int, int]:
    """The rows of the nearest two that can meet, or NOBODY twice."""
    while heap.length(climbers.meetings):
        _, older, younger, v = heap.pop(climbers.meetings)
        rows = row_of(state, int(older)), row_of(state, younger)
        if (
            min(rows) != NO_ROW
            and _visit_at(climbers, v, int(older))
            and _visit_at(climbers, v, younger)
        ):
            return rows
    return NOBODY, NOBODY


@hot
def lowest_group(climbers: Climbers, state: State, rows: np.ndarray) -> bool:
    """Fill in the rows of the oldest at the lowest vertex that enough have reached, if any."""
    while heap.length(climbers.meetings):
        _, _, _, v = heap.least(climbers.meetings)
        if climbers.visitors[v].count >= len(rows):
            request = -1
            for member in range(len(rows)):
                request = _next_visitor(climbers, v, request)
                rows[member] = row_of(state, request)
            return True
        heap.pop(climbers.meetings)
    return False


@inlined
def _next_visitor(climbers: Climbers, v: int, after: int) -> int:
    """The least id at a vertex that is above a given one."""
    index = climbers.visitors[v].first
    found = after
    while index:
        visit = climbers.visits[index]
        if visit.id > after and (found == after or visit.id < found):
            found = visit.id
        index = visit.next
    return found
