"""The adaptive candidate actions: the same menu as the first ones, on estimates that hold in long
queues, after pauses, in crowds, and in every variant."""

from typing import Any

from mpmd_gym.interfaces.adaptive import groups, menu, observation, pairs, worths
from mpmd_gym.interfaces.base import Interface
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.candidates import menu as plain
from mpmd_gym.variant import FOR_GROUPS, FOR_PAIRS

_SHARED: dict[str, Any] = {
    "actions": plain.ACTIONS,
    "observation": observation.OBSERVATION,
    "scratch": worths.SCRATCH,
    "extends": CANDIDATES,
    "begin": menu.begin,
    "is_legal": plain.is_legal,
    "remembered_points": menu.remembered_points,
    "rule_of_thumb": plain.rule_of_thumb,
}
ADAPTIVE = Interface(
    name="adaptive-v0",
    state=pairs.STATE,
    note=pairs.NOTE,
    consider=pairs.consider,
    interpret=menu.interpret,
    describe=observation.describe_pairs,
    supports=FOR_PAIRS,
    **_SHARED,
)
ADAPTIVE_GROUPS = Interface(
    name="adaptive-groups-v0",
    state=groups.STATE,
    note=groups.NOTE,
    consider=groups.consider,
    interpret=groups.interpret,
    describe=observation.describe_groups,
    serve=groups.serve,
    supports=FOR_GROUPS,
    **_SHARED,
)
