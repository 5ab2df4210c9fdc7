"""Sampled metrics: trees of several shapes, lines and planes. Each has a mean distance of 1."""

import math
from typing import Any

import numpy as np

from mpmd_gym.problem.metrics import Coordinates, Line, Metric, Tree
from mpmd_gym.problem.metrics.kernel import tree_matrix
from mpmd_gym.problem.metrics.tree import TABULATED
from mpmd_gym.support.checks import one_of, whole_number
from mpmd_gym.support.compiled import compiled
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.random_numbers import below, draws, generator, uniform

SHAPES = ("random", "balanced", "star", "caterpillar", "hst")
RANDOM, BALANCED, STAR, CATERPILLAR, HST = range(5)
MOST_POINTS = 1_000_000


def _check_points(points: int) -> int:
    return whole_number("points", points, 2, MOST_POINTS)


class Trees:
    """Trees with at most `height` edges from root to leaf and at most `branching` children each.

    Without a `shape`, each episode draws one of those that fit the limits.
    """

    def __init__(
        self,
        points: int = 16,
        shape: str | None = None,
        height: int | None = None,
        branching: int | None = None,
    ) -> None:
        n = self.points = _check_points(points)
        self.height = n if height is None else min(whole_number("height", height, 1), n)
        self.branching = n if branching is None else min(whole_number("branching", branching, 1), n)
        self.least = next((b for b in range(1, self.branching + 1) if _holds(b, self.height, n)), 0)
        self.exactly = 0 if branching is None else self.branching
        fits = {
            "star": self.branching >= n - 1,
            "caterpillar": 1 + self.height * self.branching >= n,
        }
        wanted = SHAPES if shape is None else [one_of("shape", shape, SHAPES)]
        self.shapes = np.array(
            [SHAPES.index(s) for s in wanted if self.least and fits.get(s, True)]
        )
        if not len(self.shapes):
            raise MpmdError(
                f"no {shape + ' ' if shape else ''}tree of {n} points has height={height} and "
                f"branching={branching}; raise one of them"
            )
        self._limits = (
            self.points,
            self.shapes,
            self.height,
            self.branching,
            self.least,
            self.exactly,
        )

    def __call__(self, seed: int) -> Metric:
        return Tree.unchecked(*_tree(seed, *self._limits))

    def geometry(self, seed: int) -> np.ndarray:
        if self.points > TABULATED:
            return self(seed).packed.geometry
        return _matrix_of_tree(seed, *self._limits)


def _holds(branching: int, height: int, points: int) -> bool:
    room = level = 1
    while height and room < points:
        level *= branching
        room = room + level
        height = height - 1
    return room >= points


@compiled
def _tree(
    seed: int, n: int, shapes: np.ndarray, height: int, branching: int, least: int, exactly: int
) -> tuple[np.ndarray, np.ndarray]:
    state = generator(seed, 0)
    shape = shapes[below(state, len(shapes))]
    fan = exactly if exactly else max(least, 2 + below(state, 3))
    spine = min(max(n // (2 + below(state, 2)), (n - 2) // branching + 1), height)
    parent = np.empty(n, np.int64)
    weight = np.empty(n)
    level, children, size, room = np.empty((4, n), np.int64)
    parent[0] = -1
    weight[0] = 0.0
    level[0] = 0
    children[0] = 0
    size[0] = 1
    room[0] = 0
    vacancies = 1  # `room` lists the vertices that may take another child
    for v in range(1, n):
        slot = below(state, vacancies)
        up = room[slot]
        if shape in (BALANCED, HST):
            up = (v - 1) // fan
        elif shape == STAR:
            up = 0
        elif shape == CATERPILLAR:
            up = v - 1 if v <= spine else (v - spine - 1) % spine
        parent[v] = up
        level[v] = level[up] + 1
        children[v] = 0
        size[v] = 1
        weight[v] = 0.5 ** min(level[v], 500) if shape == HST else 0.1 + uniform(state)
        children[up] += 1
        if shape == RANDOM:
            if children[up] == branching:
                vacancies -= 1
                room[slot] = room[vacancies]
            if level[v] < height:
                room[vacancies] = v
                vacancies += 1
    total = 0.0
    for v in range(n - 1, 0, -1):
        size[parent[v]] += size[v]
        total += weight[v] * size[v] * (n - size[v])
    for v in range(n):
        weight[v] *= n * (n - 1) / 2 / total
    return parent, weight


@compiled
def _matrix_of_tree(seed: int, *limits: Any) -> np.ndarray:
    parent, weight = _tree(seed, *limits)
    return tree_matrix(parent, weight, np.arange(len(parent)))


class Lines:
    """Points spread uniformly on an interval."""

    def __init__(self, points: int = 16) -> None:
        self.points = _check_points(points)

    def __call__(self, seed: int) -> Metric:
        n = self.points
        position = np.sort(draws(seed, 0, n, False))
        return Line(position * (math.comb(n, 2) / (position * np.arange(1 - n, n, 2)).sum()))


class Planes:
    """Points spread uniformly on a square."""

    def __init__(self, points: int = 16, norm: str = "euclidean") -> None:
        self.points = _check_points(points)
        self.norm = one_of("norm", norm, ["euclidean", "manhattan"])

    def __call__(self, seed: int) -> Metric:
        position = draws(seed, 0, 2 * self.points, False).reshape(-1, 2)
        return Coordinates(position / mean_distance(Coordinates(position, self.norm)), self.norm)


def mean_distance(metric: Metric) -> float:
    """Over all pairs of points, or in a large metric over those of an even sample of them."""
    points = np.arange(0, metric.size, -(-metric.size // 512))
    return float(metric.distances(points, points).sum() / max(len(points) * (len(points) - 1), 1))
