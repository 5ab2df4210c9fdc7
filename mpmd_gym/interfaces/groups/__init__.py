"""The queue actions for groups: each shown request is offered with its tightest group."""

from mpmd_gym.interfaces.base import Interface
from mpmd_gym.interfaces.groups import observation, offers
from mpmd_gym.interfaces.queue import slots
from mpmd_gym.interfaces.queue.observation import layout
from mpmd_gym.variant import FOR_GROUPS

GROUPS = Interface(
    name="groups-v0",
    actions=offers.ACTIONS,
    state=offers.STATE,
    note=slots.NOTE,
    scratch=(1, 1),
    begin=slots.begin,
    consider=offers.consider,
    is_legal=offers.is_legal,
    interpret=offers.interpret,
    describe=observation.describe,
    rule_of_thumb=offers.rule_of_thumb,
    serve=offers.serve,
    supports=FOR_GROUPS,
    **layout(observation.FIELDS),
)
