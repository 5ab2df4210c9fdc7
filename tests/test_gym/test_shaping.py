import numpy as np
import pytest

from mpmd_gym import workload
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.candidates.shaping import Shaping
from mpmd_gym.interfaces.driver import OVER, START, Driver


def totals(instance, end, actions):
    """The sums of the shaped costs and credits in the instance's own units, and the true cost."""
    driver = Driver.of(CANDIDATES, [instance], end)
    shaping, sums = Shaping(driver), np.zeros(2)
    shaping.open(0, instance)
    driver.step(np.array([START]))
    for action in actions:
        _, rewards, flags = driver.step(np.array([action]))
        sums += np.ravel(shaping.parts(rewards))
        if flags[0] >= OVER:
            break
    units = shaping.accounts[0][["cost_unit", "credit_unit"]].tolist()
    return *(sums * units), driver.costs(0)["cost"], driver.seats["state"]["arrived_worth"][0]


@pytest.mark.parametrize("end", ["hidden", "settle"])
@pytest.mark.parametrize("penalty", [None, 0.5])
@pytest.mark.parametrize("env", ["MPMD-Tree-v0", "MBPMD-Line-v0"])
def test_costs_and_credits_add_up_whatever_the_policy(env, penalty, end):
    instance = workload(env, requests=60, penalty=penalty).sample(0)
    counts = np.cumsum(instance.signs) if "MB" in env else np.arange(1, 61) % 2
    unavoidable = 0 if penalty else abs(counts[:-1]) @ np.diff(instance.time)
    for seed in range(3):
        actions = np.random.default_rng(seed).integers(8, size=10_000)
        shaped_cost, credit, cost, worth_on_arrival = totals(instance, end, actions)
        assert shaped_cost == pytest.approx(cost - unavoidable)
        assert credit == pytest.approx(worth_on_arrival) and credit > 0
