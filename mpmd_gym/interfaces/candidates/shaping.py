"""Rewards that are easier to learn from than minus the cost, and favour the same policies.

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

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.candidates.menu import FIRST_CLEAR, LONGEST_WAIT
from mpmd_gym.interfaces.driver import OVER, START, Driver, advance
from mpmd_gym.support.compiled import hot, record

# An episode's account: its two scales, the credit paid out so far, and how far the unavoidable
# delay has been counted (up to `clock`, by which time `arrived` requests had that `surplus`).
_ACCOUNT = record(f8="cost_unit credit_unit credited clock", i8="arrived surplus")
_MEMORY = 0.9995  # of the running ratio of cost to credit, for each 256 steps


class Shaping:
    """Keeps an account for each seat of a driver."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.totals = np.zeros(2)  # running sums of cost and of credit
        self.accounts = np.zeros(len(driver), _ACCOUNT)
        self._stage = Driver(CANDIDATES, 1, "settle")

    def open(self, seat: int, instance: Instance) -> None:
        """Take an episode's scales from a rehearsal, which no policy can influence."""
        stage, start = self._stage, instance.time[0]
        stage.load(0, instance)
        _rehearse(stage.scratch, *stage.arrays[:5])
        cost, credit = np.array([stage.costs(0)["cost"]]), np.empty(1)
        unscaled = np.array([(1.0, 1.0, 0.0, start, 0, 0)], _ACCOUNT)
        _account(stage.seats, stage.notes, stage.schedules, unscaled, cost, credit)
        worth = stage.seats["state"]["arrived_worth"][0]
        if min(cost[0], credit[0]) <= 0.05 * worth:  # too short an episode to tell
            cost[0] = credit[0] = worth or len(instance)
        self.accounts[seat] = cost[0] / len(instance), credit[0] / len(instance), 0.0, start, 0, 0

    def parts(self, rewards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The avoidable cost and the credit of the step that gave these rewards, both scaled."""
        cost, credit, driver = -rewards, np.empty(len(rewards)), self.driver
        _account(driver.seats, driver.notes, driver.schedules, self.accounts, cost, credit)
        return cost, credit

    def shape(self, rewards: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The shaped rewards. Credits are scaled to cancel the costs of the `counted` seats."""
        cost, credit = self.parts(rewards)
        fading = _MEMORY ** (len(rewards) / 256)
        self.totals = self.totals * fading + (cost[counted].sum(), credit[counted].sum())
        return credit * (self.totals[0] / (self.totals[1] or 1)) - cost


@hot
def _account(
    seats: np.ndarray,
    notes: np.ndarray,
    schedules: np.ndarray,
    accounts: np.ndarray,
    cost: np.ndarray,
    credit: np.ndarray,
) -> None:
    """Fill in each seat's credit for its last step, and take the unavoidable delay off its cost."""
    for i in range(len(seats)):
        account, episode, menu = accounts[i], seats[i].episode, seats[i].state
        earned = menu.arrived_worth
        for row in range(min(episode.waiting, menu.noted)):
            earned -= notes[i, row].worth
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


@hot
def _rehearse(
    scratch: np.ndarray,
    seats: np.ndarray,
    queues: np.ndarray,
    notes: np.ndarray,
    schedules: np.ndarray,
    geometries: np.ndarray,
) -> None:
    """Play the first seat by a plain rule: match or clear whatever costs less than it is worth."""
    seat, geometry, action = seats[0], geometries[0], START
    while not advance(seat, queues[0], notes[0], schedules[0], geometry, scratch, action) & OVER:
        menu, action = seat.state, LONGEST_WAIT
        if menu.pairs and menu.rank[0] < 0.5:
            action = 0
        elif menu.clear[0] >= 0 and notes[0, menu.clear[0]].worth >= seat.episode.penalty:
            action = FIRST_CLEAR
