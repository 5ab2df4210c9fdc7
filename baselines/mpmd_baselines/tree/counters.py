"""The counters and the forests of bought edges. An edge is named by the vertex below it.

Without signs there is one forest. With signs, forest 0 is F⁺ and forest 1 is F⁻.
"""

from typing import NamedTuple

import numpy as np

from mpmd_baselines import heap
from mpmd_baselines.tolerance import tolerance
from mpmd_gym import Tree
from mpmd_gym.support.compiled import Record, blank, hot, inlined, record

EDGE = record(
    ("price", "f8"),  # the value of z at which it is bought: 2d, where waits cost their length
    ("z", "f8"),  # as it stood at `since`
    ("since", "f8"),
    ("rate", "i8"),  # at which z rises
    ("due", "f8"),  # when z will reach the price
    ("bought", "i8"),
    ("spent", "f8"),  # all that z had reached when it was reset; with z, the paper's y
)
VERTEX = record(
    ("parent", "i8"),
    ("depth", "i8"),
    ("surplus", "i8"),  # the sum of the signs below; without signs, it is odd where the subtree is
    ("change", "i8"),  # of the surplus, on its way up from a request that came or went
    ("is_listed", "i8"),  # in `changed`
)
_CLOCK = record(f8="start")  # the time of the first arrival
_SLACK = 64  # outdated entries that a heap of purchases has room for, beyond one for each edge


class Counters(NamedTuple):
    edges: np.ndarray  # by forest and vertex
    vertices: np.ndarray
    purchases: np.ndarray  # for each forest, a heap of its edges by `due`, among outdated entries
    changed: np.ndarray  # a heap of the vertices with a `change`, the deepest first
    clock: Record

    @classmethod
    def on(cls, tree: Tree, depth: np.ndarray, prices: np.ndarray, forests: int) -> "Counters":
        """Before any request has come."""
        edges, vertices = blank(EDGE, forests, tree.size), blank(VERTEX, tree.size)
        edges["price"], edges["bought"], edges["due"] = prices, prices == 0, np.inf
        vertices["parent"], vertices["depth"] = tree.parent, depth
        clock = blank(_CLOCK, 1)[0]
        clock["start"] = np.inf
        purchases = heap.new(2 * tree.size + _SLACK, forests)
        return cls(edges, vertices, purchases, heap.new(tree.size), clock)


def levels(edges: np.ndarray, now: float) -> np.ndarray:
    """Each z at a time."""
    return edges["z"] + edges["rate"] * (now - edges["since"])


@inlined
def _z(edge: Record, now: float) -> float:
    return edge.z + edge.rate * (now - edge.since)


@inlined
def forest_of(sign: int) -> int:
    return int(sign < 0)


@hot
def _set_rate(counters: Counters, forest: int, v: int, episode: Record) -> None:
    """A counter rises at the rate of its sign's surplus, or without signs while the subtree is odd.

    For groups of k, a subtree is odd unless it holds a multiple of k.
    """
    edge, surplus = counters.edges[forest, v], counters.vertices[v].surplus
    if episode.variant.signed:
        rate = max(-surplus if forest else surplus, 0)
    else:
        rate = int(surplus % int(episode.variant.group) > 0)
    edge.z, edge.since = _z(edge, episode.now), episode.now
    edge.rate = 0 if edge.bought else rate
    edge.due = episode.now + (edge.price - edge.z) / rate if edge.rate else np.inf
    if edge.due < np.inf:
        _list_purchase(counters, forest, v)


@hot
def _list_purchase(counters: Counters, forest: int, v: int) -> None:
    purchases, edges = counters.purchases[forest], counters.edges[forest]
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
    edge.bought, edge.z, edge.rate, edge.due = True, edge.price, 0, np.inf
    return v


@hot
def reset(counters: Counters, v: int, episode: Record) -> None:
    """A match crosses an edge, so in every forest it must be bought anew."""
    for forest in range(len(counters.edges)):
        edge = counters.edges[forest, v]
        edge.spent += _z(edge, episode.now)
        edge.bought, edge.z, edge.rate = edge.price == 0, 0.0, 0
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
def set_rates(counters: Counters, episode: Record) -> None:
    """Pass the changes up the tree. One ends where it cancels another, as a pair's two do."""
    while heap.length(counters.changed):
        _, _, v, _ = heap.pop(counters.changed)
        vertex = counters.vertices[v]
        change, vertex.change, vertex.is_listed = vertex.change, 0, False
        if not episode.variant.signed:
            change %= int(episode.variant.group)
        vertex.surplus += change
        for forest in range(len(counters.edges)):
            _set_rate(counters, forest, v, episode)
        if vertex.parent >= 0 and change:
            _change(counters, vertex.parent, change)
