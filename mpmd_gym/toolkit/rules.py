"""For writing a compiled rule: the state, the moves, the costs and the small solvers."""

from mpmd_gym.engine.costs import (
    connection,
    diameter,
    nearest_to_oldest,
    queue_delay,
    space_of,
    total_cost,
)
from mpmd_gym.engine.groups import group_around
from mpmd_gym.engine.loop import next_move, play_rule
from mpmd_gym.engine.rule_agent import CompiledAgent, RuleAgent
from mpmd_gym.engine.shadow import Mirror, Shadow
from mpmd_gym.engine.state import (
    NO_ROW,
    Episode,
    Pending,
    RowMove,
    State,
    clear_row,
    first_new_row,
    keep_features,
    match_rows,
    pause,
    row_among,
    row_of,
    serve_rows,
    wait_until,
)
from mpmd_gym.optima.pairs import matching, small
from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.metrics.group_search import between
from mpmd_gym.problem.metrics.kernel import Space, is_line
from mpmd_gym.problem.variant import MOST_IN_GROUP, Packed, delay, fits, is_linear, wait_costing

__all__ = [
    "MOST_IN_GROUP",
    "NO_ROW",
    "CompiledAgent",
    "Episode",
    "Mirror",
    "Packed",
    "Pending",
    "RowMove",
    "RuleAgent",
    "Shadow",
    "Space",
    "State",
    "between",
    "clear_row",
    "connection",
    "delay",
    "diameter",
    "first_new_row",
    "fits",
    "group_around",
    "is_line",
    "is_linear",
    "keep_features",
    "kernel",
    "match_rows",
    "matching",
    "nearest_to_oldest",
    "next_move",
    "pause",
    "play_rule",
    "queue_delay",
    "row_among",
    "row_of",
    "serve_rows",
    "small",
    "space_of",
    "total_cost",
    "wait_costing",
    "wait_until",
]
