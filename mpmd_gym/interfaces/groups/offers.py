"""Which groups are on offer. The slots and the waits are those of the queue actions."""

import numpy as np

from mpmd_gym.interfaces.base import GROUP
from mpmd_gym.interfaces.queue import slots
from mpmd_gym.interfaces.queue.slots import SLOTS, WAITS
from mpmd_gym.simulator import groups, rules
from mpmd_gym.support.compiled import Record, compiled, inlined, wide
from mpmd_gym.variant import MOST_IN_GROUP

FIRST_WAIT, FIRST_CLEAR = SLOTS, SLOTS + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
ACTIONS = FIRST_CLEAR + SLOTS
_MOST_SHOWN = 6  # groups whose members get slots in a long queue

STATE = np.dtype(
    [
        ("size", "i8"),
        ("members", "i8", (SLOTS, MOST_IN_GROUP)),  # the rows of each slot's group
        ("diameter", "f8", SLOTS),  # infinite where a slot has no group
        *((name, slots.STATE[name]) for name in slots.STATE.names or ()),
    ],
    align=True,
)


@compiled
def _show_tightest_groups(
    state: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray, notes: np.ndarray
) -> None:
    """Show the members of the tightest groups, while slots are free.

    A note's `near` is the diameter of its request's group with older ones. It is renewed only when
    it is the least, since departures make no group tighter. `partner` counts those renewals.
    """
    for note in notes[: episode.waiting]:
        note.near, note.partner = 0.0 if note.partner == slots.UNKNOWN else note.near, 0
    for _ in range(_MOST_SHOWN):
        while True:
            best, least = wide(-1), np.inf
            for row in range(episode.waiting):
                if notes[row].partner < 2 and notes[row].near < least:
                    best, least = row, notes[row].near
            if best < 0 or state.shown == SLOTS:
                return
            rows = groups.around(episode, queue, geometry, best, best, 0.0, np.inf)
            notes[best].near = (
                groups.diameter(episode, queue, geometry, rows) if len(rows) else np.inf
            )
            notes[best].partner += 1 if notes[best].near > least else 2
            if notes[best].near <= least:
                break
        for row in rows[::-1]:  # the youngest first, since the group is sure to be its own
            if state.shown < SLOTS:
                slots.show(state, row)


@compiled
def _draw_up(state: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray) -> int:
    """Find each slot's group. One that an earlier slot has too is not offered again.

    Returns the slot with the tightest group, or -1.
    """
    best, reach = -1, episode.variant.max_distance
    state.size = int(episode.variant.group)
    for slot in range(state.shown):
        rows = groups.around(episode, queue, geometry, state.row[slot], episode.waiting, 0.0, reach)
        state.legal[slot], state.diameter[slot] = len(rows) > 0, np.inf
        if not len(rows):
            continue
        state.diameter[slot] = groups.diameter(episode, queue, geometry, rows)
        for i in range(state.size):
            state.members[slot, i] = rows[i]
        for earlier in range(slot):
            shared = 0
            for i in range(state.size):
                shared += state.members[earlier, i] == rows[i]
            if state.legal[earlier] and shared == state.size:
                state.legal[slot] = False
        best = slot if best < 0 or state.diameter[slot] < state.diameter[best] else best
    return best


@compiled
def consider(
    state: Record,
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
) -> tuple[int, bool]:
    if slots.catch_up(state, episode, queue, notes):
        _show_tightest_groups(state, episode, queue, geometry, notes)
    slots.measure(state, episode, geometry, notes)
    best = _draw_up(state, episode, queue, geometry)
    return slots.without_asking(state, episode, best, state.diameter[best], wide(FIRST_CLEAR))


@inlined
def is_legal(state: Record, episode: Record, action: int) -> bool:
    if action >= FIRST_WAIT:
        return slots.may_wait_or_clear(state, episode, action - FIRST_WAIT)
    return action < state.shown and state.legal[action] > 0 and not rules.is_over(episode)


@inlined
def interpret(state: Record, episode: Record, action: int) -> tuple[int, int, float]:
    if 0 <= action < FIRST_WAIT and is_legal(state, episode, action):
        return action, GROUP, episode.now
    return slots.wait_or_clear(state, episode, action, action - FIRST_WAIT)


@inlined
def serve(state: Record, episode: Record, arrays: tuple, slot: int) -> None:
    groups.serve(episode, arrays[0], arrays[1], arrays[2], state.members[slot, : state.size])


@inlined
def rule_of_thumb(state: Record, episode: Record, notes: np.ndarray) -> int:
    """Serve the tightest group whose waits have cost its diameter. Clear in the same way."""
    is_overdue = slots.waited(episode, notes[0]) >= episode.variant.penalty
    action, least = FIRST_CLEAR if is_overdue else LONGEST_WAIT - 1, np.inf
    for slot in range(state.shown):
        if state.legal[slot] and state.diameter[slot] < least:
            paid = 0.0
            for row in state.members[slot, : state.size]:
                paid += slots.waited(episode, notes[row])
            if state.diameter[slot] <= paid:
                action, least = slot, state.diameter[slot]
    return action
