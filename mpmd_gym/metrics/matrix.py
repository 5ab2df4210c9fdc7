"""Metrics given by all their distances."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.compiled import hot
from mpmd_gym.errors import MpmdError, number_array
from mpmd_gym.metrics import kernel
from mpmd_gym.metrics.base import Metric

MOST_CHECKED = 3_000  # checking every triangle is cubic
_SLACK = 1e-5  # relative; files hold rounded distances


class Matrix(Metric):
    """A symmetric matrix with a zero diagonal, which obeys the triangle inequality."""

    def __init__(self, distance: ArrayLike) -> None:
        matrix = number_array("distance", distance, dimensions=2, least=0)
        _check(matrix)
        self._build(np.minimum(matrix, matrix.T))

    def _build(self, matrix: np.ndarray) -> None:
        self.size = len(matrix)
        self._packed = kernel.MATRIX, self.size, matrix.ravel()

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "matrix", "distance": self._packed[2].reshape(self.size, -1).tolist()}


def _check(d: np.ndarray) -> None:
    rows, columns = d.shape
    if rows != columns or not rows:
        raise MpmdError(
            f"the distance matrix is {rows} by {columns}; it must be square and not empty"
        )
    if rows > MOST_CHECKED:
        raise MpmdError(
            f"a matrix may have {MOST_CHECKED:,} points, not {rows:,}; give coordinates or a graph"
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
