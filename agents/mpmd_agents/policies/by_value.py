"""Matching by values: serve the pairs that cost less than keeping both of their requests.

A request's *value* is its expected cost to go. A pair *saves* its two values less its distance.
"""

import numpy as np

from mpmd_gym.support.compiled import compiled, hot, inlined, linked
from mpmd_gym.support.compiled.records import Rows
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    Pending,
    RowMove,
    State,
    clear_row,
    connection,
    fits,
    match_rows,
    row_of,
    small,
    wait_until,
)

SUPPORTS = ("signed", "penalty", "max_distance")
_UNKNOWN = -1  # in place of a partner


class Valued(Pending):
    value: float  # never more than the penalty
    saving: float  # it saves no more than this with any older request,
    partner: int  # and just this with that one, if it is known and still waits


@inlined
def _cost(state: State, u: Valued, v: Valued) -> float:
    d = connection(state, u.point, v.point)
    return d if fits(u.sign, v.sign) and d <= state.episode.variant.max_distance else np.inf


@inlined
def _saving(state: State, u: Valued, v: Valued) -> float:
    return u.value + v.value - _cost(state, u, v)


@inlined
def set_value(state: State, own: Valued, value: float) -> None:
    """For a new request, or for each of the queue. Otherwise `tell_younger` must follow."""
    own.value = min(value, state.episode.variant.penalty)
    own.saving = np.inf
    own.partner = _UNKNOWN


@inlined
def tell_younger(state: State, queue: Rows[Valued], row: int) -> None:
    """Keep the younger requests' savings true, after the value of one has changed."""
    own = queue[row]
    for younger in queue[row + 1 :]:
        saving = _saving(state, own, younger)
        if saving >= younger.saving or younger.partner == own.id:
            younger.saving = max(saving, younger.saving)
            younger.partner = _UNKNOWN


@linked
@compiled
def best_move(state: State, queue: Rows[Valued], look_again: float) -> RowMove:
    """Match a pair that saves, or clear a request that is worth its penalty, or else wait."""
    older, younger = _best_pair(state, queue)
    if older != NO_ROW:
        return match_rows(older, younger)
    for row in range(len(queue)):
        if queue[row].value == state.episode.variant.penalty:
            return clear_row(row)
    return wait_until(look_again)


@inlined
def has_choice(state: State) -> bool:
    """Whether enough requests wait for any move but a wait."""
    return state.episode.waiting >= (2 if state.episode.variant.penalty == np.inf else 1)


@hot
def _find_partner(state: State, queue: Rows[Valued], row: int) -> None:
    own = queue[row]
    own.saving = -np.inf
    for older in queue[:row]:
        saving = _saving(state, older, own)
        if saving >= own.saving:
            own.saving = saving
            own.partner = older.id


@inlined
def _top_pair(state: State, queue: Rows[Valued]) -> tuple[int, int]:
    """The rows of the pair that saves most, or NO_ROW twice.

    A saving can only fall when others leave, so one is renewed only if it would come first.
    """
    while True:
        top = 0
        for row in range(len(queue)):
            top = row if queue[row].saving >= queue[top].saving else top
        if queue[top].saving < 0:
            return NO_ROW, NO_ROW
        partner = row_of(state, queue[top].partner)
        if partner != NO_ROW:
            return partner, top
        _find_partner(state, queue, top)


@compiled
def _competitors(state: State, queue: Rows[Valued]) -> np.ndarray:
    """The rows of all who save with someone; or none, if they are too many to match exactly."""
    competes = np.zeros(len(queue), np.bool_)
    count = 0
    for j in range(len(queue)):
        for i in range(j if queue[j].saving >= 0 and count <= small.MOST else 0):
            if _saving(state, queue[i], queue[j]) >= 0:
                count += int(not competes[i]) + int(not competes[j])
                competes[i] = competes[j] = True
    return np.nonzero(competes if count <= small.MOST else competes[:0])[0]


@compiled
def _best_pair(state: State, queue: Rows[Valued]) -> tuple[int, int]:
    """A pair of the best matching. Where many compete, it is just the pair that saves most."""
    top = _top_pair(state, queue)
    if top[0] == NO_ROW:
        return top
    rows = _competitors(state, queue)
    if len(rows) > 3:
        cost = np.empty((len(rows), len(rows)))
        for i in range(len(rows)):
            for j in range(len(rows)):
                u, v = queue[rows[i]], queue[rows[j]]
                cost[i, j] = u.value if i == j else _cost(state, u, v)
        for i, j in enumerate(small.cheapest(cost)):
            if j > i:
                return rows[i], rows[j]
    return top
