"""A metric whose points come and go, for a live queue."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from mpmd_gym.problem.metrics.base import Metric
from mpmd_gym.problem.metrics.coordinates import NORMS, kernel_rows
from mpmd_gym.support.checks import HUGE, number_array
from mpmd_gym.support.errors import MpmdError

Row = tuple[float, ...]


class OpenPlaces(Metric):
    """A point keeps its number while it is in use, or among the latest `memory` that were added."""

    grows = True

    def __init__(self, norm: str, memory: int) -> None:
        self.norm = norm
        self.size = 0
        self._packed = NORMS[norm], 0, np.zeros(0)
        self._numbers: dict[Row, int] = {}
        self._free: list[int] = []
        self._recent: deque[int] = deque(maxlen=memory)

    def check(self, place: Any) -> Row:
        """A number or a row of coordinates, as `add` takes it."""
        is_on_line = self.packed.width == 1 and type(place) in (int, float)
        if is_on_line and abs(place) <= HUGE:  # the usual case, without NumPy
            return (float(place),)
        given = number_array("the place", [place] if np.isscalar(place) else place)
        row = kernel_rows(given[None], self.norm)[0]
        if not len(row) or (self.size and len(row) != self.packed.width):
            raise MpmdError(
                f"the place {place!r} has {len(given)} coordinates; "
                "give every place the same number"
            )
        return tuple(row.tolist())

    def add(self, row: Row, in_use: Iterable[int] | None) -> int:
        """The point for a place. With `in_use` None, no point is ever given up."""
        if row not in self._numbers:
            if not self._free:
                self._make_room(len(row), in_use)
            point = self._numbers[row] = self._free.pop()
            self.packed.geometry[point * len(row) : (point + 1) * len(row)] = row
        self._recent.append(self._numbers[row])
        return self._numbers[row]

    def _make_room(self, width: int, in_use: Iterable[int] | None) -> None:
        if in_use is not None:
            keep = {*in_use, *self._recent}
            self._free = [point for point in self._numbers.values() if point not in keep]
            self._numbers = {row: point for row, point in self._numbers.items() if point in keep}
        if len(self._free) <= self.size // 4:
            more = self.size // 2 + 64
            self._free += range(self.size, self.size + more)
            self.size += more
            self._packed = self.packed.kind, width, np.pad(self.packed.geometry, (0, more * width))

    def to_dict(self) -> dict[str, Any]:
        raise MpmdError("the places of a live queue cannot be saved; log the requests instead")
