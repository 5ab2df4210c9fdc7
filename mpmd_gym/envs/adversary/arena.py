"""The rules of the adversary's env, on the states of `mpmd_gym/optima/game`.

Costs are in ticks, and a set of points has a bit for each. Every method takes arrays.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.optima.game.cycles import Moves
from mpmd_gym.optima.game.solving import Solution, solve
from mpmd_gym.optima.game.states import in_ticks, states_of
from mpmd_gym.optima.game.work_function import index_of, pair_of, size_of
from mpmd_gym.problem.metric_forms import metric_of
from mpmd_gym.sources import ADVERSARY_METRIC

WAIT = 0  # the action; each of the others matches a pair
_LOOKAHEAD = 40  # steps, for which the adversary plans


class Outcome(NamedTuple):
    state: np.ndarray  # of the work function, afterwards
    cost: np.ndarray  # to the agent
    rise: np.ndarray  # of the optimum


class Arena:
    """One metric, with its tick."""

    def __init__(self, metric: Any = ADVERSARY_METRIC, tick: float = 1) -> None:
        self.metric = metric_of(metric)
        self.states = states_of(in_ticks(self.metric, tick))
        self.tick = float(tick)
        points = np.arange(self.metric.size)
        self.pairs = list(combinations(points.tolist(), 2))
        self.matched = np.array([0, *(pair_of(*pair) for pair in self.pairs)])  # by action
        self.queues = np.arange(2 ** len(points))
        self.is_legal = self.queues[:, None] & self.matched == self.matched  # by queue and action

        diameter = self.states.apart.max()
        distances = np.array([self.states.apart[pair] for pair in self.pairs]) / diameter
        waiting = self.queues[:, None] >> points & 1
        by_queue = np.hstack([waiting, np.tile(distances, (len(waiting), 1))])
        self._seen_by_queue = by_queue.astype(np.float32)
        self._seen_by_state = (self.states.tables / diameter).astype(np.float32)

    def observe(self, state: Any, queue: Any) -> np.ndarray:
        """Who waits, each pair's distance, and the work function; the last two in diameters."""
        return np.concatenate([self._seen_by_queue[queue], self._seen_by_state[state]], axis=-1)

    def outcome(self, state: Any, queue: Any, action: Any) -> Outcome:
        """Of a legal action."""
        states = self.states
        waits = action == WAIT
        pair = index_of(self.matched[action])
        return Outcome(
            np.where(waits, states.after_wait[state, queue], states.after_match[state, pair]),
            np.where(waits, size_of(queue), states.pairing_costs[pair]),
            np.where(waits, states.rise[state, queue], 0),
        )

    @cached_property
    def _solution(self) -> Solution:
        return solve(self.states, matches_first=False)

    @property
    def value(self) -> float:
        """The best ratio that an agent can keep here."""
        return float(self._solution.ratio)

    @cached_property
    def best_queues(self) -> np.ndarray:
        """By state: the adversary's best move against the best agent."""
        states = self.states
        everywhere = np.arange(len(states.tables))[:, None, None], self.queues[:, None]
        following, cost, rise = self.outcome(*everywhere, np.arange(len(self.matched)))
        gain = np.where(self.is_legal, cost - self.value * rise, np.inf)
        potential = self._solution.potential / self._solution.ratio.denominator
        return _best_queues(lambda ahead: (gain + ahead[following]).min(axis=2), potential)

    def moves_against(self, actions: np.ndarray) -> Moves:
        """What each queue leads to, against an agent with these actions by state and queue."""
        return Moves.of(*self.outcome(np.arange(len(actions))[:, None], self.queues, actions))

    def best_against(self, actions: np.ndarray) -> np.ndarray:
        """By state: the adversary's best move against that agent."""
        following, cost, rise = self.moves_against(actions)
        gain = cost - self.value * rise
        return _best_queues(lambda ahead: gain + ahead[following], np.zeros(len(gain)))


def _best_queues(gains: Callable[[np.ndarray], np.ndarray], ahead: np.ndarray) -> np.ndarray:
    """Value iteration. `gains` is by state and queue, given what lies `ahead` of each state."""
    for _ in range(_LOOKAHEAD):
        gain = gains(ahead)
        gain[0, 0] = -np.inf  # an empty queue at the start changes nothing, and would stop the play
        ahead = (ahead + gain.max(axis=1)) / 2  # half a step, or it could swing for ever
    return gain.argmax(axis=1)
