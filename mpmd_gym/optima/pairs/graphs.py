"""Sparse graphs whose shortest paths between requests are exactly d(x, y) + |s - t|.

Nodes 0 to m - 1 are the requests, in order of time. Any further nodes only carry paths.
"""

from typing import NamedTuple

import numpy as np

from mpmd_gym.problem.metrics import Line, Metric, Tree
from mpmd_gym.problem.metrics.kernel import distance
from mpmd_gym.support.compiled import compiled

_FEW_POINTS = 24  # on a tree with no more in use, the plain graph is as small


class Edges(NamedTuple):
    nodes: int
    first: np.ndarray
    second: np.ndarray
    length: np.ndarray

    def within(self, limit: float) -> "Edges":
        keep = self.length <= limit
        return Edges(self.nodes, self.first[keep], self.second[keep], self.length[keep])

    def with_outside(self, leaving: np.ndarray) -> "Edges":
        """With one more node, to which request i has an edge of `leaving[i]` if that is finite."""
        exits = np.flatnonzero(np.isfinite(leaving))
        return Edges(
            self.nodes + 1,
            np.concatenate([self.first, exits]),
            np.concatenate([self.second, np.full(len(exits), self.nodes)]),
            np.concatenate([self.length, leaving[exits]]),
        )


def space_time(metric: Metric, point: np.ndarray, time: np.ndarray) -> Edges:
    if isinstance(metric, Line):
        x = metric.position[point]
        order = np.lexsort((x, time))
        starts = np.flatnonzero(np.diff(time, prepend=-np.inf, append=np.inf))
        first, second, length = _staircases(x[order], time, starts)
        return Edges(len(point), order[first], order[second], length)
    used, site = np.unique(point, return_inverse=True)
    if isinstance(metric, Tree) and len(used) > _FEW_POINTS:
        return _timelines(metric, point, time)
    return Edges(len(point), *_latest(*metric.packed, used, site, time))


def count_edges(metric: Metric, point: np.ndarray) -> int:
    """The size of `space_time`: exactly, or for a line or a tree roughly."""
    if isinstance(metric, (Line, Tree)):
        return 16 * len(point)
    return _count_latest(np.unique(point, return_inverse=True)[1])


@compiled
def _count_latest(site: np.ndarray) -> int:
    latest = np.full(site.max() + 1, -1)
    count = 0
    for i in range(len(site)):
        since = max(latest[site[i]], 0)
        for other in range(len(latest)):
            count += latest[other] >= since
        latest[site[i]] = i
    return count


@compiled
def _latest(
    kind: int,
    width: int,
    geometry: np.ndarray,
    used: np.ndarray,
    site: np.ndarray,
    time: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Any metric: join each request to the latest earlier one at every point."""
    most = _count_latest(site)
    first = np.empty(most, np.int64)
    second = np.empty(most, np.int64)
    length = np.empty(most)
    latest = np.full(len(used), -1)
    count = 0
    for i in range(len(site)):
        # A request before the last one at this very point is reached by way of that one.
        for other in range(len(used)):
            j = latest[other]
            if j >= max(latest[site[i]], 0):
                first[count] = j
                second[count] = i
                length[count] = distance(kind, width, geometry, used[other], used[site[i]]) + (
                    time[i] - time[j]
                )
                count += 1
        latest[site[i]] = i
    return first, second, length


@compiled
def _staircases(
    x: np.ndarray, time: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A line: join two requests if no other lies between them in both place and time.

    The requests of instant k are those from `starts[k]` up to `starts[k + 1]`, in order of place.
    """
    first = []
    second = []
    for instant in range(len(starts) - 1):
        for i in range(starts[instant], starts[instant + 1]):
            # Only requests between these places are still in sight
            low = -np.inf
            high = np.inf
            if i + 1 < starts[instant + 1] and x[i + 1] > x[i]:
                high = x[i + 1]
            for k in range(instant, -1, -1):
                start = starts[k]
                stop = min(starts[k + 1], i)
                if stop - start > 2:  # only the two neighbours of its place matter
                    above = start + np.searchsorted(x[start:stop], x[i], "right")
                    start = max(above - 1, start)
                    stop = min(above + 1, stop)
                for j in range(stop - 1, start - 1, -1):
                    if low < x[j] < high:
                        first.append(j)
                        second.append(i)
                        low = x[j] if x[j] <= x[i] else low
                        high = x[j] if x[j] >= x[i] else high
                if low == high:
                    break
    older = np.array(first)
    younger = np.array(second)
    return older, younger, np.abs(x[younger] - x[older]) + (time[younger] - time[older])


def _timelines(tree: Tree, point: np.ndarray, time: np.ndarray) -> Edges:
    """A tree: each centroid keeps a timeline, which the requests of its part of the tree join."""
    above = _centroid_parents(tree.parent, tree.order)
    nodes = len(point)
    parts = []
    request = np.arange(len(point))
    centre = point
    joins = []
    while len(request):
        joins.append((request, centre))
        keep = above[centre] >= 0
        request = request[keep]
        centre = above[centre[keep]]
    request, centre = (np.concatenate(column) for column in zip(*joins, strict=True))
    order = np.lexsort((request, centre))
    request = request[order]
    centre = centre[order]
    stop = np.where(point[request] == centre, request, nodes + np.arange(len(request)))
    off = stop != request
    parts.append((request[off], stop[off], tree.paired_distances(point[request[off]], centre[off])))
    same = centre[1:] == centre[:-1]
    parts.append((stop[:-1][same], stop[1:][same], np.diff(time[request])[same]))
    first, second, length = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Edges(nodes + len(request), first, second, length)


@compiled
def _centroid_parents(parent: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Each vertex's parent in the centroid decomposition. A round splits every part at once."""
    n = len(parent)
    above = np.full(n, -1)
    taken = np.zeros(n, np.bool_)
    top = np.empty(n, np.int64)
    size = np.empty(n, np.int64)
    centroid = np.empty(n, np.int64)
    while not taken.all():
        rest = order[~taken[order]]
        for v in rest:
            top[v] = v if parent[v] < 0 or taken[parent[v]] else top[parent[v]]
            size[v] = 1
        for v in rest[::-1]:
            if top[v] != v:
                size[parent[v]] += size[v]
        for v in rest:  # the lowest vertex that holds more than half of its part
            if 2 * size[v] > size[top[v]]:
                centroid[top[v]] = v
        for v in rest:
            if centroid[top[v]] == v:
                taken[v] = True
            else:
                above[v] = centroid[top[v]]
    return above
