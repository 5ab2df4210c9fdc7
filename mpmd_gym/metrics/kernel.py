"""Distances, compiled. Any metric reaches compiled code as a kind, a row width and a flat table."""

import math

import numpy as np

from mpmd_gym.compiled import compiled, hot, inlined

MATRIX, LINE, TREE, MANHATTAN, EUCLIDEAN, SPHERE = range(6)
EARTH_RADIUS_KM = 6371.0088

# A row of a TREE table. `JUMP` is a skew-binary pointer to an ancestor, `SPAN` the way there.
PARENT, WEIGHT, JUMP, SPAN, LEVEL = range(5)
TREE_WIDTH = 5


@hot
def _along_tree(table: np.ndarray, a: int, b: int) -> float:
    """Climb from both ends in O(log n) hops. Lengths are only added, so short ones stay precise."""
    u, v = min(a, b) * TREE_WIDTH, max(a, b) * TREE_WIDTH
    total = 0.0
    while u != v:
        if table[u + LEVEL] < table[v + LEVEL]:
            u, v = v, u
        far = int(table[u + JUMP]) * TREE_WIDTH
        if table[u + LEVEL] > table[v + LEVEL]:
            hop = JUMP if table[far + LEVEL] >= table[v + LEVEL] else PARENT
        else:
            hop = JUMP if table[u + JUMP] != table[v + JUMP] else PARENT
            total += table[v + hop + 1]
            v = int(table[v + hop]) * TREE_WIDTH
        total += table[u + hop + 1]
        u = int(table[u + hop]) * TREE_WIDTH
    return total


@hot
def _between_rows(kind: int, width: int, table: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for axis in range(width):
        gap = table[a * width + axis] - table[b * width + axis]
        total += abs(gap) if kind == MANHATTAN else gap * gap
    if kind == MANHATTAN:
        return total
    if kind == EUCLIDEAN:
        return math.sqrt(total)
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(total) / 2))  # rows are unit vectors


@inlined
def distance(kind: int, width: int, table: np.ndarray, a: int, b: int) -> float:
    if kind == MATRIX:
        return table[np.uint64(a * width + b)]
    if kind == LINE:
        return abs(table[np.uint64(a)] - table[np.uint64(b)])
    if kind == TREE:
        return _along_tree(table, a, b)
    return _between_rows(kind, width, table, a, b)


@hot
def fill_distances(
    kind: int, width: int, table: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] = distance(kind, width, table, rows[i], columns[j])


@hot
def fill_paired(
    kind: int, width: int, table: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = distance(kind, width, table, ends[0, i], ends[1, i])


@compiled
def tree_matrix(parent: np.ndarray, weight: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The MATRIX table of a small tree. `order` lists parents before children."""
    n = len(parent)
    table = np.empty(n * n)
    for i in range(n):
        v = order[i]
        table[v * n + v] = 0.0
        for j in range(i):
            u = order[j]
            table[v * n + u] = table[u * n + v] = table[parent[v] * n + u] + weight[v]
    return table


@compiled
def tree_jumps(parent: np.ndarray, weight: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The TREE table of any tree."""
    table = np.zeros((len(parent), TREE_WIDTH))
    table[order[0], PARENT] = table[order[0], JUMP] = order[0]
    for v in order[1:]:
        up = parent[v]
        far = int(table[up, JUMP])
        further = int(table[far, JUMP])
        table[v, PARENT], table[v, WEIGHT], table[v, LEVEL] = up, weight[v], table[up, LEVEL] + 1
        if table[up, LEVEL] - table[far, LEVEL] == table[far, LEVEL] - table[further, LEVEL]:
            table[v, JUMP], table[v, SPAN] = further, weight[v] + table[up, SPAN] + table[far, SPAN]
        else:
            table[v, JUMP], table[v, SPAN] = up, weight[v]
    return table.ravel()
