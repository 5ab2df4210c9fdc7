"""The queue actions: any pair of the shown requests, described by plain measurements.

For groups, each shown request is offered with its tightest group.
"""

from typing import Any

from mpmd_gym.actions import extension
from mpmd_gym.actions.queue import (
    extended_observation,
    group_observation,
    groups,
    history_rows,
    observation,
    slots,
)
from mpmd_gym.engine.interface import HistoryFormat, Interface
from mpmd_gym.problem.variant import FOR_GROUPS, FOR_PAIRS

_SHARED: dict[str, Any] = {
    "features": slots.Features.dtype,
    "scratch": (2, extended_observation.EXPECTED + 1),
    "begin": slots.begin,
    "history_format": HistoryFormat(
        history_rows.describe, history_rows.COLUMNS, history_rows.RANGE
    ),
}
QUEUE = Interface(
    name="queue-v0",
    kinds=slots.KINDS,
    memory=slots.Memory.dtype,
    consider=slots.consider,
    is_legal=slots.is_legal,
    interpret=slots.interpret,
    describe=extended_observation.describe_pairs,
    rule_of_thumb=slots.rule_of_thumb,
    supports=FOR_PAIRS,
    **observation.layout(observation.Observation, extended_observation.Observation),
    **_SHARED,
)
QUEUE_GROUPS = Interface(
    name="groups-v0",
    kinds=groups.KINDS,
    memory=groups.Memory.dtype,
    consider=groups.consider,
    is_legal=groups.is_legal,
    interpret=groups.interpret,
    describe=group_observation.describe,
    rule_of_thumb=groups.rule_of_thumb,
    supports=FOR_GROUPS,
    **observation.layout(group_observation.OlderObservation, group_observation.Observation),
    **_SHARED,
)
QUEUE_V1 = QUEUE.extended("queue-v1", extension.KINDS)
QUEUE_GROUPS_V1 = QUEUE_GROUPS.extended("groups-v1", extension.KINDS)
