"""What every metric offers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.metrics import kernel


class Metric(ABC):
    """A finite metric space, whose points are numbered from 0 to `size` - 1."""

    size: int
    _packed: tuple[int, int, np.ndarray]  # what `kernel.distance` reads: kind, width and table

    def distance(self, a: int, b: int) -> float:
        """The distance between two points."""
        if not (0 <= a < self.size and 0 <= b < self.size):
            raise IndexError(f"points {a} and {b} are not both among the {self.size} points")
        kind, width, table = self._packed
        return kernel.distance(kind, width, table, a, b)

    def distances(self, rows: ArrayLike, columns: ArrayLike | None = None) -> np.ndarray:
        """The matrix of distances from the points `rows` to `columns`, by default to all points."""
        first = self._points(rows)
        second = np.arange(self.size) if columns is None else self._points(columns)
        out = np.empty((len(first), len(second)))
        kernel.fill_distances(*self._packed, first, second, out)
        return out

    def paired_distances(self, first: ArrayLike, second: ArrayLike) -> np.ndarray:
        """The distance from each point of `first` to the point beside it in `second`."""
        ends = np.stack([self._points(first), self._points(second)])
        out = np.empty(ends.shape[1])
        kernel.fill_paired(*self._packed, ends, out)
        return out

    def _points(self, points: ArrayLike) -> np.ndarray:
        array = np.array(points, dtype=np.int64)
        if len(array) and array.view(np.uint64).max() >= self.size:
            raise IndexError(f"points must be from 0 to {self.size - 1}")
        return array

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The metric as it stands in an instance file."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size:,} points>"
