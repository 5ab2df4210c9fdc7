"""Rewards that are easier to learn from than minus the cost, and favour the same policies.

Costs are not discounted, since any discount pays the agent for putting them off. Instead:

- Each request earns a *shaping reward* when it leaves, so a match pays at once for the waiting that
  it saves. Where the actions estimate its value, it earns that, and changes in between are charged
  back. Otherwise all requests earn the same. This is potential-based shaping: the rewards of an
  episode add up to a sum that no policy can change.
- The delay that no policy can avoid is left out: that of the surplus sign, or of those who
  are too few for a match. With a penalty, none is unavoidable.
- Both parts are normalised by a baseline. A plain rule plays each episode first, and they are
  counted in units of that rule's, per request. So dense and sparse worlds weigh alike, and the
  rewards average about zero in each of them. They must: a critic cannot see how long an episode has
  left, so any drift would count for or against waiting.
- With the adaptive actions, values keep the scale of costs, and what is missing from that average
  is paid as requests arrive. In a long queue, too large a shaping reward makes far matches pay.
"""

from typing import Any

import numpy as np

from mpmd_gym.actions.catalog import BY_ACTIONS, interface_for
from mpmd_gym.engine.driver import OVER, Batch, Driver, advance, state_in, workspace_in
from mpmd_gym.engine.interface import START, Interface, rule_of_thumb
from mpmd_gym.engine.state import Episode, Scheduled
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.variant import delay
from mpmd_gym.support.compiled import hot
from mpmd_gym.support.compiled.records import Record, Rows, Table, blank


class _Account(Record):
    """Of one episode."""

    cost_unit: float  # what the baseline rule pays for each request,
    shaping_unit: float  # and what it earns
    extra: float  # the share of its value that a request earns on arrival
    potential: float  # all that has been earned so far
    clock: float  # up to which the unavoidable delay has been counted,
    arrived: int  # how many had come by then,
    surplus: int  # and the sum of their signs


class Shaping:
    """Keeps an account for each of some episodes under an interface, or the exact actions."""

    def __init__(self, size: int, interface: Interface | None) -> None:
        self.by_value = interface is not None and not interface.has_slots
        self.accounts = blank(_Account, size)
        plain = interface and (interface.older or interface)
        self._adaptive = interface if plain in BY_ACTIONS["adaptive"] else None
        self._baselines: dict[Interface, Driver] = {}

    @classmethod
    def of(cls, driver: Driver) -> "Shaping":
        return cls(len(driver), driver.interface)

    def open(self, env: int, instance: Instance) -> None:
        """Take an episode's scales from the baseline's play, which no policy can influence."""
        interface = self._adaptive or interface_for(None, instance.variant)
        start = instance.time[0]
        count = len(instance)
        if interface not in self._baselines:
            self._baselines[interface] = Driver(interface, 1, "settle")
        baseline = self._baselines[interface]
        has_value = not interface.has_slots
        baseline.load(0, instance)
        _play_baseline(baseline.batch)
        unscaled = blank(_Account, 1)
        unscaled[0] = 1.0, 1.0, 0.0, 0.0, start, 0, 0
        cost = np.array([baseline.costs(0)["cost"]])
        shaping = _spent_value(baseline) if has_value else _served(baseline.episodes)
        _update(baseline.episodes, baseline.batch.schedules, unscaled, cost, shaping)
        value = baseline.memories["arrived_value"][0] if has_value else 0.0
        if min(cost[0], shaping[0]) <= 0.05 * value:  # too short an episode to tell
            cost[0] = value or count
            shaping[0] = cost[0] if self.by_value else count
        elif not self.by_value:
            shaping[0] = _served(baseline.episodes)[0]
        extra = 0.0
        if self._adaptive and value:
            extra = (cost[0] - shaping[0]) / value
            shaping[0] = cost[0]
        self.accounts[env] = cost[0] / count, shaping[0] / count, extra, 0.0, start, 0, 0

    def parts(self, driver: Driver, rewards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The avoidable cost and the shaping reward of the step that gave these rewards, both
        scaled."""
        if not self.by_value:
            return self.parts_by_count(driver.episodes, driver.batch.schedules, rewards)
        cost = -rewards
        shaping = _spent_value(driver)
        if self._adaptive:
            shaping += self.accounts["extra"] * driver.memories["arrived_value"]
        _update(driver.episodes, driver.batch.schedules, self.accounts, cost, shaping)
        return cost, shaping

    def parts_by_count(
        self, episodes: Rows[Episode], schedules: Table[Scheduled], rewards: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`parts`, where every request earns the same."""
        cost = -rewards
        shaping = _served(episodes)
        _update(episodes, schedules, self.accounts, cost, shaping)
        return cost, shaping

    def rewards(self, driver: Driver, rewards: np.ndarray, started: Any = None) -> np.ndarray:
        """The shaped rewards. The `started` envs have only been reset, and get none yet."""
        kept = None if started is None else self.accounts[started]
        cost, shaping = self.parts(driver, rewards)
        if started is not None:
            self.accounts[started] = kept
            cost[started] = shaping[started]
        return shaping - cost


def _served(episodes: Rows[Episode]) -> np.ndarray:
    return (episodes["arrived"] - episodes["waiting"]).astype(float)


def _spent_value(driver: Driver) -> np.ndarray:
    """For each env, the value of all requests on arrival, less that of the pending ones now."""
    out = np.empty(len(driver))
    _fill_spent_value(driver.batch, out)
    return out


@hot
def _fill_spent_value(batch: Batch, out: np.ndarray) -> None:
    for env, own in enumerate(batch.envs):
        out[env] = own.memory.arrived_value
        for row in range(min(own.episode.waiting, own.memory.tracked)):
            out[env] -= batch.features[env, row].value


@hot
def _play_baseline(batch: Batch) -> None:
    """Play the first env by its interface's rule of thumb, up to its last arrival."""
    work = workspace_in(batch, 0)
    state = state_in(batch, 0)
    action = START
    while not advance(work, state, action) & OVER:
        action = rule_of_thumb(work, state)


@hot
def _update(
    episodes: Rows[Episode],
    schedules: Table[Scheduled],
    accounts: Rows[_Account],
    cost: np.ndarray,
    shaping: np.ndarray,
) -> None:
    """Turn each last step's cost, and the potential, into that step's scaled parts."""
    for i in range(len(episodes)):
        account = accounts[i]
        episode = episodes[i]
        potential = shaping[i]
        shaping[i] = (potential - account.potential) / account.shaping_unit
        account.potential = potential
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
