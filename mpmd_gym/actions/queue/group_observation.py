"""The observation for groups: that of the queue actions, and each slot's group.

docs/groups.md defines the added fields. They are 0 for a slot that has no group.
"""

from typing import Annotated

import numpy as np

from mpmd_gym.actions.queue import extended_observation
from mpmd_gym.actions.queue import observation as plain
from mpmd_gym.actions.queue.groups import Work
from mpmd_gym.actions.queue.slots import SLOTS
from mpmd_gym.engine.state import State
from mpmd_gym.problem.variant import MOST_IN_GROUP
from mpmd_gym.support.compiled import hot, linked
from mpmd_gym.support.compiled.records import Float32, array


class OlderObservation(plain.Observation):
    """That of the -v0 envs."""

    group: Annotated[Float32, (0, MOST_IN_GROUP)]  # how many are served together
    member: plain.Shares = array(SLOTS, SLOTS)  # which slots are in each slot's group,
    diameter: plain.Amounts = array(SLOTS)  # its diameter,
    group_age: plain.Amounts = array(SLOTS)  # and its members' mean age


class Observation(extended_observation.Added, OlderObservation):
    """The older fields come first."""


@linked
@hot
def describe(work: Work, state: State, out: Observation) -> None:
    memory = work.memory
    features = work.features
    plain.describe(work, state, out)
    if memory.is_extended:
        extended_observation.describe(work, state, out)
    out.group = memory.group
    for slot in range(memory.shown):
        if memory.diameter[slot] == np.inf:
            continue
        ages = 0.0
        for row in memory.members[slot, : memory.group]:
            ages += state.episode.now - features[row].time
            for other in range(memory.shown):
                out.member[slot, other] += memory.row[other] == row
        out.diameter[slot] = plain.of_cost(memory, state.episode, memory.diameter[slot])
        out.group_age[slot] = plain.of_time(memory, ages / memory.group)
