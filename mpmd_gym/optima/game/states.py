"""Every table of the work function that can occur when requests come only on ticks."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.optima.game import work_function
from mpmd_gym.problem.metric_forms import metric_of
from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import hot
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

MOST_POINTS = 7
_MOST_TICKS = 4_000  # in a distance, so that every entry fits in 16 bits
_MOST_MOVES = 66_000_000  # the states, times about twice the moves that both sides have in each
_BATCH = 4_096  # states that are expanded at a time


class States(NamedTuple):
    """State 0 is the start. Distances and costs are in ticks."""

    apart: np.ndarray  # the distances
    tables: np.ndarray  # by state
    after_wait: np.ndarray  # by state and queue: the state a tick later,
    rise: np.ndarray  # and what the optimum pays for that tick
    after_match: np.ndarray  # by state and the index of the set of points that the agent matches

    @property
    def pairing_costs(self) -> np.ndarray:
        return self.tables[0]


def in_ticks(metric: Any, tick: float, points: Any = None) -> np.ndarray:
    """The distances among the points of a metric, or among some of them, as whole numbers."""
    metric = metric_of(metric)
    tick = positive("tick", tick)
    points = range(metric.size) if points is None else points
    if not 2 <= len(points) <= MOST_POINTS:
        raise MpmdError(
            f"the game is for 2 to {MOST_POINTS} points, and this metric has {len(points):,}; "
            "give a smaller one, or search for a worst case instead"
        )
    apart = metric.distances(points, points) / tick
    whole = np.rint(apart)
    for a, b in np.argwhere(abs(apart - whole) > 1e-9 * apart):
        raise MpmdError(
            f"the points {points[a]} and {points[b]} are {apart[a, b]:g} ticks apart; give a "
            f"{named('tick')} that goes into every distance a whole number of times"
        )
    if not whole.any():
        raise MpmdError("all the points are at one place; give some that lie apart")
    if whole.max() > _MOST_TICKS:
        raise MpmdError(
            f"a distance of {whole.max():,.0f} ticks is too long for the game, which takes up to "
            f"{_MOST_TICKS:,}; give a longer {named('tick')}"
        )
    return whole


def states_of(apart: np.ndarray) -> States:
    """For distances from `in_ticks`. The arrays are shared, and must not be changed."""
    return _explored(tuple(map(tuple, apart.tolist())))


@lru_cache(maxsize=32)
def _explored(distances: tuple) -> States:
    apart = np.array(distances)
    most = _MOST_MOVES // 3 ** len(apart)
    queues = 2 ** len(apart)
    indices = np.arange(queues // 2)
    known = _Numbering(work_function.pairing_costs(apart).astype(np.int16))
    successors = []
    rises = []
    done = 0
    while done < len(known.tables):
        tables = known.tables[done : done + _BATCH]
        later = np.empty((len(tables), queues, len(indices)), np.int16)
        rise = np.empty((len(tables), queues), np.int16)
        _wait_in_each(tables, apart, later, rise, np.empty(len(indices)))
        matched = tables[:, indices[:, None] ^ indices]
        successors.append(known.numbers(np.concatenate([later, matched], axis=1)))
        rises.append(rise)
        done += len(tables)
        if len(known.tables) > most:
            raise MpmdError(
                f"the game on these {len(apart)} points has over {most:,} states; "
                f"give a longer {named('tick')}, or fewer points"
            )
    after_wait, after_match = np.split(np.concatenate(successors), [queues], axis=1)
    return States(apart, known.tables, after_wait.copy(), np.concatenate(rises), after_match.copy())


@hot
def _wait_in_each(
    tables: np.ndarray, apart: np.ndarray, later: np.ndarray, rise: np.ndarray, table: np.ndarray
) -> None:
    """A tick passes, for each table under each queue. `table` is room to work in."""
    for state in range(len(tables)):
        for queue in range(rise.shape[1]):
            for index in range(len(table)):
                table[index] = tables[state, index]
            rise[state, queue] = work_function.wait(table, apart, queue, 1.0)
            for index in range(len(table)):
                later[state, queue, index] = table[index]


class _Numbering:
    """Gives each distinct table a number. Tables are looked up by a hash, and then compared."""

    def __init__(self, first: np.ndarray) -> None:
        self.tables = first[None]
        self._factors = np.random.default_rng(0).integers(2**62, size=len(first))
        self._hashes = self.tables @ self._factors  # in rising order,
        self._numbers = np.zeros(1, np.int32)  # and the number for each

    def numbers(self, tables: np.ndarray) -> np.ndarray:
        """For tables along the last axis. New ones get the next numbers."""
        rows = tables.reshape(-1, tables.shape[-1])
        hashes, first, which = np.unique(rows @ self._factors, True, True)
        at = np.searchsorted(self._hashes, hashes)
        is_new = self._hashes.take(at, mode="clip") != hashes
        numbers = self._numbers.take(at, mode="clip")
        numbers[is_new] = len(self.tables) + np.arange(is_new.sum())
        self.tables = np.concatenate([self.tables, rows[first[is_new]]])
        self._hashes = np.insert(self._hashes, at[is_new], hashes[is_new])
        self._numbers = np.insert(self._numbers, at[is_new], numbers[is_new])
        assert (self.tables[numbers[which]] == rows).all(), "two tables have one hash"
        return numbers[which].reshape(tables.shape[:-1])
