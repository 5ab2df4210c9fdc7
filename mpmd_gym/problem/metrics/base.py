"""What every metric offers."""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.metrics.axioms import MOST_POINTS, checked_matrix
from mpmd_gym.problem.metrics.kernel import Space
from mpmd_gym.support.errors import MpmdError


class Metric:
    """A finite metric space, whose points are numbered from 0 to `size` - 1.

    For a metric of your own, set `size` and write `distance`. It is called once for each pair of
    points, and must be symmetric and obey the triangle inequality.
    """

    size: int
    copies = 1
    """How many of its points stand for each of the user's, which messages should count."""
    grows = False
    """Points are added or replaced as time goes on, so `packed` must not be kept."""
    _packed: tuple[int, int, np.ndarray]
    """The fields of a `Space`. It is set by the metrics that the kernel has a formula for."""

    @property
    def has_trips(self) -> bool:
        """Whether a point stands for several places, such as an origin and a destination."""
        return False

    @property
    def packed(self) -> Space:
        """The metric as compiled code reads it."""
        try:
            packed = self._packed
        except AttributeError:
            packed = kernel.MATRIX, self.size, self._tabulate().ravel()
        if type(packed) is not Space:
            packed = self._packed = Space(*packed)
        return packed

    def _tabulate(self) -> np.ndarray:
        name = type(self).__name__
        points = range(self.size)
        if type(self).distance is Metric.distance:
            raise MpmdError(f"the metric {name} has no distances; write its method distance(a, b)")
        if self.size > MOST_POINTS:
            raise MpmdError(
                f"a metric of your own may have {MOST_POINTS:,} points, but {name} has "
                f"{self.size:,}; use fewer, or give coordinates or a graph"
            )
        return checked_matrix([[self.distance(a, b) for b in points] for a in points])

    def distance(self, a: int, b: int) -> float:
        """The distance between two points."""
        if not (0 <= a < self.size and 0 <= b < self.size):
            raise IndexError(f"points {a} and {b} are not both among the {self.size} points")
        kind, width, geometry = self.packed
        return kernel.distance(kind, width, geometry, a, b)

    def distances(self, rows: ArrayLike, columns: ArrayLike | None = None) -> np.ndarray:
        """The matrix of distances from the points `rows` to `columns`, by default to all points."""
        first = self._points(rows)
        second = np.arange(self.size) if columns is None else self._points(columns)
        out = np.empty((len(first), len(second)))
        kernel.fill_distances(*self.packed, first, second, out)
        return out

    def paired_distances(self, first: ArrayLike, second: ArrayLike) -> np.ndarray:
        """The distance from each point of `first` to the point beside it in `second`."""
        ends = np.stack([self._points(first), self._points(second)])
        out = np.empty(ends.shape[1])
        kernel.fill_paired(*self.packed, ends, out)
        return out

    def diameters(self, rows: np.ndarray) -> np.ndarray:
        """The largest distance within each row of points."""
        pairs = itertools.combinations(rows.T, 2)
        return functools.reduce(np.maximum, itertools.starmap(self.paired_distances, pairs))

    def _points(self, points: ArrayLike) -> np.ndarray:
        array = np.array(points, dtype=np.int64)
        if len(array) and array.view(np.uint64).max() >= self.size:
            raise IndexError(f"points must be from 0 to {self.size - 1}")
        return array

    def to_dict(self) -> dict[str, Any]:
        """The metric as it stands in an instance file."""
        return {"kind": "matrix", "distance": self.distances(range(self.size)).tolist()}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size:,} points>"
