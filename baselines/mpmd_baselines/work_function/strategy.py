"""A *strategy* decides from the work function and the queue alone.

It is a named tuple of settings.
"""

from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.support.compiled import generic, hot, inlined
from mpmd_gym.toolkit.game import States
from mpmd_gym.toolkit.game import work_function as tables

_ROUNDING = 1e-9  # in ticks


class Situation(NamedTuple):
    """`mpmd_gym/optima/game/work_function.py` explains the tables and the sets."""

    table: np.ndarray  # of the work function
    pairing_costs: np.ndarray
    points: np.ndarray  # that the tables are about, by their bits; their numbers break ties
    apart: np.ndarray  # the distances among them
    queue: int  # the set of those at which a request waits
    rounding: float  # costs that differ by less are the same


class Decision(NamedTuple):
    pair: int  # the set of the two points to match, or else 0,
    wait: float  # and then how long to wait


@generic
def decide(strategy: Any, seen: Situation) -> Any:
    """A strategy's `Decision`. It is asked only while at least two requests wait.

    Versions:
        mpmd_agents.policies.adversary_policy._decide
        mpmd_baselines.work_function.classic._decide
    """


@inlined
def rank_of_pair(seen: Situation, a: int, b: int) -> int:
    """An order of the pairs that does not depend on their bits."""
    return min(seen.points[a], seen.points[b]) << 31 | max(seen.points[a], seen.points[b])


def responses(strategy: Any, states: States, tick: float) -> tuple[np.ndarray, np.ndarray]:
    """What a strategy does in every state of the game, when the queue becomes any set.

    Returns the set of points that it matches, and its cost in ticks. Each is by state, by whether a
    tick passes, and by queue. What it would do at the very end of that tick is left out.
    """
    shape = len(states.tables), 2, states.rise.shape[1]
    matched = np.zeros(shape, np.int64)
    cost = np.zeros(shape)
    table = np.empty(states.tables.shape[1])
    points = np.arange(len(states.apart))
    seen = Situation(
        table, states.pairing_costs * tick, points, states.apart * tick, 0, _ROUNDING * tick
    )
    _respond_in_each(strategy, states.tables, seen, float(tick), matched, cost)
    return matched, cost / tick


@hot
def _respond_in_each(
    strategy: Any,
    starts: np.ndarray,
    room: Situation,
    tick: float,
    matched: np.ndarray,
    cost: np.ndarray,
) -> None:
    table = room.table
    for state in range(len(starts)):
        for sent in range(matched.shape[2]):
            for index in range(len(table)):
                table[index] = starts[state, index] * tick
            queue = sent
            paid = 0.0
            left = tick
            while left > room.rounding:
                decision = Decision(0, np.inf)
                if tables.size_of(queue) > 1:
                    seen = Situation(
                        table, room.pairing_costs, room.points, room.apart, queue, room.rounding
                    )
                    decision = decide(strategy, seen)
                if decision.pair:
                    tables.match(table, decision.pair)
                    queue ^= decision.pair
                    paid += room.pairing_costs[tables.index_of(decision.pair)]
                    continue
                if left == tick:
                    matched[state, 0, sent] = sent ^ queue
                    cost[state, 0, sent] = paid
                time = min(decision.wait, left)
                paid += time * tables.size_of(queue)
                left -= time
                if left > room.rounding:
                    tables.wait(table, room.apart, queue, time)
            matched[state, 1, sent] = sent ^ queue
            cost[state, 1, sent] = paid
