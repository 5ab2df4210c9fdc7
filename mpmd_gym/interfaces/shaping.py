"""Rewards that are easier to learn from than minus the cost, and favour the same policies.

Costs are not discounted, since any discount pays the agent for putting them off. Instead:

- Each request earns a credit when it leaves, so a match pays at once for the waiting that it saves.
  With the candidate actions the credit is its worth, and changes of worth in between are charged
  back. Otherwise all requests earn the same. Either way, the credits of an episode add up to a sum
  that no policy can change.
- The delay that no policy can avoid is left out: that of the surplus sign, or of the odd one.
- Each episode is first rehearsed by a plain rule, and its costs and credits are counted in units of
  that rule's, per request. So dense and sparse worlds weigh alike, and the rewards average about
  zero in each of them. They must: a critic cannot see how long an episode has left, so any drift
  would count for or against waiting.
"""

from typing import Any

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.candidates.rehearsal import rehearse, spent_worth
from mpmd_gym.interfaces.driver import Driver
from mpmd_gym.support.compiled import hot, record

# An episode's account: its two scales, the credit paid out so far, and how far the unavoidable
# delay has been counted (up to `clock`, by which time `arrived` requests had that `surplus`).
_ACCOUNT = record(f8="cost_unit credit_unit credited clock", i8="arrived surplus")


class Shaping:
    """Keeps an account for each of some episodes. `by_worth` chooses the kind of credit."""

    def __init__(self, size: int, by_worth: bool) -> None:
        self.by_worth, self.accounts = by_worth, np.zeros(size, _ACCOUNT)
        self._stage = Driver(CANDIDATES, 1, "settle")

    @classmethod
    def of(cls, driver: Driver) -> "Shaping":
        return cls(len(driver), driver.interface is CANDIDATES)

    def open(self, seat: int, instance: Instance) -> None:
        """Take an episode's scales from a rehearsal, which no policy can influence."""
        stage, start, count = self._stage, instance.time[0], len(instance)
        stage.load(0, instance)
        rehearse(stage)
        unscaled = np.array([(1.0, 1.0, 0.0, start, 0, 0)], _ACCOUNT)
        cost, credit = np.array([stage.costs(0)["cost"]]), spent_worth(stage)
        _update(stage.episodes, stage.schedules, unscaled, cost, credit)
        worth = stage.seats["state"]["arrived_worth"][0]
        if min(cost[0], credit[0]) <= 0.05 * worth:  # too short an episode to tell
            cost[0] = worth or count
            credit[0] = cost[0] if self.by_worth else count
        elif not self.by_worth:
            credit[0] = _served(stage.episodes)[0]
        self.accounts[seat] = cost[0] / count, credit[0] / count, 0.0, start, 0, 0

    def parts(self, driver: Driver, rewards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The avoidable cost and the credit of the step that gave these rewards, both scaled."""
        if not self.by_worth:
            return self.parts_by_count(driver.episodes, driver.schedules, rewards)
        cost, credit = -rewards, spent_worth(driver)
        _update(driver.episodes, driver.schedules, self.accounts, cost, credit)
        return cost, credit

    def parts_by_count(
        self, episodes: np.ndarray, schedules: np.ndarray, rewards: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`parts`, where every request earns the same."""
        cost, credit = -rewards, _served(episodes)
        _update(episodes, schedules, self.accounts, cost, credit)
        return cost, credit

    def rewards(self, driver: Driver, rewards: np.ndarray, started: Any = None) -> np.ndarray:
        """The shaped rewards. The `started` seats have only been reset, and get none yet."""
        kept = None if started is None else self.accounts[started]
        cost, credit = self.parts(driver, rewards)
        if started is not None:
            self.accounts[started], cost[started] = kept, credit[started]
        return credit - cost


def _served(episodes: np.ndarray) -> np.ndarray:
    return (episodes["arrived"] - episodes["waiting"]).astype(float)


@hot
def _update(
    episodes: np.ndarray,
    schedules: np.ndarray,
    accounts: np.ndarray,
    cost: np.ndarray,
    credit: np.ndarray,
) -> None:
    """Turn each last step's cost, and all credit so far, into that step's scaled parts."""
    for i in range(len(episodes)):
        account, episode, earned = accounts[i], episodes[i], credit[i]
        credit[i], account.credited = (earned - account.credited) / account.credit_unit, earned
        while episode.penalty == np.inf:
            is_new = account.arrived < episode.arrived
            until = schedules[i, account.arrived].time if is_new else episode.now
            stranded = abs(account.surplus) if episode.signed else account.arrived % 2
            cost[i] -= stranded * (until - account.clock)
            account.clock = until
            if not is_new:
                break
            account.surplus += schedules[i, account.arrived].sign
            account.arrived += 1
        cost[i] /= account.cost_unit
