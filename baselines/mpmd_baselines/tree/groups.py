"""The tree algorithm's natural extension to groups. No competitive ratio is known for it.

An edge's counter runs while the number waiting below it is not a multiple of k. Once k requests can
climb to one vertex over bought edges, they are served: at the lowest such vertex first, and the
oldest k if there are more. The edges between them must be bought anew. A request is cleared once
its wait has cost the penalty, or if its group would be too wide.
"""

from typing import NamedTuple

import numpy as np

from mpmd_baselines.tree import climbers, counters
from mpmd_baselines.tree.algorithm import (
    TreeRule,
    catch_up,
    give_up_path,
    take_out,
    wait_for_an_edge,
)
from mpmd_gym.support.compiled import hot, implement
from mpmd_gym.toolkit.rules import (
    RowMove,
    State,
    clear_row,
    connection,
    diameter,
    next_move,
    pause,
    serve_rows,
    wait_costing,
    wait_until,
)


class GroupTreeRule(NamedTuple):
    tree: TreeRule

    @classmethod
    def of(cls, tree: TreeRule) -> "GroupTreeRule":
        return cls(tree._replace(climbers=tree.climbers._replace(in_groups=True)))


@implement(next_move, GroupTreeRule)
@hot
def _next_move(rule: GroupTreeRule, state: State) -> RowMove:
    variant = state.episode.variant
    episode = state.episode
    tree = rule.tree
    if not catch_up(tree, state):
        return pause()
    rows = episode.members[: int(variant.group)]
    if not climbers.lowest_group(tree.climbers, state, rows):
        longest = wait_costing(variant, variant.penalty)
        overdue = state.queue[0].time + longest if episode.waiting else np.inf
        if overdue <= episode.now:
            return _clear(tree, state, 0)
        return wait_until(min(wait_for_an_edge(tree, state).until, overdue))
    if variant.max_distance < np.inf and diameter(state, rows) > variant.max_distance:
        return _clear(tree, state, _worst_fit(state, rows))
    for row in rows:
        take_out(tree, state, row)
    counters.set_rates(tree.counters, episode)
    for row in rows[1:]:
        give_up_path(tree, state, rows[0], row)
    return serve_rows(episode, rows)


@hot
def _clear(tree: TreeRule, state: State, row: int) -> RowMove:
    take_out(tree, state, row)
    counters.set_rates(tree.counters, state.episode)
    return clear_row(row)


@hot
def _worst_fit(state: State, rows: np.ndarray) -> int:
    """The member whose distances to the others add up to the most."""
    worst = rows[0]
    most = -1.0
    for row in rows:
        total = 0.0
        for other in rows:
            total += connection(state, state.queue[row].point, state.queue[other].point)
        if total > most:
            worst = row
            most = total
    return worst
