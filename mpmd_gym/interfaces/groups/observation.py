"""The observation for groups: that of the queue actions, and each slot's group.

docs/groups.md defines the added fields. They are 0 for a slot that has no group.
"""

import numpy as np

from mpmd_gym.interfaces.queue import observation as plain
from mpmd_gym.interfaces.queue.slots import SLOTS
from mpmd_gym.support.compiled import Record, hot
from mpmd_gym.variant import MOST_IN_GROUP

FIELDS: plain.Fields = plain.FIELDS | {
    "group": ((), (0, MOST_IN_GROUP)),
    "member": ((SLOTS, SLOTS), (0, 1)),
    "diameter": ((SLOTS,), (0, plain.MOST)),
    "group_age": ((SLOTS,), (0, plain.MOST)),
}


@hot
def describe(
    state: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray, out: Record
) -> None:
    plain.describe(state, episode, geometry, notes, out)
    out.group = state.size
    for slot in range(state.shown):
        if state.diameter[slot] == np.inf:
            continue
        ages = 0.0
        for row in state.members[slot, : state.size]:
            ages += episode.now - notes[row].time
            for other in range(state.shown):
                out.member[slot, other] += state.row[other] == row
        out.diameter[slot] = plain.of_cost(state, episode, state.diameter[slot])
        out.group_age[slot] = plain.of_time(state, ages / state.size)
