"""Distances, compiled.

Any metric reaches compiled code as a kind, a row width and its *geometry*: one flat array, which
holds the rows of a distance matrix, of coordinates or of a tree.
"""

import math
from typing import NamedTuple

import numpy as np

from mpmd_gym.support.compiled import compiled, hot, inlined, linked, portable

MATRIX, LINE, TREE, MANHATTAN, EUCLIDEAN, SPHERE = range(6)
# These are added to a kind, and put numbers of their own before its geometry.
TRIPS = 8  # a point is two places: first their number, then each one's origin and destination
COPIES = 16  # two copies of a metric: first the gap between them, and the longest distance in one
EARTH_RADIUS_KM = 6371.0088

# A row of a TREE geometry. `JUMP` is a far ancestor, `SPAN` the distance to it.
PARENT, WEIGHT, JUMP, SPAN, LEVEL = range(5)
TREE_WIDTH = 5


class Space(NamedTuple):
    """A metric, as compiled code reads it."""

    kind: int
    width: int
    geometry: np.ndarray


@hot
def _along_tree(geometry: np.ndarray, a: int, b: int) -> float:
    """Climb from both ends in O(log n) hops. Lengths are only added, so short ones stay precise."""
    u, v = min(a, b) * TREE_WIDTH, max(a, b) * TREE_WIDTH
    total = 0.0
    while u != v:
        if geometry[u + LEVEL] < geometry[v + LEVEL]:
            u, v = v, u
        far = int(geometry[u + JUMP]) * TREE_WIDTH
        if geometry[u + LEVEL] > geometry[v + LEVEL]:
            hop = JUMP if geometry[far + LEVEL] >= geometry[v + LEVEL] else PARENT
        else:
            hop = JUMP if geometry[u + JUMP] != geometry[v + JUMP] else PARENT
            total += geometry[v + hop + 1]
            v = int(geometry[v + hop]) * TREE_WIDTH
        total += geometry[u + hop + 1]
        u = int(geometry[u + hop]) * TREE_WIDTH
    return total


@hot
def _between_rows(kind: int, width: int, geometry: np.ndarray, a: int, b: int) -> float:
    total = km = 0.0
    for axis in range(width):
        gap = geometry[a * width + axis] - geometry[b * width + axis]
        total += abs(gap) if kind == MANHATTAN else gap * gap
        if kind == SPHERE and axis % 3 == 2:  # each three numbers are a place, as a unit vector
            km += 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(total) / 2))
            total = 0.0
    return km if kind == SPHERE else total if kind == MANHATTAN else math.sqrt(total)


@inlined
def _in_one_copy(kind: int, width: int, geometry: np.ndarray, a: int, b: int) -> float:
    if kind == MATRIX:
        return geometry[np.uint64(a * width + b)]
    if kind == LINE:
        return abs(geometry[np.uint64(a)] - geometry[np.uint64(b)])
    if kind == TREE:
        return _along_tree(geometry, a, b)
    return _between_rows(kind, width, geometry, a, b)


@linked
@hot
def _composite(kind: int, width: int, geometry: np.ndarray, a: int, b: int) -> float:
    gap = 0.0
    reach = np.inf
    across = 0
    if kind & COPIES:
        gap = geometry[0]
        reach = geometry[1]
        across = (a ^ b) & 1
        geometry = geometry[2:]
        a, b = a >> 1, b >> 1
    total = 0.0
    has_trips = kind & TRIPS != 0
    places = geometry[1 + 2 * int(geometry[0]) :] if has_trips else geometry
    for end in range(1, 2 + has_trips):
        x, y = (int(geometry[2 * a + end]), int(geometry[2 * b + end])) if has_trips else (a, b)
        total += _in_one_copy(kind % TRIPS, width, places, x, y)
    return (total if total <= reach else max(total, 2 * gap)) + gap * across


@inlined
def distance(kind: int, width: int, geometry: np.ndarray, a: int, b: int) -> float:
    if kind >= TRIPS:
        return _composite(kind, width, geometry, a, b)
    return _in_one_copy(kind, width, geometry, a, b)


@hot
def fill_roughly(
    kind: int, width: int, geometry: np.ndarray, a: int, points: np.ndarray, out: np.ndarray
) -> None:
    """The distances from one point to many, for estimates. The usual kinds get loops of their own.

    On the globe a short series stands in for the arc sine. It is within 1% up to 9,000 km.
    """
    if kind == MATRIX:
        for i in range(len(points)):
            out[i] = _in_one_copy(MATRIX, width, geometry, a, points[i])
    elif is_line(kind, width):
        for i in range(len(points)):
            out[i] = _in_one_copy(LINE, width, geometry, a, points[i])
    elif kind == EUCLIDEAN and width == 2:
        for i in range(len(points)):
            out[i] = math.sqrt(_square(2, geometry, 2 * a, 2 * points[i]))
    elif kind == SPHERE:
        for i in range(len(points)):
            out[i] = 0.0
        for end in range(0, width, 3):
            for i in range(len(points)):
                square = _square(3, geometry, width * a + end, width * points[i] + end)
                arc = math.sqrt(square) * (1 + square * (1 / 24 + square * (3 / 640)))
                out[i] += EARTH_RADIUS_KM * arc
    else:
        for i in range(len(points)):
            out[i] = distance(kind, width, geometry, a, points[i])


@portable
def _square(axes: int, geometry: np.ndarray, first: int, second: int) -> float:
    total = 0.0
    for axis in range(axes):
        gap = geometry[np.uint64(first + axis)] - geometry[np.uint64(second + axis)]
        total += gap * gap
    return total


@portable
def is_line(kind: int, width: int) -> bool:
    """Whether the geometry is just each point's position on a line."""
    return kind == LINE or (width == 1 and MANHATTAN <= kind <= EUCLIDEAN)


@hot
def fill_distances(
    kind: int,
    width: int,
    geometry: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] = distance(kind, width, geometry, rows[i], columns[j])


@hot
def fill_paired(
    kind: int, width: int, geometry: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = distance(kind, width, geometry, ends[0, i], ends[1, i])


@compiled
def tree_matrix(parent: np.ndarray, weight: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The MATRIX geometry of a small tree. `order` lists parents before children."""
    n = len(parent)
    geometry = np.empty(n * n)
    for i in range(n):
        v = order[i]
        geometry[v * n + v] = 0.0
        for j in range(i):
            u = order[j]
            geometry[v * n + u] = geometry[u * n + v] = geometry[parent[v] * n + u] + weight[v]
    return geometry


@compiled
def tree_jumps(parent: np.ndarray, weight: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The TREE geometry of any tree."""
    geometry = np.zeros((len(parent), TREE_WIDTH))
    geometry[order[0], PARENT] = geometry[order[0], JUMP] = order[0]
    for v in order[1:]:
        up = parent[v]
        far = int(geometry[up, JUMP])
        further = int(geometry[far, JUMP])
        geometry[v, PARENT] = up
        geometry[v, WEIGHT] = weight[v]
        geometry[v, LEVEL] = geometry[up, LEVEL] + 1
        if (
            geometry[up, LEVEL] - geometry[far, LEVEL]
            == geometry[far, LEVEL] - geometry[further, LEVEL]
        ):
            geometry[v, JUMP] = further
            geometry[v, SPAN] = weight[v] + geometry[up, SPAN] + geometry[far, SPAN]
        else:
            geometry[v, JUMP] = up
            geometry[v, SPAN] = weight[v]
    return geometry.ravel()
