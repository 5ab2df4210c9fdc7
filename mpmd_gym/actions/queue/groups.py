"""Which groups are on offer. The slots and the waits are those of the queue actions."""

import numpy as np

from mpmd_gym.actions.queue import slots
from mpmd_gym.actions.queue.slots import SLOTS, WAITS
from mpmd_gym.engine import rules
from mpmd_gym.engine.costs import diameter
from mpmd_gym.engine.groups import group_around
from mpmd_gym.engine.interface import Workspace, kinds_of_actions
from mpmd_gym.engine.state import Episode, RowMove, State, serve_rows
from mpmd_gym.problem.variant import MOST_IN_GROUP
from mpmd_gym.support.compiled import compiled, inlined, linked
from mpmd_gym.support.compiled.records import Floats, Ints, Rows, array

FIRST_WAIT = SLOTS
FIRST_CLEAR = SLOTS + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
KINDS = kinds_of_actions(SLOTS, len(WAITS), SLOTS)
_MOST_SHOWN = 6  # groups whose members get slots in a long queue


class Memory(slots.Memory):
    group: int  # how many are served together
    members: Ints = array(SLOTS, MOST_IN_GROUP)  # the rows of each slot's group
    diameter: Floats = array(SLOTS)  # which is infinite where a slot has no group


Work = Workspace[Memory, slots.Features]


@compiled
def _show_tightest_groups(memory: Memory, state: State, features: Rows[slots.Features]) -> None:
    """Show the members of the tightest groups, while slots are free.

    Here `near` is the diameter of a request's group with older ones. It is renewed only when
    it is the least, since departures make no group tighter. `partner` counts those renewals.
    """
    for own in features[: state.episode.waiting]:
        own.near = 0.0 if own.partner == slots.UNKNOWN else own.near
        own.partner = 0
    for _ in range(_MOST_SHOWN):
        while True:
            best = -1
            least = np.inf
            for row in range(state.episode.waiting):
                if features[row].partner < 2 and features[row].near < least:
                    best = row
                    least = features[row].near
            if best < 0 or memory.shown == SLOTS:
                return
            rows = group_around(state, best, best, 0.0, np.inf)
            features[best].near = diameter(state, rows) if len(rows) else np.inf
            features[best].partner += 1 if features[best].near > least else 2
            if features[best].near <= least:
                break
        for row in rows[::-1]:  # the youngest first, since the group is sure to be its own
            if memory.shown < SLOTS:
                slots.show(memory, row)


@compiled
def _draw_up(memory: Memory, state: State) -> int:
    """Find each slot's group. One that an earlier slot has too is not offered again.

    Returns the slot with the tightest group, or -1.
    """
    episode = state.episode
    best = -1
    reach = episode.variant.max_distance
    memory.group = int(episode.variant.group)
    for slot in range(memory.shown):
        rows = group_around(state, memory.row[slot], episode.waiting, 0.0, reach)
        memory.legal[slot] = len(rows) > 0
        memory.diameter[slot] = np.inf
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
def consider(work: Work, state: State) -> tuple[int, bool]:
    memory = work.memory
    features = work.features
    if slots.catch_up(memory, state, features):
        _show_tightest_groups(memory, state, features)
    slots.measure(memory, state, features)
    best = _draw_up(memory, state)
    return slots.without_asking(memory, state.episode, best, memory.diameter[best], FIRST_CLEAR)


@inlined
def is_legal(memory: Memory, episode: Episode, action: int) -> bool:
    if action >= FIRST_WAIT:
        return slots.may_wait_or_clear(memory, episode, action - FIRST_WAIT)
    return action < memory.shown and memory.legal[action] > 0 and not rules.is_over(episode)


@inlined
def interpret(work: Work, state: State, action: int) -> RowMove:
    memory = work.memory
    episode = state.episode
    if 0 <= action < FIRST_WAIT and is_legal(memory, episode, action):
        return serve_rows(episode, memory.members[action, : memory.group])
    return slots.wait_or_clear(memory, episode, action, action - FIRST_WAIT)


@inlined
def rule_of_thumb(work: Work, state: State) -> int:
    """Serve the tightest group whose waits have cost its diameter. Clear in the same way."""
    memory = work.memory
    features = work.features
    episode = state.episode
    is_overdue = slots.waited(episode, features[0]) >= episode.variant.penalty
    action = FIRST_CLEAR if is_overdue else LONGEST_WAIT - 1
    least = np.inf
    for slot in range(memory.shown):
        if memory.legal[slot] and memory.diameter[slot] < least:
            paid = 0.0
            for row in memory.members[slot, : memory.group]:
                paid += slots.waited(episode, features[row])
            if memory.diameter[slot] <= paid:
                action = slot
                least = memory.diameter[slot]
    return action
