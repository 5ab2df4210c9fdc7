"""Metrics given by all their distances."""

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.metrics import kernel
from mpmd_gym.metrics.axioms import checked_matrix
from mpmd_gym.metrics.base import Metric


class Matrix(Metric):
    """A symmetric matrix with a zero diagonal, which obeys the triangle inequality."""

    def __init__(self, distance: ArrayLike) -> None:
        self._build(checked_matrix(distance))

    def _build(self, matrix: np.ndarray) -> None:
        self.size = len(matrix)
        self._packed = kernel.MATRIX, self.size, matrix.ravel()
