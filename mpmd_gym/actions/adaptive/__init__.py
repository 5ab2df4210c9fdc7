"""The adaptive actions: the menu, on estimates that hold in long queues, after pauses, in crowds,
and in every variant. `constants` has their tuning numbers."""

from typing import Any

from mpmd_gym.actions.adaptive import groups, menu, observation, pairs, worths
from mpmd_gym.actions.menu import moves
from mpmd_gym.actions.menu.observation import ENTRIES
from mpmd_gym.engine.interface import Interface
from mpmd_gym.problem.variant import FOR_GROUPS, FOR_PAIRS

_SHARED: dict[str, Any] = {
    "actions": moves.ACTIONS,
    "observation": observation.OBSERVATION,
    "scratch": worths.SCRATCH,
    "older_size": len(ENTRIES),
    "begin": menu.begin,
    "is_legal": moves.is_legal,
    "remembered_points": menu.remembered_points,
    "rule_of_thumb": moves.rule_of_thumb,
}
ADAPTIVE = Interface(
    name="adaptive-v0",
    memory=pairs.MEMORY,
    note=pairs.NOTE,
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
    consider=groups.consider,
    interpret=groups.interpret,
    describe=observation.describe_groups,
    supports=FOR_GROUPS,
    **_SHARED,
)
