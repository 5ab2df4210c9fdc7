"""The work function over just those points that still matter.

A table doubles with each point. But once nobody waits at a point, it soon stops mattering: every
entry that involves it is then what another entry costs, plus the way there. Such a point can be
dropped and put back later, and nothing is lost. So the metric may be of any size.
"""

from typing import NamedTuple

import numpy as np

from mpmd_gym.support.compiled import hot, inlined, pasted
from mpmd_gym.toolkit.game import work_function as tables

MOST_POINTS = 18  # at once
WORK, PAIRING = range(2)  # the two tables


class Window(NamedTuple):
    """A point has a *slot*, which is its bit in a set. The oldest come first."""

    tables: np.ndarray  # of the work function and of the pairing costs, with room for more
    points: np.ndarray  # by slot
    apart: np.ndarray  # by two slots
    used: np.ndarray  # one number: how many slots are in use

    @classmethod
    def empty(cls, room: int) -> "Window":
        points = np.zeros(MOST_POINTS, np.int64)
        apart = np.zeros((MOST_POINTS, MOST_POINTS))
        return cls(np.zeros((2, 2 ** (room - 1))), points, apart, np.zeros(1, np.int64))

    @classmethod
    def over(cls, distances: np.ndarray) -> "Window":
        """With all the points of a small metric, each in the slot of its own number."""
        size = len(distances)
        window = cls.empty(size)
        window.tables[:] = tables.pairing_costs(distances)
        window.points[:size] = range(size)
        window.apart[:size, :size] = distances
        window.used[0] = size
        return window

    def doubled(self) -> "Window":
        return self._replace(tables=np.pad(self.tables, [(0, 0), (0, self.tables.shape[1])]))


@inlined
def _entries(count: int) -> int:
    return 1 << max(count - 1, 0)


@pasted
def table_of(window: Window, which: int) -> np.ndarray:
    return window.tables[which, : _entries(window.used[0])]


@pasted
def distances_of(window: Window) -> np.ndarray:
    return window.apart[: window.used[0], : window.used[0]]


@inlined
def has_room(window: Window) -> bool:
    return _entries(window.used[0] + 1) <= window.tables.shape[1]


@inlined
def slot_of(window: Window, point: int) -> int:
    """Or -1, if the point has none."""
    for slot in range(window.used[0]):
        if window.points[slot] == point:
            return slot
    return -1


@inlined
def _by_way_of_another(table: np.ndarray, apart: np.ndarray, slot: int, points: int) -> float:
    """The least cost of a set that holds a slot, as reached from the sets that do not."""
    least = np.inf
    for other in range(len(apart)):
        if other != slot:
            nearer = tables.index_of(points ^ tables.pair_of(slot, other))
            least = min(least, table[nearer] + apart[slot, other])
    return least


@hot
def add(window: Window, point: int) -> None:
    """Give a point the next slot, whose distances the caller has filled in."""
    slot = window.used[0]
    window.points[slot] = point
    window.used[0] += 1
    for which in (WORK, PAIRING):
        table = table_of(window, which)
        for index in range(_entries(slot), len(table)):
            table[index] = _by_way_of_another(
                table, distances_of(window), slot, tables.set_at(index)
            )


@hot
def matters(window: Window, slot: int, rounding: float) -> bool:
    table = table_of(window, WORK)
    apart = distances_of(window)
    for index in range(len(table)):
        points = tables.set_at(index)
        if not points >> slot & 1:
            continue
        if table[index] < _by_way_of_another(table, apart, slot, points) - rounding:
            return True
    return False


@inlined
def without_slot(points: int, slot: int) -> int:
    """A set, as it is numbered once a slot has been dropped."""
    below = (1 << slot) - 1
    return points & below | points >> 1 & ~below


@hot
def drop(window: Window, slot: int) -> None:
    """The later slots move down by one."""
    window.used[0] -= 1
    count = window.used[0]
    below = (1 << slot) - 1
    for index in range(_entries(count)):
        points = tables.set_at(index)
        before = tables.index_of(points & below | (points & ~below) << 1)
        for which in (WORK, PAIRING):
            window.tables[which, index] = window.tables[which, before]
    for a in range(count):
        window.points[a] = window.points[a + (a >= slot)]
        for b in range(count):
            window.apart[a, b] = window.apart[a + (a >= slot), b + (b >= slot)]
