"""The adaptive actions: candidate moves, from estimates that hold in long queues, after pauses, in
batch arrivals and in every variant.

- `rate`, `bursts` and `places` remember when and where requests came.
- `values` estimates from that what each pending request is expected to cost.
- `pairs` and `groups` choose the matches on offer, and `shared` has the rest of each step.
- `plans` matches a whole batch, `listening` and `swaps` take in the notices, and `safeguards`
  checks the shipped agents' moves.
- `observation` describes the moves, and `constants` has every tuning number.
"""

from typing import Any

from mpmd_gym.actions import extension
from mpmd_gym.actions.adaptive import groups, observation, pair_state, pairs, shared, values
from mpmd_gym.actions.candidate_moves import moves
from mpmd_gym.actions.candidate_moves.observation import ENTRIES
from mpmd_gym.engine.interface import Interface
from mpmd_gym.problem.variant import FOR_GROUPS, FOR_PAIRS

_SHARED: dict[str, Any] = {
    "kinds": moves.KINDS,
    "observation": observation.Observation.dtype,
    "scratch": values.SCRATCH,
    "size": len(observation.OLDER_ENTRIES),
    "lesser_size": len(ENTRIES),
    "is_legal": shared.is_legal,
    "remembered_points": shared.remembered_points,
    "rule_of_thumb": shared.rule_of_thumb,
}
ADAPTIVE = Interface(
    name="adaptive-v0",
    memory=pair_state.Memory.dtype,
    features=pair_state.Features.dtype,
    begin=pairs.begin,
    consider=pairs.consider,
    interpret=pairs.interpret,
    describe=observation.describe_pairs,
    supports=FOR_PAIRS,
    **_SHARED,
)
ADAPTIVE_GROUPS = Interface(
    name="adaptive-groups-v0",
    memory=groups.Memory.dtype,
    features=groups.Features.dtype,
    begin=shared.begin,
    consider=groups.consider,
    interpret=groups.interpret,
    describe=observation.describe_groups,
    supports=FOR_GROUPS,
    **_SHARED,
)
ADAPTIVE_V1 = ADAPTIVE.extended("adaptive-v1", extension.KINDS)
ADAPTIVE_GROUPS_V1 = ADAPTIVE_GROUPS.extended("adaptive-groups-v1", extension.KINDS)
