"""The best ratio that any deterministic agent can keep against an adversary.

In each round the adversary sends requests, so that the agent's queue becomes any set that it likes.
Then a tick passes, and the agent may match some of the queue: before the tick in the game `lower`,
and after it in the game `value`.

The method is that of `cycles`, with the agent's best answer to each queue. A ratio is refuted by a
*trap*: some states that the agent cannot leave, and whose potentials have all been raised. Every
cycle in a trap is dearer than the ratio allows, so the cheapest of them is the next one to try.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.optima.game.cycles import NO_MOVE, Moves, worst_cycle
from mpmd_gym.optima.game.states import States, in_ticks, states_of
from mpmd_gym.optima.game.work_function import index_of, set_at, size_of
from mpmd_gym.support import progress
from mpmd_gym.support.compiled import hot, portable


@dataclass(frozen=True)
class SolvedGame:
    """The best competitive ratio on a metric, for pairs without signs.

    Attributes:
        lower: A proved bound: no deterministic agent has a lower competitive ratio.
        value: The best ratio in the long run, if both sides move only on ticks. It proves nothing
            about continuous time.
        states: How many states the game has.
    """

    lower: float
    value: float
    states: int


def solve_game(metric: Any, tick: float = 1) -> SolvedGame:
    """The best ratio that any deterministic agent can have on a few points.

    Args:
        metric: A metric of 2 to 7 points, or a NetworkX graph. The game grows quickly with the
            points and with the ticks, and is refused if it would take more than about a minute.
        tick: The step of the clock. Every distance must be a whole number of ticks.

    Returns:
        The proved bound `lower`, and the `value` of the game on ticks.

    Example:
        >>> from mpmd_gym import Line, solve_game
        >>> solve_game(Line([0, 8]))
        SolvedGame(lower=2.75, value=3.0, states=9)
    """
    states = states_of(in_ticks(metric, tick))
    with progress.bar("Solving the game", None):
        lower = solve(states, matches_first=True).ratio
        value = solve(states, matches_first=False, at_least=lower).ratio
    return SolvedGame(float(lower), float(value), len(states.tables))


class Solution(NamedTuple):
    ratio: Fraction
    potential: np.ndarray  # by state, in ticks times the ratio's denominator


def solve(states: States, matches_first: bool, at_least: Fraction = Fraction(1)) -> Solution:
    """The value of one of the two games, which is known to be `at_least` so much."""
    ratio = at_least
    potential = np.zeros(len(states.tables), np.int64)
    choice = np.full(len(potential), NO_MOVE)
    passes = 0
    while _raise_potentials(
        states, matches_first, ratio.numerator, ratio.denominator, potential, choice
    ):
        passes += 1
        is_time_to_look = passes.bit_count() == 1  # since looking takes as long as a few passes
        if is_time_to_look and (forced := _ratio_in_trap(states, matches_first, choice)):
            ratio = forced
            potential[:] = 0
            choice[:] = NO_MOVE
            passes = 0
    return Solution(ratio, potential)


@portable
def outcome(states: States, matches_first: bool, state: Any, queue: Any, matched: Any) -> tuple:
    """One round: the next state, the agent's cost and the optimum's rise. It takes arrays too."""
    connection = states.tables[0][index_of(matched)]
    if matches_first:
        state = states.after_match[state, index_of(matched)]
        queue = queue ^ matched
        return (
            states.after_wait[state, queue],
            connection + size_of(queue),
            states.rise[state, queue],
        )
    following = states.after_match[states.after_wait[state, queue], index_of(matched)]
    return following, connection + size_of(queue), states.rise[state, queue]


@hot
def _raise_potentials(
    states: States,
    matches_first: bool,
    numerator: int,
    denominator: int,
    potential: np.ndarray,
    choice: np.ndarray,
) -> bool:
    """One pass over the states. Returns whether any was raised, and notes the queue that did it."""
    has_raised = False
    for state in range(len(potential) - 1, -1, -1):
        for queue in range(states.rise.shape[1]):
            needed = np.iinfo(np.int64).max
            matched = 0
            while needed > potential[state]:
                if size_of(matched) % 2 == 0:
                    following, cost, rise = outcome(states, matches_first, state, queue, matched)
                    needed = min(
                        needed, denominator * cost - numerator * rise + potential[following]
                    )
                if matched == queue:
                    break
                matched = (matched - queue) & queue  # the next subset
            if needed > potential[state]:
                potential[state] = needed
                choice[state] = queue
                has_raised = True
    return has_raised


def answers(states: States, matches_first: bool, state: np.ndarray, queue: np.ndarray) -> tuple:
    """`outcome` for some states and their queues, with a column for each even set of points.

    A set that is not within the queue stands for matching nothing.
    """
    sets = set_at(np.arange(states.tables.shape[1]))
    matched = np.where(sets & ~queue[:, None], 0, sets)
    parts = outcome(states, matches_first, state[:, None], queue[:, None], matched)
    return tuple(np.broadcast_arrays(*parts))


def _ratio_in_trap(states: States, matches_first: bool, choice: np.ndarray) -> Fraction | None:
    """The least ratio that the agent can reach in a trap, if the chosen queues make one."""
    raised = np.flatnonzero(choice != NO_MOVE)
    following, cost, rise = answers(states, matches_first, raised, choice[raised])
    is_trapped = choice != NO_MOVE
    rows = np.arange(len(raised))
    while not (stays := is_trapped[following[rows]].all(axis=1)).all():
        is_trapped[raised[rows[~stays]]] = False
        rows = rows[stays]
    if not len(rows):
        return None
    number = np.cumsum(is_trapped) - 1
    cost = cost[rows]
    rise = rise[rows]
    best = worst_cycle(Moves.of(number[following[rows]], rise, cost))  # the most rise for a cost
    edges = best.nodes, best.moves
    return Fraction(int(cost[edges].sum()), int(rise[edges].sum()))
