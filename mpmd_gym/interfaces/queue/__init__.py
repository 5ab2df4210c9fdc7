"""The queue actions: any pair of the shown requests, described by plain measurements."""

from mpmd_gym.interfaces.base import Interface
from mpmd_gym.interfaces.queue import observation, slots
from mpmd_gym.variant import FOR_PAIRS

QUEUE = Interface(
    name="queue-v0",
    actions=slots.ACTIONS,
    state=slots.STATE,
    note=slots.NOTE,
    scratch=(1, 1),
    begin=slots.begin,
    consider=slots.consider,
    is_legal=slots.is_legal,
    interpret=slots.interpret,
    describe=observation.describe,
    rule_of_thumb=slots.rule_of_thumb,
    supports=FOR_PAIRS,
    **observation.layout(observation.FIELDS),
)
