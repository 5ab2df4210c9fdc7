"""The adaptive actions: the menu, on estimates that hold in long queues, after pauses, in crowds,
and in every variant. `constants` has their tuning numbers."""

from typing import Any

from mpmd_gym.actions import extension
from mpmd_gym.actions.adaptive import groups, menu, observation, pairs, worths
from mpmd_gym.actions.menu import moves
from mpmd_gym.actions.menu.observation import ENTRIES
from mpmd_gym.engine.interface import Interface
from mpmd_gym.problem.variant import FOR_GROUPS, FOR_PAIRS

_SHARED: dict[str, Any] = {
    "actions": moves.ACTIONS,
    "observation": observation.OBSERVATION,
    "scratch": worths.SCRATCH,
    "size": len(observation.OLDER_ENTRIES),
    "lesser_size": len(ENTRIES),
    "is_legal": menu.is_legal,
    "remembered_points": menu.remembered_points,
    "rule_of_thumb": menu.rule_of_thumb,
}
ADAPTIVE = Interface(
    name="adaptive-v0",
    memory=pairs.MEMORY,
    note=pairs.NOTE,
    begin=pairs.begin,
    consider=pairs.consider,
    interpret=pairs.interpret,
    describe=observation.describe_pairs,
    supports=FOR_PAIRS,
    **_SHARED,
)
ADAPTIVE_GROUPS = Interface(
    name="adaptive-groups-v0",
    memory=groups.MEMORY,
    note=groups.NOTE,
    begin=menu.begin,
    consider=groups.consider,
    interpret=groups.interpret,
    describe=observation.describe_groups,
    supports=FOR_GROUPS,
    **_SHARED,
)
ADAPTIVE_V1 = ADAPTIVE.extended("adaptive-v1", extension.ACTIONS)
ADAPTIVE_GROUPS_V1 = ADAPTIVE_GROUPS.extended("adaptive-groups-v1", extension.ACTIONS)
