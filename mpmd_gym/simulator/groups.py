"""The rules for groups: serving one, and settling a queue. The arguments are as in `rules`."""

import numpy as np

from mpmd_gym.metrics.kernel import Space, is_line
from mpmd_gym.optima.groups import search
from mpmd_gym.simulator import rules
from mpmd_gym.support.compiled import Record, compiled, hot, wide
from mpmd_gym.support.errors import IllegalMoveError

_LOOKED_AT = 512  # off a line, a settled group is chosen among so many of the oldest requests


@hot
def serve(
    episode: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray, rows: np.ndarray
) -> None:
    """Serve the requests in some rows of the queue, which rise, as one group."""
    is_legal = len(rows) == episode.variant.group and rows[0] >= 0 and rows[-1] < episode.waiting
    for i in range(1, len(rows)):
        is_legal &= rows[i - 1] < rows[i]
    if not is_legal:
        raise IllegalMoveError("it served something other than a full group of pending requests")
    rules.pay_width(episode, diameter(episode, queue, geometry, rows))
    following = queue[rows[0]].id
    for row in rows[::-1]:
        own = queue[row].id
        rules.leave(episode, queue, schedule, row, following)
        following = own


@hot
def diameter(episode: Record, queue: np.ndarray, geometry: np.ndarray, rows: np.ndarray) -> float:
    widest = 0.0
    for j in range(len(rows)):
        for i in range(j):
            a, b = queue[rows[i]].point, queue[rows[j]].point
            widest = max(widest, search.between(Space(episode.kind, episode.width, geometry), a, b))
    return widest


@hot
def release(
    episode: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray, ids: np.ndarray
) -> None:
    """Serve a group by its rising ids, which are overwritten."""
    for i in range(len(ids)):
        ids[i] = rules.row_of(episode, queue, ids[i])
    serve(episode, queue, schedule, geometry, ids)


@compiled
def around(
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    row: int,
    among: int,
    slope: float,
    reach: float,
) -> np.ndarray:
    """The rising rows of a good group with one given member, or none if there is no such group.

    The others come from the first `among` rows. It is the group with the least diameter, where each
    member adds `slope` times its time of arrival. No group is wider than `reach`.
    """
    others = np.empty(among - (row < among), np.int64)
    point, weight = np.empty(len(others), np.int64), np.empty(len(others))
    for i in range(len(others)):
        others[i] = i + (i >= row)
        point[i], weight[i] = queue[others[i]].point, slope * (queue[others[i]].time - episode.now)
    space, size = Space(episode.kind, episode.width, geometry), int(episode.variant.group)
    chosen = search.cheapest(space, queue[row].point, point, weight, size - 1, reach)
    rows = np.empty(size if len(chosen) else 0, np.int64)
    for i in range(len(rows)):
        rows[i] = others[chosen[i]] if i < size - 1 else row
    search.sort(rows)
    return rows


@compiled
def settle(episode: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray) -> None:
    """Serve everyone now: on a line at least cost, and elsewhere the oldest request first.

    That one takes its tightest group, or is cleared if clearing the whole group would be cheaper.
    """
    variant = episode.variant
    reach = min(variant.max_distance, variant.group * variant.penalty)
    if is_line(episode.kind, episode.width):
        _settle_line(episode, queue, schedule, geometry)
    while episode.waiting:
        rows = around(
            episode, queue, geometry, wide(0), min(episode.waiting, _LOOKED_AT), 0.0, reach
        )
        if len(rows):
            serve(episode, queue, schedule, geometry, rows)
        else:
            rules.clear(episode, queue, schedule, wide(0))


@compiled
def _settle_line(
    episode: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray
) -> None:
    """On a line, the best groups are runs of neighbours. It leaves those that are best cleared."""
    variant, count, size = episode.variant, episode.waiting, int(episode.variant.group)
    position, ids = np.empty(count), np.empty(count, np.int64)
    for row in range(count):
        position[row], ids[row] = geometry[queue[row].point], queue[row].id
    order = search.order_of(position)
    least, ends_group = np.zeros(count + 1), np.zeros(count + 1, np.bool_)  # for the leftmost few
    for n in range(1, count + 1):
        least[n] = least[n - 1] + variant.penalty
        width = position[order[n - 1]] - position[order[max(n - size, 0)]]
        if n >= size and width <= variant.max_distance and least[n - size] + width <= least[n]:
            least[n], ends_group[n] = least[n - size] + width, True
    members = np.empty(size, np.int64)
    while count:
        if ends_group[count]:
            for i in range(size):
                members[i] = ids[order[count - size + i]]
            search.sort(members)
            release(episode, queue, schedule, geometry, members)
        count -= size if ends_group[count] else 1
