"""Rewards that are easier to learn from than minus the cost, and favour the same policies.

Costs are not discounted, since any discount pays the agent for putting them off. Instead:

- Each request earns a credit when it leaves, so a match pays at once for the waiting that it saves.
  Where the actions estimate its worth, that is the credit, and changes in between are charged
  back. Otherwise all requests earn the same. Either way, the credits of an episode add up to a sum
  that no policy can change.
- The delay that no policy can avoid is left out: that of the surplus sign, or of those who
  are too few for a match. With a penalty, none is unavoidable.
- Each episode is first rehearsed by a plain rule, and its costs and credits are counted in units of
  that rule's, per request. So dense and sparse worlds weigh alike, and the rewards average about
  zero in each of them. They must: a critic cannot see how long an episode has left, so any drift
  would count for or against waiting.
- With the adaptive actions, worths keep the scale of costs, and what is missing from that average
  is paid as requests arrive. In a long queue, a credit that is too large makes far matches pay.
"""

from typing import Any

import numpy as np

from mpmd_gym.actions.catalog import BY_ACTIONS, interface_for
from mpmd_gym.engine.driver import OVER, Batch, Driver, advance, state_in, workspace_in
from mpmd_gym.engine.interface import START, Interface, rule_of_thumb
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.variant import delay
from mpmd_gym.support.compiled import hot, record

# An episode's account: its two scales, the `extra` share of its worth that an arrival earns, the
# credit paid out so far, and how far the unavoidable delay has been counted (up to `clock`, by
# which time `arrived` requests had that `surplus`).
_ACCOUNT = record(f8="cost_unit credit_unit extra credited clock", i8="arrived surplus")


class Shaping:
    """Keeps an account for each of some episodes under an interface, or the exact actions."""

    def __init__(self, size: int, interface: Interface | None) -> None:
        self.by_worth = interface is not None and not interface.has_slots
        self.accounts = np.zeros(size, _ACCOUNT)
        plain = interface and (interface.older or interface)
        self._adaptive = interface if plain in BY_ACTIONS["adaptive"] else None
        self._stages: dict[Interface, Driver] = {}

    @classmethod
    def of(cls, driver: Driver) -> "Shaping":
        return cls(len(driver), driver.interface)

    def open(self, env: int, instance: Instance) -> None:
        """Take an episode's scales from a rehearsal, which no policy can influence."""
        interface = self._adaptive or interface_for(None, instance.variant)
        start, count = instance.time[0], len(instance)
        if interface not in self._stages:
            self._stages[interface] = Driver(interface, 1, "settle")
        stage, has_worth = self._stages[interface], not interface.has_slots
        stage.load(0, instance)
        _rehearse(stage.batch)
        unscaled = np.array([(1.0, 1.0, 0.0, 0.0, start, 0, 0)], _ACCOUNT)
        cost = np.array([stage.costs(0)["cost"]])
        credit = _spent_worth(stage) if has_worth else _served(stage.episodes)
        _update(stage.episodes, stage.batch.schedules, unscaled, cost, credit)
        worth = stage.memories["arrived_worth"][0] if has_worth else 0.0
        if min(cost[0], credit[0]) <= 0.05 * worth:  # too short an episode to tell
            cost[0] = worth or count
            credit[0] = cost[0] if self.by_worth else count
        elif not self.by_worth:
            credit[0] = _served(stage.episodes)[0]
        extra = 0.0
        if self._adaptive and worth:
            extra, credit[0] = (cost[0] - credit[0]) / worth, cost[0]
        self.accounts[env] = cost[0] / count, credit[0] / count, extra, 0.0, start, 0, 0

    def parts(self, driver: Driver, rewards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The avoidable cost and the credit of the step that gave these rewards, both scaled."""
        if not self.by_worth:
            return self.parts_by_count(driver.episodes, driver.batch.schedules, rewards)
        cost, credit = -rewards, _spent_worth(driver)
        if self._adaptive:
            credit += self.accounts["extra"] * driver.memories["arrived_worth"]
        _update(driver.episodes, driver.batch.schedules, self.accounts, cost, credit)
        return cost, credit

    def parts_by_count(
        self, episodes: np.ndarray, schedules: np.ndarray, rewards: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`parts`, where every request earns the same."""
        cost, credit = -rewards, _served(episodes)
        _update(episodes, schedules, self.accounts, cost, credit)
        return cost, credit

    def rewards(self, driver: Driver, rewards: np.ndarray, started: Any = None) -> np.ndarray:
        """The shaped rewards. The `started` envs have only been reset, and get none yet."""
        kept = None if started is None else self.accounts[started]
        cost, credit = self.parts(driver, rewards)
        if started is not None:
            self.accounts[started], cost[started] = kept, credit[started]
        return credit - cost


def _served(episodes: np.ndarray) -> np.ndarray:
    return (episodes["arrived"] - episodes["waiting"]).astype(float)


def _spent_worth(driver: Driver) -> np.ndarray:
    """For each env, the worth of all requests on arrival, less that of the pending ones now."""
    out = np.empty(len(driver))
    _fill_spent_worth(driver.batch, out)
    return out


@hot
def _fill_spent_worth(batch: Batch, out: np.ndarray) -> None:
    for env, own in enumerate(batch.envs):
        out[env] = own.memory.arrived_worth
        for row in range(min(own.episode.waiting, own.memory.noted)):
            out[env] -= batch.notes[env, row].worth


@hot
def _rehearse(batch: Batch) -> None:
    """Play the first env by its interface's rule of thumb, up to its last arrival."""
    work, state, action = workspace_in(batch, 0), state_in(batch, 0), START
    while not advance(work, state, action) & OVER:
        action = rule_of_thumb(work, state)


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
        variant = episode.variant
        while variant.penalty == np.inf:
            is_new = account.arrived < episode.arrived
            until = schedules[i, account.arrived].time if is_new else episode.now
            stranded = abs(account.surplus) if variant.signed else account.arrived % variant.group
            since = schedules[i, max(account.arrived - 1, 0)].time  # as if they had just come
            paid = delay(variant, account.clock - since)
            cost[i] -= stranded * (delay(variant, until - since) - paid)
            account.clock = until
            if not is_new:
                break
            account.surplus += schedules[i, account.arrived].sign
            account.arrived += 1
        cost[i] /= account.cost_unit
