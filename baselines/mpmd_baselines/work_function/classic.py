"""The work function algorithm, as for metrical task systems (Borodin, Linial and Saks, 1992)."""

from typing import NamedTuple

import numpy as np

from mpmd_baselines.work_function.agent import WorkFunctionAgent
from mpmd_baselines.work_function.strategy import Decision, Situation, decide, rank_of_pair
from mpmd_baselines.work_function.window import MOST_POINTS
from mpmd_gym import MpmdError
from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.toolkit.game import work_function as tables


class WorkFunction(WorkFunctionAgent):
    """Match two requests once an optimum that ends with this queue could have matched them too.

    That is when w(S) − w(S without the two) has risen to their distance, for the queue S. With a
    `weight` above 1, the difference counts so many times, and the rule matches sooner.
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive("weight", weight)
        if self.weight < 1:
            raise MpmdError(f"with a weight of {weight:g} it would never match; give 1 or more")

    def strategy(self) -> "Weighted":
        return Weighted.of(np.full(MOST_POINTS + 1, self.weight))


class Weighted(NamedTuple):
    """A pair's *score* is its weighted difference, less its distance. It is due at a score of 0."""

    weights: np.ndarray  # by the number of requests that wait
    preference: float  # of several that are due, the highest score + this × distance goes first
    lines: np.ndarray  # room to work in

    @classmethod
    def of(cls, weights: np.ndarray, preference: float = -1.0) -> "Weighted":
        return cls(np.asarray(weights, float), float(preference), np.zeros((2, MOST_POINTS + 1)))


@implement(decide, Weighted)
@hot
def _decide(strategy: Weighted, seen: Situation) -> Decision:
    weight = strategy.weights[tables.size_of(seen.queue)]
    chosen = 0
    highest = -np.inf
    rank = 0
    for b in range(len(seen.apart)):
        for a in range(b):
            pair = tables.pair_of(a, b)
            distance = seen.apart[a, b]
            score = weight * (seen.table[0] - seen.table[tables.index_of(pair)]) - distance
            if seen.queue & pair != pair or score < -weight * seen.rounding:
                continue
            priority = score + strategy.preference * distance
            is_tied = abs(priority - highest) <= weight * seen.rounding
            if rank_of_pair(seen, a, b) < rank if is_tied else priority > highest:
                chosen = pair
                highest = priority
                rank = rank_of_pair(seen, a, b)
    return Decision(chosen, 0.0 if chosen else _time_until_due(strategy, seen, weight))


@inlined
def _time_until_due(strategy: Weighted, seen: Situation, weight: float) -> float:
    """While nobody comes, an entry is the lowest of some lines in time, one for each queue size."""
    _fill_lines(strategy.lines, 0, seen, 0)
    soonest = np.inf
    for b in range(len(seen.apart)):
        for a in range(b):
            pair = tables.pair_of(a, b)
            if seen.queue & pair == pair:
                _fill_lines(strategy.lines, 1, seen, pair)
                soonest = min(soonest, _first_gap(strategy.lines, seen, seen.apart[a, b] / weight))
    return soonest


@inlined
def _fill_lines(lines: np.ndarray, row: int, seen: Situation, points: int) -> None:
    """By k: the least cost of the entry for `points`, for someone who keeps k requests waiting."""
    for size in range(lines.shape[1]):
        lines[row, size] = np.inf
    for index in range(len(seen.table)):
        size = tables.size_of(seen.queue ^ tables.set_at(index))
        cost = seen.table[index] + seen.pairing_costs[index ^ tables.index_of(points)]
        lines[row, size] = min(lines[row, size], cost)


@inlined
def _first_gap(lines: np.ndarray, seen: Situation, gap: float) -> float:
    """The first time at which all the lines of row 0 lie `gap` above some line of row 1."""
    sizes = range(tables.size_of(seen.queue) % 2, len(seen.apart) + 1, 2)
    first = np.inf
    for lower in sizes:
        begins = 0.0
        for upper in sizes:
            if upper > lower:
                begins = max(begins, (lines[1, lower] + gap - lines[0, upper]) / (upper - lower))
        holds = True
        for upper in sizes:
            above = lines[0, upper] - lines[1, lower] + (upper - lower) * begins
            holds = holds and above >= gap - seen.rounding
        if holds:
            first = min(first, begins)
    return first
