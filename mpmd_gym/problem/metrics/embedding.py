"""Random embeddings of any metric into trees: FRT, and the height reduction that follows it."""

import math
from typing import NamedTuple

import numpy as np

from mpmd_gym.problem.metrics.base import Metric
from mpmd_gym.problem.metrics.kernel import Space, distance
from mpmd_gym.problem.metrics.tree import Tree
from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.compiled import compiled
from mpmd_gym.support.errors import MpmdError

MOST_POINTS = 20_000  # the time grows as the square


class Embedding(NamedTuple):
    """Point x of the metric sits at `vertex[x]` of `tree`."""

    tree: Tree
    vertex: np.ndarray


class Hierarchy(NamedTuple):
    """Nested clusters, parents first. A cluster of `radius` 0 is a leaf, and holds `leaf[x]`."""

    parent: list[int]
    radius: list[float]
    leaf: np.ndarray


def obstacle(metric: Metric) -> str | None:
    if metric.size > MOST_POINTS:
        most = MOST_POINTS // metric.copies
        size = metric.size // metric.copies
        return f"the embedding takes up to {most:,} points, not {size:,}; use fewer"
    return None


def frt(metric: Metric, rng: np.random.Generator) -> Hierarchy:
    """The clusters of Fakcharoenphol, Rao and Talwar. Those that do not split are left out.

    At level i, each point joins the first centre, in a random order, within β·2^i of it.
    """
    if reason := obstacle(metric):
        raise MpmdError(reason)
    beta = 2 ** rng.random()
    # For each point, the centres that came nearer than all before them: about ln n of them.
    nearest = np.full(metric.size, np.inf)
    offers: list[list[tuple[float, int]]] = [[] for _ in range(metric.size)]
    for centres in np.array_split(rng.permutation(metric.size), metric.size // 64 + 1):
        away = metric.distances(centres)
        before = np.minimum.accumulate(np.vstack([nearest, away]))
        (row, point) = np.nonzero(away < before[:-1])
        nearest = before[-1]
        found = zip(point.tolist(), away[row, point].tolist(), centres[row].tolist(), strict=True)
        for x, d, centre in found:
            offers[x].append((d, centre))
    widest = max(offered[0][0] for offered in offers)
    parent, radius, leaf = clusters = Hierarchy([], [], np.empty(metric.size, np.int64))
    todo = [(-1, list(range(metric.size)), beta * 2.0 ** math.frexp(widest)[1])]
    for up, members, size in todo:
        parent.append(up)
        if len({offers[x][-1][1] for x in members}) == 1:  # one point, or copies of it
            leaf[members] = len(radius)
            radius.append(0.0)
            continue
        parts: dict[int, list[int]] = {}
        while len(parts) < 2:
            size /= 2
            parts = {}
            for x in members:
                parts.setdefault(next(centre for d, centre in offers[x] if d <= size), []).append(x)
        todo.extend((len(radius), part, size) for part in parts.values())
        radius.append(2 * size)
    return clusters


def embed(metric: Metric, rng: np.random.Generator | int | None = None) -> Embedding:
    """A random tree of depth at most log₂ n that stands in for a metric of n points.

    Args:
        metric: The tree shrinks none of its distances, and stretches each by O(log n) in
            expectation.
        rng: A random generator, or a seed.

    Returns:
        The tree, and the vertex of each point.
    """
    if isinstance(rng, (int, float, str)):
        rng = whole_number("the seed", rng)
    clusters = frt(metric, np.random.default_rng(rng))
    leaves = [int(radius == 0) for radius in clusters.radius]
    for cluster in range(len(leaves) - 1, 0, -1):
        leaves[clusters.parent[cluster]] += leaves[cluster]
    # Height reduction: a child with more than half of its parent's leaves merges into the parent.
    vertex = [0]
    parent = [-1]
    weight = [0.0]
    for cluster, up in enumerate(clusters.parent[1:], 1):
        if 2 * leaves[cluster] > leaves[up]:
            vertex.append(vertex[up])
        else:
            vertex.append(len(parent))
            parent.append(vertex[up])
            weight.append(clusters.radius[up])
    return stretched(metric, parent, weight, np.array(vertex)[clusters.leaf])


def stretched(
    metric: Metric, parent: list[int], weight: list[float], vertex: np.ndarray
) -> Embedding:
    """The tree, scaled by the least factor at which it shrinks no distance."""
    parents = np.array(parent)
    weights = np.array(weight, float)
    factor = _most_shrunk(metric.packed, parents, weights, vertex)
    return Embedding(Tree.unchecked(parents, weights * factor * (1 + 1e-12)), vertex)


@compiled
def _most_shrunk(space: Space, parent: np.ndarray, weight: np.ndarray, vertex: np.ndarray) -> float:
    """The largest ratio of a distance to that along a tree, whose parents come first."""
    most = 0.0
    along = np.empty(len(parent))
    below = np.empty(len(parent), np.int64)
    for v in range(len(parent)):
        below[v] = -1
    for x in range(len(vertex)):
        v = vertex[x]
        climbed = 0.0
        while v >= 0:  # up to the root, and from that path down to all other vertices
            along[v] = climbed
            below[v] = x
            climbed = climbed + weight[v]
            v = parent[v]
        for v in range(len(parent)):
            if below[v] != x:
                along[v] = along[parent[v]] + weight[v]
        for y in range(x):
            d = distance(space.kind, space.width, space.geometry, x, y)
            if d > most * along[vertex[y]] and along[vertex[y]] > 0:
                most = d / along[vertex[y]]
    return most
