"""Metrics given by all their distances."""

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.metrics.axioms import checked_matrix
from mpmd_gym.problem.metrics.base import Metric


class Matrix(Metric):
    """A metric that is given as a table.

    Args:
        distance: A symmetric matrix with a zero diagonal, which obeys the triangle inequality.
    """

    def __init__(self, distance: ArrayLike) -> None:
        self._build(checked_matrix(distance))

    def among(self, points: np.ndarray) -> "Matrix":
        """The metric of some of its points, which are numbered anew from 0."""
        part = Matrix.__new__(Matrix)
        part._build(self.distances(points, points))
        return part

    def _build(self, matrix: np.ndarray) -> None:
        self.size = len(matrix)
        self._packed = kernel.MATRIX, self.size, matrix.ravel()
