"""Which groups are on offer. The slots and the waits are those of the queue actions."""

import numpy as np

from mpmd_gym.actions.queue import slots
from mpmd_gym.actions.queue.slots import SLOTS, WAITS
from mpmd_gym.engine import rules
from mpmd_gym.engine.costs import diameter
from mpmd_gym.engine.groups import group_around
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import RowMove, State, serve_rows
from mpmd_gym.problem.variant import MOST_IN_GROUP
from mpmd_gym.support.compiled import Record, compiled, fields_of, inlined, linked, record

FIRST_WAIT, FIRST_CLEAR = SLOTS, SLOTS + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
ACTIONS = FIRST_CLEAR + SLOTS
_MOST_SHOWN = 6  # groups whose members get slots in a long queue

MEMORY = record(
    ("group", "i8"),
    ("members", "i8", (SLOTS, MOST_IN_GROUP)),  # the rows of each slot's group
    ("diameter", "f8", SLOTS),  # infinite where a slot has no group
    *fields_of(slots.MEMORY),
)


@compiled
def _show_tightest_groups(memory: Record, state: State, notes: np.ndarray) -> None:
    """Show the members of the tightest groups, while slots are free.

    A note's `near` is the diameter of its request's group with older ones. It is renewed only when
    it is the least, since departures make no group tighter. `partner` counts those renewals.
    """
    for note in notes[: state.episode.waiting]:
        note.near, note.partner = 0.0 if note.partner == slots.UNKNOWN else note.near, 0
    for _ in range(_MOST_SHOWN):
        while True:
            best, least = -1, np.inf
            for row in range(state.episode.waiting):
                if notes[row].partner < 2 and notes[row].near < least:
                    best, least = row, notes[row].near
            if best < 0 or memory.shown == SLOTS:
                return
            rows = group_around(state, best, best, 0.0, np.inf)
            notes[best].near = diameter(state, rows) if len(rows) else np.inf
            notes[best].partner += 1 if notes[best].near > least else 2
            if notes[best].near <= least:
                break
        for row in rows[::-1]:  # the youngest first, since the group is sure to be its own
            if memory.shown < SLOTS:
                slots.show(memory, row)


@compiled
def _draw_up(memory: Record, state: State) -> int:
    """Find each slot's group. One that an earlier slot has too is not offered again.

    Returns the slot with the tightest group, or -1.
    """
    episode = state.episode
    best, reach = -1, episode.variant.max_distance
    memory.group = int(episode.variant.group)
    for slot in range(memory.shown):
        rows = group_around(state, memory.row[slot], episode.waiting, 0.0, reach)
        memory.legal[slot], memory.diameter[slot] = len(rows) > 0, np.inf
        if not len(rows):
            continue
        memory.diameter[slot] = diameter(state, rows)
        for i in range(memory.group):
            memory.members[slot, i] = rows[i]
        for earlier in range(slot):
            shared = 0
            for i in range(memory.group):
                shared += memory.members[earlier, i] == rows[i]
            if memory.legal[earlier] and shared == memory.group:
                memory.legal[slot] = False
        best = slot if best < 0 or memory.diameter[slot] < memory.diameter[best] else best
    return best


@linked
@compiled
def consider(work: Workspace, state: State) -> tuple[int, bool]:
    memory, notes = work.memory, work.notes
    if slots.catch_up(memory, state, notes):
        _show_tightest_groups(memory, state, notes)
    slots.measure(memory, state, notes)
    best = _draw_up(memory, state)
    return slots.without_asking(memory, state.episode, best, memory.diameter[best], FIRST_CLEAR)


@inlined
def is_legal(memory: Record, episode: Record, action: int) -> bool:
    if action >= FIRST_WAIT:
        return slots.may_wait_or_clear(memory, episode, action - FIRST_WAIT)
    return action < memory.shown and memory.legal[action] > 0 and not rules.is_over(episode)


@inlined
def interpret(work: Workspace, state: State, action: int) -> RowMove:
    memory, episode = work.memory, state.episode
    if 0 <= action < FIRST_WAIT and is_legal(memory, episode, action):
        return serve_rows(episode, memory.members[action, : memory.group])
    return slots.wait_or_clear(memory, episode, action, action - FIRST_WAIT)


@inlined
def rule_of_thumb(work: Workspace, state: State) -> int:
    """Serve the tightest group whose waits have cost its diameter. Clear in the same way."""
    memory, notes, episode = work.memory, work.notes, state.episode
    is_overdue = slots.waited(episode, notes[0]) >= episode.variant.penalty
    action, least = FIRST_CLEAR if is_overdue else LONGEST_WAIT - 1, np.inf
    for slot in range(memory.shown):
        if memory.legal[slot] and memory.diameter[slot] < least:
            paid = 0.0
            for row in memory.members[slot, : memory.group]:
                paid += slots.waited(episode, notes[row])
            if memory.diameter[slot] <= paid:
                action, least = slot, memory.diameter[slot]
    return action
