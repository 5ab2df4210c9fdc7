"""The queue actions: any pair of the shown requests, described by plain measurements."""

from mpmd_gym.interfaces.base import Interface
from mpmd_gym.interfaces.queue import observation, slots

QUEUE = Interface(
    name="queue-v0",
    actions=slots.ACTIONS,
    observation=observation.OBSERVATION,
    state=slots.STATE,
    note=slots.NOTE,
    scratch=(1, 1),
    begin=slots.begin,
    consider=slots.consider,
    is_legal=slots.is_legal,
    interpret=slots.interpret,
    describe=observation.describe,
    ranges=observation.RANGES,
)
