"""The metric of a search, in a form that can be changed a little at a time."""

import math
from typing import NamedTuple

import numpy as np

from mpmd_gym import Coordinates, Line, Metric, Tree

KINDS = ("line", "tree", "plane")
SHORTEST = 1e-3  # the limits on an edge
LONGEST = 1e3


def some_factor(rng: np.random.Generator) -> float:
    """For a length or a time: a slight change, a clear one, or a leap."""
    return math.exp(rng.normal() * (0.03, 0.3, 1.5)[rng.integers(3)])


class Layout(NamedTuple):
    """Each point hangs from an earlier one by an edge. On a line, that is the one before it."""

    kind: str  # one of KINDS, or "given" for a metric that must stay as it is
    parent: np.ndarray
    length: np.ndarray
    angle: np.ndarray  # of each edge, on a plane
    metric: Metric

    @classmethod
    def of(cls, kind: str, parent: np.ndarray, length: np.ndarray, angle: np.ndarray) -> "Layout":
        length = np.where(parent < 0, 0.0, np.clip(length, SHORTEST, LONGEST))
        metric: Metric
        if kind == "line":
            metric = Line(np.cumsum(length))
        elif kind == "tree":
            metric = Tree.unchecked(parent, length)
        else:
            position = np.zeros((len(parent), 2))
            for point in range(1, len(parent)):
                way = np.array([math.cos(angle[point]), math.sin(angle[point])])
                position[point] = position[parent[point]] + length[point] * way
            metric = Coordinates(position)
        return cls(kind, parent, length, angle, metric)

    @classmethod
    def given(cls, metric: Metric) -> "Layout":
        return cls("given", np.zeros(0), np.zeros(0), np.zeros(0), metric)

    @classmethod
    def even(cls, kind: str, points: int) -> "Layout":
        """Points in a row, each 1 from the next."""
        return cls.of(kind, np.arange(points) - 1, np.ones(points), np.zeros(points))

    @property
    def is_free(self) -> bool:
        return self.kind != "given"

    @property
    def hair(self) -> float:
        """A time that is too short to matter.

        Without such a limit, some ratios have no worst case.
        """
        near = (
            self.length if self.is_free else self.metric.distances(range(min(self.metric.size, 64)))
        )
        return 1e-4 * float(near[near > 0].min(initial=np.inf) if near.any() else 1.0)

    def scaled(self, factor: float) -> "Layout":
        return Layout.of(self.kind, self.parent, self.length * factor, self.angle)

    def redrawn(self, rng: np.random.Generator) -> "Layout":
        """A random one of the same kind and size."""
        if not self.is_free:
            return self
        size = len(self.parent)
        parent = self.parent
        if self.kind != "line":
            parent = np.append(-1, rng.integers(np.arange(1, size)))
        length = np.exp(rng.normal(0, rng.choice([0, 0.5, 2]), size))
        return Layout.of(self.kind, parent, length, rng.uniform(0, 2 * math.pi, size))

    def mutated(self, rng: np.random.Generator, used: list[int]) -> "Layout":
        """With one edge changed, mostly at a point that is `used`, or with a run of edges."""
        parent = self.parent.copy()
        length = self.length.copy()
        angle = self.angle.copy()
        near = used[rng.integers(len(used))] + int(rng.integers(2))
        point = int(
            np.clip(near if rng.random() < 0.7 else rng.integers(len(parent)), 1, len(parent) - 1)
        )
        change = rng.integers(3 if self.kind == "line" else 5)
        if change < 2:
            length[point] *= some_factor(rng)
        elif change == 2:
            length[point : rng.integers(point, len(parent)) + 1] *= some_factor(rng)
        elif self.kind == "tree":
            parent[point] = rng.integers(point)
        else:
            angle[point] += math.log(some_factor(rng))
        return Layout.of(self.kind, parent, length, angle)

    def doubled(self, size: int, gap: float) -> "Layout":
        """With a copy of the first `size` points after them, `gap` times their width away."""
        parent = self.parent.copy()
        length = self.length.copy()
        angle = self.angle.copy()
        copy = slice(size, 2 * size)
        parent[copy] = parent[:size] + size
        length[copy] = length[:size]
        angle[copy] = angle[:size]
        parent[size] = size - 1
        length[size] = gap * self.metric.distances([0], range(size)).max()
        return Layout.of(self.kind, parent, length, angle)
