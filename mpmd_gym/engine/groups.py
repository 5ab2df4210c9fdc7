"""Finding a group among the pending requests, and settling a queue in groups."""

import numpy as np

from mpmd_gym.engine import rules
from mpmd_gym.engine.costs import space_of
from mpmd_gym.engine.state import State
from mpmd_gym.problem.metrics import group_search
from mpmd_gym.problem.metrics.kernel import is_line
from mpmd_gym.support.compiled import compiled, linked

_LOOKED_AT = 512  # off a line, a settled group is chosen among so many of the oldest requests


@linked
@compiled
def group_around(state: State, row: int, among: int, slope: float, reach: float) -> np.ndarray:
    """The rising rows of a good group with one given member, or none if there is no such group.

    The others come from the first `among` rows. It is the group with the least diameter, where each
    member adds `slope` times its time of arrival. No group is wider than `reach`.
    """
    episode = state.episode
    queue = state.queue
    others = np.empty(among - (row < among), np.int64)
    point = np.empty(len(others), np.int64)
    weight = np.empty(len(others))
    for i in range(len(others)):
        others[i] = i + (i >= row)
        point[i] = queue[others[i]].point
        weight[i] = slope * (queue[others[i]].time - episode.now)
    size = int(episode.variant.group)
    anchor = queue[row].point
    chosen = group_search.cheapest(space_of(state), anchor, point, weight, size - 1, reach)
    rows = np.empty(size if len(chosen) else 0, np.int64)
    for i in range(len(rows)):
        rows[i] = others[chosen[i]] if i < size - 1 else row
    group_search.sort(rows)
    return rows


@compiled
def settle(state: State) -> None:
    """Serve everyone now: on a line at least cost, and elsewhere the oldest request first.

    That one takes its tightest group, or is cleared if clearing the whole group would be cheaper.
    """
    variant = state.episode.variant
    episode = state.episode
    reach = min(variant.max_distance, variant.group * variant.penalty)
    if is_line(episode.kind, episode.width):
        _settle_line(state)
    while episode.waiting:
        rows = group_around(state, 0, min(episode.waiting, _LOOKED_AT), 0.0, reach)
        if len(rows):
            rules.serve(state, rows)
        else:
            rules.clear(state, 0)


@compiled
def _settle_line(state: State) -> None:
    """On a line, the best groups are runs of neighbours. It leaves those that are best cleared."""
    variant = state.episode.variant
    count = state.episode.waiting
    size = int(variant.group)
    position = np.empty(count)
    ids = np.empty(count, np.int64)
    for row in range(count):
        position[row] = state.geometry[state.queue[row].point]
        ids[row] = state.queue[row].id
    order = group_search.order_of(position)
    # For the leftmost few
    least = np.zeros(count + 1)
    ends_group = np.zeros(count + 1, np.bool_)
    for n in range(1, count + 1):
        least[n] = least[n - 1] + variant.penalty
        width = position[order[n - 1]] - position[order[max(n - size, 0)]]
        if n >= size and width <= variant.max_distance and least[n - size] + width <= least[n]:
            least[n] = least[n - size] + width
            ends_group[n] = True
    members = np.empty(size, np.int64)
    while count:
        if ends_group[count]:
            for i in range(size):
                members[i] = ids[order[count - size + i]]
            group_search.sort(members)
            rules.release_group(state, members)
        count -= size if ends_group[count] else 1
