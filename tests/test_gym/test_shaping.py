import gymnasium as gym
import numpy as np
import pytest

from mpmd_gym import workload


def totals(env, instance, seed):
    """The shaped return and the true cost of a random policy."""
    env.action_space.seed(seed)
    info, shaped, done = env.reset(options={"instance": instance})[1], 0.0, False
    while not done:
        is_exact = isinstance(env.action_space, gym.spaces.Dict)
        action = env.action_space.sample(None if is_exact else info["action_mask"])
        _, reward, done, _, info = env.step(action)
        shaped += reward
    return shaped, info["cost"]


@pytest.mark.parametrize("actions", ["candidates", "adaptive", "queue", "exact"])
@pytest.mark.parametrize("end", ["hidden", "settle"])
@pytest.mark.parametrize("penalty", [None, 0.5])
@pytest.mark.parametrize("env_id", ["MPMD-Tree-v0", "MBPMD-Line-v0"])
def test_the_shaped_return_is_a_fixed_credit_less_the_avoidable_cost(env_id, penalty, end, actions):
    instance = workload(env_id, requests=60, penalty=penalty).sample(0)
    env = gym.make(env_id, end=end, actions=actions, reward="shaped").unwrapped
    stranded = np.cumsum(instance.signs) if "MB" in env_id else np.arange(1, 61) % 2
    unavoidable = 0 if penalty else abs(stranded[:-1]) @ np.diff(instance.time)
    for seed in range(3):
        shaped, cost = totals(env, instance, seed)
        account = env._shaping.accounts[0]
        credit = 60
        if actions in ("candidates", "adaptive"):
            credit = env._driver.memories["arrived_value"][0] * (1 + account["extra"])
        credit /= account["shaping_unit"]
        assert shaped == pytest.approx(credit - (cost - unavoidable) / account["cost_unit"])
        assert 60 <= credit < 80  # about one for each request
