"""The counters and the forests of bought edges. An edge is named by the vertex below it.

Without signs there is one forest. With signs, forest 0 is F⁺ and forest 1 is F⁻. An edge is
*bought* where `plain.py`, which says what all this means, calls it saturated.
"""

from typing import NamedTuple

import numpy as np

from mpmd_baselines import heap
from mpmd_baselines.tolerance import tolerance
from mpmd_gym import Tree
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Record, Rows, Table, blank
from mpmd_gym.toolkit.rules import Episode

_SLACK = 64  # outdated entries that a heap of purchases has room for, beyond one for each edge


class Edge(Record):
    threshold: float  # the value of z at which it is bought: 2d, where waits cost their length
    z: float  # as it stood at `since`
    since: float
    rate: int  # at which z rises
    due: float  # when z will reach the threshold
    bought: int  # whether it is saturated, and so in the forest
    spent: float  # all that z had reached when it was reset; with z, the paper's y


class Vertex(Record):
    parent: int
    depth: int
    surplus: int  # the sum of the signs below; without signs, it is odd where the subtree is
    change: int  # of the surplus, on its way up from a request that came or went
    is_listed: int  # in `changed`


class _Clock(Record):
    start: float  # the time of the first arrival


class Counters(NamedTuple):
    edges: Table[Edge]  # by forest and vertex
    vertices: Rows[Vertex]
    purchases: Table[heap.Row]  # by forest, a heap of its edges by `due`, among outdated entries
    changed: heap.Heap  # a heap of the vertices with a `change`, the deepest first
    clock: _Clock

    @classmethod
    def on(cls, tree: Tree, depth: np.ndarray, thresholds: np.ndarray, forests: int) -> "Counters":
        """Before any request has come."""
        edges = blank(Edge, forests, tree.size)
        vertices = blank(Vertex, tree.size)
        edges["threshold"] = thresholds
        edges["bought"] = thresholds == 0
        edges["due"] = np.inf
        vertices["parent"] = tree.parent
        vertices["depth"] = depth
        clock = blank(_Clock)
        clock["start"] = np.inf
        purchases = heap.new(2 * tree.size + _SLACK, forests)
        return cls(edges, vertices, purchases, heap.new(tree.size), clock)


def levels(edges: np.ndarray, now: float) -> np.ndarray:
    """Each z at a time."""
    return edges["z"] + edges["rate"] * (now - edges["since"])


@inlined
def _z(edge: Edge, now: float) -> float:
    return edge.z + edge.rate * (now - edge.since)


@inlined
def forest_of(sign: int) -> int:
    return int(sign < 0)


@hot
def _set_rate(counters: Counters, forest: int, v: int, episode: Episode) -> None:
    """A counter rises at the rate of its sign's surplus, or without signs while the subtree is odd.

    For groups of k, a subtree is odd unless it holds a multiple of k.
    """
    edge = counters.edges[forest, v]
    surplus = counters.vertices[v].surplus
    if episode.variant.signed:
        rate = max(-surplus if forest else surplus, 0)
    else:
        rate = int(surplus % int(episode.variant.group) > 0)
    edge.z = _z(edge, episode.now)
    edge.since = episode.now
    edge.rate = 0 if edge.bought else rate
    edge.due = episode.now + (edge.threshold - edge.z) / rate if edge.rate else np.inf
    if edge.due < np.inf:
        _list_purchase(counters, forest, v)


@hot
def _list_purchase(counters: Counters, forest: int, v: int) -> None:
    purchases = counters.purchases[forest]
    edges = counters.edges[forest]
    if heap.room(purchases):
        heap.push(purchases, edges[v].due, 0.0, v, 0)
        return
    heap.clear(purchases)
    for each in range(len(edges)):
        if edges[each].due < np.inf:
            heap.push(purchases, edges[each].due, 0.0, each, 0)


@hot
def _first_due(counters: Counters, forest: int) -> float:
    purchases = counters.purchases[forest]
    while heap.length(purchases):
        due, _, v, _ = heap.least(purchases)
        if counters.edges[forest, v].due == due:
            return due
        heap.pop(purchases)
    return np.inf


@inlined
def next_purchase(counters: Counters) -> float:
    """When the next counter will be full, in any forest."""
    return min(_first_due(counters, 0), _first_due(counters, len(counters.edges) - 1))


@inlined
def is_one_full(counters: Counters, forest: int, now: float) -> bool:
    counters.clock.start = min(counters.clock.start, now)
    due = _first_due(counters, forest)
    return due <= now or (due < np.inf and due <= now + tolerance(now, now - counters.clock.start))


@inlined
def buy(counters: Counters, forest: int) -> int:
    """Buy the edge that `is_one_full` has found, and return it."""
    _, _, v, _ = heap.pop(counters.purchases[forest])
    edge = counters.edges[forest, v]
    edge.bought = True
    edge.z = edge.threshold
    edge.rate = 0
    edge.due = np.inf
    return v


@hot
def reset(counters: Counters, v: int, episode: Episode) -> None:
    """A match crosses an edge, so in every forest it must be bought anew."""
    for forest in range(len(counters.edges)):
        edge = counters.edges[forest, v]
        edge.spent += _z(edge, episode.now)
        edge.bought = edge.threshold == 0
        edge.z = 0.0
        edge.rate = 0
        _set_rate(counters, forest, v, episode)


@inlined
def count(counters: Counters, v: int, sign: int, step: int) -> None:
    """A request comes to a vertex, or with a step of -1 leaves it. `set_rates` must follow."""
    _change(counters, v, step * (sign or 1))


@hot
def _change(counters: Counters, v: int, change: int) -> None:
    vertex = counters.vertices[v]
    vertex.change += change
    if not vertex.is_listed:
        vertex.is_listed = True
        heap.push(counters.changed, float(-vertex.depth), 0.0, v, 0)


@hot
def set_rates(counters: Counters, episode: Episode) -> None:
    """Pass the changes up the tree. One ends where it cancels another, as a pair's two do."""
    while heap.length(counters.changed):
        _, _, v, _ = heap.pop(counters.changed)
        vertex = counters.vertices[v]
        change = vertex.change
        vertex.change = 0
        vertex.is_listed = False
        if not episode.variant.signed:
            change %= int(episode.variant.group)
        vertex.surplus += change
        for forest in range(len(counters.edges)):
            _set_rate(counters, forest, v, episode)
        if vertex.parent >= 0 and change:
            _change(counters, vertex.parent, change)
