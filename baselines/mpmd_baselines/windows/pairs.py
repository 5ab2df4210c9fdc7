"""Matching each pair when it is due: the nearest first, then the one with the oldest request.

A heap holds one pair for each request: its first with an older one, as (when it is due, its
distance, the older id, the younger id). That keeps the memory in step with the queue, where all
pairs would need its square. A pair whose older request has left is replaced once it comes first.
"""

from typing import Any, NamedTuple

import numpy as np

from mpmd_baselines import heap
from mpmd_baselines.heap import Heap
from mpmd_baselines.windows.last_chance import wait_within
from mpmd_baselines.windows.timing import Limits, due
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.support.compiled.records import Record, blank, enlarged
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    Pending,
    RowMove,
    State,
    connection,
    first_new_row,
    fits,
    is_line,
    match_rows,
    next_move,
    row_of,
)

_CROWD = 32  # arrivals at each instant, on average, from which their order is worth using
_SLACK = 32  # entries of those who have left, beyond one for each who waits


class _Seen(Record):
    arrived: int  # how many requests have their entry
    instants: int  # at how many distinct times those came
    is_unsorted: int  # whether some batch did not come from left to right along a line


class Pairs(NamedTuple):
    timing: Any
    limits: Limits
    heap: Heap
    seen: _Seen

    @classmethod
    def of(cls, timing: Any, limits: Limits) -> "Pairs":
        return cls(timing, limits, heap.new(0), blank(_Seen))

    def with_room(self, requests: int) -> "Pairs":
        """For the entries of those who wait, have left or just came, and for a round of `batch`."""
        needed = 4 * requests + 2 * _SLACK
        return self if len(self.heap) >= needed else self._replace(heap=enlarged(self.heap, needed))


@implement(next_move, Pairs)
@inlined
def _next_move(rule: Pairs, state: State) -> RowMove:
    time, older, younger = next_pair(rule, state)
    if time <= state.episode.now:
        return match_rows(older, younger)
    return wait_within(rule.limits, state, time)


@hot
def next_pair(rule: Pairs, state: State) -> tuple[float, int, int]:
    """When the first pair is due, and its two rows."""
    if heap.length(rule.heap) > 2 * state.episode.waiting + _SLACK:
        _drop_the_departed(rule, state)
    for row in range(first_new_row(state, rule.seen.arrived), state.episode.waiting):
        _note_order(rule.seen, state, row)
        _list_first_pair(rule, state, row)
    rule.seen.arrived = state.episode.arrived
    while heap.length(rule.heap):
        time, _, older_id, younger_id = heap.least(rule.heap)
        older = row_of(state, older_id)
        younger = row_of(state, younger_id)
        if min(older, younger) != NO_ROW:
            return time, older, younger
        heap.pop(rule.heap)
        if younger != NO_ROW:
            _list_first_pair(rule, state, younger)
    return np.inf, NO_ROW, NO_ROW


@inlined
def time_and_distance(rule: Pairs, state: State, i: int, j: int) -> tuple[float, float]:
    """When the pair of a row and a later one is due, which may be never, and its distance."""
    older = state.queue[i]
    younger = state.queue[j]
    if not fits(older.sign, younger.sign):
        return np.inf, np.inf
    d = connection(state, older.point, younger.point)
    if d > rule.limits.cap:
        return np.inf, d
    time = due(rule.timing, state.episode.variant, (older.time, younger.time), d)
    return max(time, younger.time), d


@hot
def _list_first_pair(rule: Pairs, state: State, row: int) -> None:
    is_sorted = not rule.seen.is_unsorted and state.episode.arrived >= _CROWD * rule.seen.instants
    soonest = np.inf
    nearest = np.inf
    partner = NO_ROW
    stop = row
    while stop:  # from the youngest back, so that of equal pairs the oldest is kept
        start, low, high = _in_sight(state, stop, state.queue[row]) if is_sorted else (0, 0, stop)
        for other in range(high - 1, low - 1, -1):
            time, d = time_and_distance(rule, state, other, row)
            if time < soonest or (time == soonest and d <= nearest):
                soonest = time
                nearest = d
                partner = other
        stop = start
    if soonest < np.inf:
        heap.push(rule.heap, soonest, nearest, state.queue[partner].id, state.queue[row].id)


@hot
def _drop_the_departed(rule: Pairs, state: State) -> None:
    count = heap.length(rule.heap)
    heap.clear(rule.heap)
    for place in range(1, count + 1):  # a push writes no further than the place that was read
        time, d, older, younger = heap.entry(rule.heap, place)
        if row_of(state, younger) != NO_ROW:
            heap.push(rule.heap, time, d, older, younger)


@inlined
def _note_order(seen: _Seen, state: State, row: int) -> None:
    """The lower bound's crowds come sorted, and then a request's best partners are beside it."""
    request = state.queue[row]
    before = state.queue[max(row - 1, 0)]
    if not is_line(state.episode.kind, state.episode.width):
        seen.is_unsorted = True
    elif not row or before.time < request.time:
        seen.instants += 1
    elif state.geometry[request.point] < state.geometry[before.point]:
        seen.is_unsorted = True


@inlined
def _first_row(state: State, stop: int, time: float, x: float) -> int:
    """Among sorted crowds, the first row before `stop` that is not before a time and a place."""
    low = 0
    high = stop
    while low < high:
        middle = (low + high) // 2
        other = state.queue[middle]
        is_before = other.time < time or (other.time == time and state.geometry[other.point] < x)
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


@hot
def _in_sight(state: State, stop: int, request: Pending) -> tuple[int, int, int]:
    """Where the crowd that ends at `stop` begins, and the rows that hold its nearest partners."""
    queue = state.queue
    position = state.geometry
    time = queue[stop - 1].time
    x = position[request.point]
    start = _first_row(state, stop, time, -np.inf)
    low = high = _first_row(state, stop, time, x)
    nearest = np.inf
    while low > start and x - position[queue[low - 1].point] <= nearest:
        low -= 1
        if fits(queue[low].sign, request.sign):
            nearest = x - position[queue[low].point]
    while high < stop and not fits(queue[high].sign, request.sign):
        high += 1
    return start, low, min(high + 1, stop)
