"""The env as the trainer sees it: the same game, with rewards that are easier to learn from.

Costs are not discounted, since any discount pays the agent for putting them off. Instead:

- Each request earns its worth as a credit when it leaves, so a match pays at once for the waiting
  that it saves. Changes of worth in between are charged back, so the credits add up to the
  requests' worth on arrival, whatever the policy. They are scaled to cancel the cost on average.
- The delay that no policy can avoid is left out: that of the surplus sign, or of the odd one.
- Each episode is first rehearsed by a plain rule, and its costs and credits are counted in units of
  that rule's, per request. So dense and sparse worlds weigh alike, and the rewards average zero in
  each of them. They must: the critic cannot see how long an episode has left, so any drift would
  count for or against waiting.
"""

from typing import Any

import numpy as np

from mpmd_agents.vec_env import MatchingVecEnv
from mpmd_gym import Instance, Workload
from mpmd_gym.compiled import hot
from mpmd_gym.simulator.batch import OVER, START, Batch, advance
from mpmd_gym.simulator.candidates import FIRST_CLEAR
from mpmd_gym.simulator.rules import record

_BOOK = record(f8="cost_unit credit_unit credited clock", i8="arrived surplus")
_SHORT = 48  # the most requests in a shortened episode
_MEMORY = 0.9995  # of the running ratio of cost to credit, for each 256 steps


class TrainingEnv(MatchingVecEnv):
    """With `end` "both", one seat in sixteen has a hidden end."""

    def __init__(self, num_envs: int, workload: Workload, end: str) -> None:
        super().__init__(num_envs, workload, end)
        self.totals = np.zeros(2)  # running sums of cost and of credit
        self._books = np.zeros(num_envs, _BOOK)
        self._stage, self._dealt = Batch(1, "settle"), 0

    def _deal(
        self, seat: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> None:
        instance, end = self.dealers[seat].deal(seed, options), self.batch.end
        if end == "both":
            end = "settle" if seat % 16 else "hidden"
        self._books[seat] = self._open_book(instance)
        self._dealt += 1
        if end == "hidden" and self._dealt % 3:  # long episodes show too few ends to learn from
            instance = instance.prefix(2 + self._dealt % _SHORT)
        self.batch.load(seat, instance, end)

    def _open_book(self, instance: Instance) -> tuple:
        """Take the episode's scales from a rehearsal, which no policy can influence."""
        stage, book = self._stage, np.array([(1.0, 1.0, 0.0, instance.time[0], 0, 0)], _BOOK)
        stage.load(0, instance)
        _rehearse(stage.seats, stage.queues, stage.streams, stage.tables, stage.scratch)
        cost, credit = np.array([stage.costs(0)["cost"]]), np.empty(1)
        _account(stage.seats, stage.queues, stage.streams, book, cost, credit)
        worth = stage.seats["menu"]["credit"][0]
        if min(cost[0], credit[0]) <= 0.05 * worth:  # too short an episode to tell
            cost[0] = credit[0] = worth or len(instance)
        return cost[0] / len(instance), credit[0] / len(instance), 0.0, instance.time[0], 0, 0

    def _infos(self, flags: np.ndarray) -> list[dict[str, Any]]:
        return [{}] * self.num_envs  # nothing in training reads the flags, or writes here

    def _shape(self, rewards: np.ndarray, done: np.ndarray) -> np.ndarray:
        cost, credit, batch = -rewards, np.empty(self.num_envs), self.batch
        _account(batch.seats, batch.queues, batch.streams, self._books, cost, credit)
        self.totals = self.totals * _MEMORY ** (self.num_envs / 256) + (cost.sum(), credit.sum())
        return credit * (self.totals[0] / (self.totals[1] or 1)) - cost


@hot
def _account(
    seats: np.ndarray,
    queues: np.ndarray,
    streams: np.ndarray,
    books: np.ndarray,
    cost: np.ndarray,
    credit: np.ndarray,
) -> None:
    """Bring the books up to date: fill in each step's credit, and take the unavoidable off its
    cost."""
    for i in range(len(seats)):
        book, episode, earned = books[i], seats[i].episode, seats[i].menu.credit
        for row in range(episode.waiting):
            earned -= queues[i, row].worth
        credit[i], book.credited = (earned - book.credited) / book.credit_unit, earned
        while episode.penalty == np.inf:
            is_new = book.arrived < episode.arrived
            until = streams[i, book.arrived].time if is_new else episode.now
            cost[i] -= (abs(book.surplus) if episode.signed else book.arrived % 2) * (
                until - book.clock
            )
            book.clock = until
            if not is_new:
                break
            book.surplus += streams[i, book.arrived].sign
            book.arrived += 1
        cost[i] /= book.cost_unit


@hot
def _rehearse(
    seats: np.ndarray,
    queues: np.ndarray,
    streams: np.ndarray,
    tables: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Play the first seat by a plain rule: match or clear whatever costs less than it is worth."""
    seat, queue, action = seats[0], queues[0], START
    while not advance(seat, queue, streams[0], tables[seat.table], scratch, action) & OVER:
        menu, action = seat.menu, FIRST_CLEAR - 1
        if menu.pairs and menu.rank[0] < 0.5:
            action = 0
        elif menu.clear[0] >= 0 and queue[menu.clear[0]].worth >= seat.episode.penalty:
            action = FIRST_CLEAR
