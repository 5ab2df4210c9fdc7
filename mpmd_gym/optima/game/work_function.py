"""The work function, as a table.

Two requests at one point are matched at once, so a queue is a set of points. Here a set is a whole
number, with a bit for each point. The *work function* w(T) is the least cost at which someone who
knew all arrivals could now have the queue T.

A table holds w by how T differs from the agent's own queue S, less its least value. So its entry
for the set E is w(S ⊕ E) − min w, where ⊕ is the symmetric difference. An arrival changes both
queues alike, and leaves the table as it is. E always has an even size, so its first bit follows
from the others, and is left out of the index.
"""

from typing import Any

import numpy as np

from mpmd_gym.support.compiled import hot, inlined, portable

_LARGE = 64  # entries, from which it pays to skip the pairs that others make up


@portable
def size_of(points: int) -> int:
    """How many points a set of up to 32 holds."""
    points = points - (points >> 1 & 0x55555555)
    points = (points & 0x33333333) + (points >> 2 & 0x33333333)
    points = (points + (points >> 4)) & 0x0F0F0F0F
    return (points * 0x01010101) >> 24 & 0xFF


@portable
def index_of(points: Any) -> Any:
    """Where an even set stands in a table. This and its reverse take arrays too."""
    return points >> 1


@portable
def set_at(index: Any) -> Any:
    """The reverse of `index_of`."""
    return index << 1 | size_of(index) & 1


@portable
def pair_of(a: int, b: int) -> int:
    """The set of two points, or the empty set if they are the same."""
    return (1 << a) ^ (1 << b)


def pairing_costs(apart: np.ndarray) -> np.ndarray:
    """D(E), the least cost of pairing the points of E. It is also the table before any arrival."""
    table = np.full(2 ** (len(apart) - 1), np.inf)
    table[0] = 0.0
    _allow_moves(table, apart)
    return table


@inlined
def _is_on_the_way(apart: np.ndarray, a: int, b: int) -> bool:
    """Whether some third point lies between two."""
    for c in range(len(apart)):
        if min(apart[a, c], apart[c, b]) > 0 and apart[a, c] + apart[c, b] <= apart[a, b]:
            return True
    return False


@hot
def _allow_moves(table: np.ndarray, apart: np.ndarray) -> None:
    """Lower each entry to what another costs, plus D of their difference.

    No best way uses a pair twice, and their order is free. So one pass over the pairs is enough.
    """
    for b in range(len(apart)):
        for a in range(b):
            if len(table) >= _LARGE and _is_on_the_way(apart, a, b):
                continue
            step = index_of(pair_of(a, b))
            distance = apart[a, b]
            for index in range(len(table)):
                table[index] = min(table[index], table[index ^ step] + distance)


@hot
def wait(table: np.ndarray, apart: np.ndarray, queue: int, time: float) -> float:
    """Let time pass while the agent has a queue. Returns how much the optimum rises."""
    rise = np.inf
    for index in range(len(table)):
        table[index] += time * size_of(queue ^ set_at(index))
        rise = min(rise, table[index])
    for index in range(len(table)):
        table[index] -= rise
    _allow_moves(table, apart)
    return rise


@hot
def match(table: np.ndarray, points: int) -> None:
    """The agent matches the requests at an even set of points."""
    step = index_of(points)
    for index in range(len(table)):
        if index < index ^ step:
            table[index], table[index ^ step] = table[index ^ step], table[index]
