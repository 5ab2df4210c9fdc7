"""Edge-weighted rooted trees."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.metrics.base import Metric
from mpmd_gym.support.checks import index_array, number_array
from mpmd_gym.support.errors import MpmdError

TABULATED = 64  # up to this size a full matrix is quicker than climbing


class Tree(Metric):
    """A tree with weighted edges. Every vertex is a point.

    Args:
        parent: The vertex from which each one hangs, or -1 for the root.
        weight: The length of the edge above each vertex.
    """

    def __init__(self, parent: ArrayLike, weight: ArrayLike) -> None:
        weights = number_array("weight", weight, least=0)
        parents = number_array("parent", parent)
        if len(parents) != len(weights):
            raise MpmdError(
                f"the tree has {len(parents)} parents and {len(weights)} weights; "
                "give one of each for every vertex"
            )
        parents = index_array("parent", parents, -1, len(parents) - 1)
        self._build(parents, weights, _top_down(parents))

    @classmethod
    def unchecked(cls, parent: np.ndarray, weight: np.ndarray) -> "Tree":
        """Skip the checks, for a generated tree in which parents come before their children."""
        tree = cls.__new__(cls)
        tree._build(parent, weight, np.arange(len(parent)))
        return tree

    def _build(self, parent: np.ndarray, weight: np.ndarray, order: np.ndarray) -> None:
        self.parent = parent
        self.weight = weight
        self.size = len(parent)
        self.order = order  # parents before children
        if self.size <= TABULATED:
            self._packed = kernel.MATRIX, self.size, kernel.tree_matrix(parent, weight, order)
        else:
            self._packed = kernel.TREE, kernel.TREE_WIDTH, kernel.tree_jumps(parent, weight, order)

    def levels(self) -> list[int]:
        """For each vertex, the number of edges between it and the root."""
        parent = self.parent.tolist()
        level = [0] * self.size
        for vertex in self.order[1:].tolist():
            level[vertex] = level[parent[vertex]] + 1
        return level

    @property
    def height(self) -> int:
        """The paper's h: the most vertices on a path down from the root."""
        return max(self.levels()) + 1

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "tree", "parent": self.parent.tolist(), "weight": self.weight.tolist()}


def _top_down(parent: np.ndarray) -> np.ndarray:
    """The vertices, parents first. Fails unless they form one tree."""
    ups = parent.tolist()
    children: list[list[int]] = [[] for _ in range(len(ups) + 1)]
    for vertex, up in enumerate(ups):
        children[up].append(vertex)
    order = list(children[-1])
    for vertex in order:
        order.extend(children[vertex])
    if len(order) < len(ups):
        vertex = min(set(range(len(ups))) - set(order))
        for _ in ups:
            vertex = ups[vertex]
        raise MpmdError(
            f"the tree has a cycle through vertex {vertex}; every vertex must lead up to one root, "
            "whose parent is -1"
        )
    if len(children[-1]) != 1:
        raise MpmdError(
            f"the tree has {len(children[-1])} roots; give exactly one vertex the parent -1"
        )
    # The matrix of a small tree depends on the order in its last bits, so keep a valid given order.
    return np.arange(len(ups)) if (parent < np.arange(len(ups))).all() else np.array(order)
