"""Checking that a matrix of distances is a metric."""

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.support.checks import number_array
from mpmd_gym.support.compiled import hot
from mpmd_gym.support.errors import MpmdError

MOST_POINTS = 3_000  # checking every triangle takes cubic time
_SLACK = 1e-5  # relative; files hold rounded distances


def checked_matrix(distances: ArrayLike) -> np.ndarray:
    """The distances as an exactly symmetric matrix, or an error that names a faulty entry."""
    matrix = number_array("distance", distances, dimensions=2, least=0)
    _check(matrix)
    return np.minimum(matrix, matrix.T)


def _check(d: np.ndarray) -> None:
    rows, columns = d.shape
    if rows != columns or not rows:
        raise MpmdError(
            f"the distance matrix is {rows} by {columns}; it must be square and not empty"
        )
    if rows > MOST_POINTS:
        raise MpmdError(
            f"a matrix may have {MOST_POINTS:,} points, not {rows:,}; give coordinates or a graph"
        )
    for a in np.flatnonzero(np.diag(d)).tolist():
        raise MpmdError(f"the distance from point {a} to itself is {d[a, a]:g}; make it 0")
    for a, b in np.argwhere(abs(d - d.T) > 1e-9 * d):
        raise MpmdError(
            f"the matrix is asymmetric: point {a} to {b} is {d[a, b]:g} but {b} to {a} is "
            f"{d[b, a]:g}; make them equal"
        )
    a, via = _shortcut(d)
    if a >= 0:
        b = int(np.argmax(d[a] - (d[a, via] + d[via]) * (1 + _SLACK)))
        raise MpmdError(
            f"the triangle inequality fails: point {a} to {b} is {d[a, b]:g}, but only "
            f"{d[a, via] + d[via, b]:g} by way of {via}; use shortest-path distances"
        )


@hot
def _shortcut(d: np.ndarray) -> tuple[int, int]:
    """A point, and another by way of which some distance from it is shorter; or -1, -1."""
    for a in range(len(d)):
        for via in range(len(d)):
            broken = 0
            for b in range(a):
                broken += d[a, b] > (d[a, via] + d[via, b]) * (1 + _SLACK)
            if broken:
                return a, via
    return -1, -1
