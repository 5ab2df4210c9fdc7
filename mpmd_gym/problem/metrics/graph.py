"""Shortest-path metrics of NetworkX graphs."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from mpmd_gym.problem.metrics.matrix import Matrix
from mpmd_gym.support.errors import MpmdError

MOST_NODES = 8_000  # the matrix takes 512 MB
LENGTH_NAMES = ("weight", "length", "distance")


class Graph(Matrix):
    """Shortest paths in a graph. One-way edges count both ways, and of parallel ones the shortest.

    Args:
        graph: A NetworkX graph.
        weight: The edge attribute that holds the length. By default "weight", "length" or
            "distance", and 1 where edges carry none of them.
        nodes: Only these are points, though paths still run through all. Point i is `nodes[i]`.
    """

    def __init__(
        self, graph: Any, weight: str | None = None, nodes: Iterable[Hashable] | None = None
    ) -> None:
        from scipy.sparse import csgraph

        index = {node: number for number, node in enumerate(graph)}
        self.nodes = list(index if nodes is None else nodes)
        if not 0 < len(self.nodes) <= MOST_NODES:
            raise MpmdError(
                f"a graph metric takes 1 to {MOST_NODES:,} nodes as points, "
                f"not {len(self.nodes):,}; keep fewer, or use coordinates"
            )
        for node in self.nodes:
            if node not in index:
                raise MpmdError(f"node {node!r} is not in the graph; leave it out")
        present = {name for *_, data in graph.edges(data=True) for name in data}
        self.weight = weight or next((name for name in LENGTH_NAMES if name in present), None)
        edges = _edges(graph, index, self.weight)
        _, part = csgraph.connected_components(edges, directed=False)
        kept = np.array([index[node] for node in self.nodes])
        for apart in np.flatnonzero(part[kept] != part[kept[0]]):
            raise MpmdError(
                f"the graph is disconnected: no path joins {self.nodes[0]!r} and "
                f"{self.nodes[apart]!r}; join them, or keep one component"
            )
        matrix = np.empty((len(kept), len(kept)))
        for start in range(0, len(kept), 64):
            block = slice(start, start + 64)
            matrix[block] = csgraph.dijkstra(edges, directed=False, indices=kept[block])[:, kept]
        for row in range(len(kept)):  # sums in the two directions differ in their last bits
            matrix[row, :row] = matrix[:row, row]
        self._build(matrix)


def _edges(graph: Any, index: dict[Hashable, int], weight: str | None) -> Any:
    from scipy.sparse import csr_matrix

    shortest: dict[tuple[int, int], float] = {}
    for u, v, data in graph.edges(data=True):
        given = 1 if weight is None else data.get(weight)
        try:
            length = float(given)
        except (TypeError, ValueError):
            length = math.nan
        if not 0 <= length < math.inf:
            raise MpmdError(
                f"the edge from {u!r} to {v!r} has {weight} {given!r}; it must be a number, "
                "0 or more"
            )
        ends = min(index[u], index[v]), max(index[u], index[v])
        shortest[ends] = min(length, shortest.get(ends, math.inf))
    rows, columns = np.array(list(shortest), dtype=np.int64).reshape(-1, 2).T
    return csr_matrix((list(shortest.values()), (rows, columns)), shape=(len(index), len(index)))
