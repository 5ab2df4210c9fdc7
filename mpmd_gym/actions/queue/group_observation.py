"""The observation for groups: that of the queue actions, and each slot's group.

docs/groups.md defines the added fields. They are 0 for a slot that has no group.
"""

import numpy as np

from mpmd_gym.actions.queue import extended_observation
from mpmd_gym.actions.queue import observation as plain
from mpmd_gym.actions.queue.slots import SLOTS
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import State
from mpmd_gym.problem.variant import MOST_IN_GROUP
from mpmd_gym.support.compiled import Record, hot, linked

FIELDS: plain.Fields = plain.FIELDS | {
    "group": ((), (0, MOST_IN_GROUP)),
    "member": ((SLOTS, SLOTS), (0, 1)),
    "diameter": ((SLOTS,), (0, plain.MOST)),
    "group_age": ((SLOTS,), (0, plain.MOST)),
}


@linked
@hot
def describe(work: Workspace, state: State, out: Record) -> None:
    memory, notes = work.memory, work.notes
    plain.describe(work, state, out)
    if memory.is_extended:
        extended_observation.describe(work, state, out)
    out.group = memory.group
    for slot in range(memory.shown):
        if memory.diameter[slot] == np.inf:
            continue
        ages = 0.0
        for row in memory.members[slot, : memory.group]:
            ages += state.episode.now - notes[row].time
            for other in range(memory.shown):
                out.member[slot, other] += memory.row[other] == row
        out.diameter[slot] = plain.of_cost(memory, state.episode, memory.diameter[slot])
        out.group_age[slot] = plain.of_time(memory, ages / memory.group)
