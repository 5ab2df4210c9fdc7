"""Metrics given by the points' coordinates. None of them stores a matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.metrics.base import Metric
from mpmd_gym.problem.metrics.tree import Tree
from mpmd_gym.support.checks import number_array, one_of
from mpmd_gym.support.errors import MpmdError

NORMS = {
    "euclidean": kernel.EUCLIDEAN,
    "manhattan": kernel.MANHATTAN,
    "great-circle": kernel.SPHERE,
}


class Line(Metric):
    """Points on a line.

    Args:
        position: Of each point, in any order.

    Example:
        >>> from mpmd_gym import Line
        >>> Line([1500, 1620, 1400]).distance(1, 2)
        220.0
    """

    def __init__(self, position: ArrayLike) -> None:
        self.position = number_array("position", position)
        self.size = len(self.position)
        if not self.size:
            raise MpmdError("the line has no points; give at least one position")
        self._packed = kernel.LINE, 1, self.position

    def as_tree(self) -> Tree:
        """The path through the points, rooted at point `size // 2` in sorted order."""
        order = np.argsort(self.position, kind="stable")
        root = self.size // 2
        parent = np.full(self.size, -1)
        parent[order[:root]] = order[1 : root + 1]
        parent[order[root + 1 :]] = order[root:-1]
        return Tree(parent, np.where(parent < 0, 0, abs(self.position - self.position[parent])))

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "line", "position": self.position.tolist()}


class Coordinates(Metric):
    """Points in a space of any dimension, or on the globe.

    Args:
        position: A row of coordinates for each point. On the globe, a row is a latitude and a
            longitude. It may hold several places, such as a trip's two ends, whose distances add
            up.
        norm: "euclidean", "manhattan", or "great-circle" for kilometres on the globe.
    """

    def __init__(self, position: ArrayLike, norm: str = "euclidean") -> None:
        self.norm = one_of("norm", norm, NORMS)
        self.position = number_array("position", position, dimensions=2)
        self.size = len(self.position)
        if not self.position.size:
            raise MpmdError("there are no coordinates; give at least one point")
        rows = kernel_rows(self.position, norm)
        self._packed = NORMS[norm], rows.shape[1], rows.ravel()

    @property
    def has_trips(self) -> bool:
        return self.norm == "great-circle" and self.position.shape[1] > 2

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "coordinates", "position": self.position.tolist(), "norm": self.norm}


def kernel_rows(position: np.ndarray, norm: str) -> np.ndarray:
    """Coordinates as the kernel reads them: on the sphere, unit vectors."""
    if norm != "great-circle":
        return position
    if position.shape[1] % 2:
        raise MpmdError("great-circle distance needs two coordinates: latitude, then longitude")
    latitude = position[:, ::2]
    longitude = position[:, 1::2]
    off = np.flatnonzero(off_the_globe(latitude, longitude).any(axis=1))
    if len(off):
        raise MpmdError(
            f"{position[off[0]].tolist()} is not on the globe; give latitude (-90 to 90), "
            "then longitude (-180 to 360), in degrees"
        )
    up = np.radians(latitude)
    around = np.radians(longitude)
    axes = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
    return np.stack(axes, axis=2).reshape(len(position), -1)


def off_the_globe(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    return (abs(latitude) > 90) | (longitude < -180) | (longitude > 360)


def may_be_on_the_globe(latitude: np.ndarray, longitude: np.ndarray) -> bool:
    return bool(off_the_globe(latitude, longitude).sum() <= 0.1 * (~np.isnan(latitude)).sum())


def look_like_degrees(where: np.ndarray, is_xy: bool = False) -> bool:
    """A town or a country is a small patch far from 0, 0. The world is twice as wide as high.

    `is_xy` says that the two columns are known to be one place, and not two separate measures.
    """
    a, b = where.T
    is_possible = may_be_on_the_globe(a, b) or may_be_on_the_globe(b, a)
    if not is_possible or (where % 1 == 0).mean() > 0.5:
        return False
    low, middle, high = np.quantile(where, [0.1, 0.5, 0.9], axis=0)
    spread = (high - low).max()
    away = abs(middle).max()
    is_world = where.min() < 0 and abs(where).max(axis=0).min() <= 85 < 95 < abs(where).max()
    return bool(spread < 0.7 * away or is_world) if is_xy else bool(spread < 0.05 * away)
