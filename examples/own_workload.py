"""A workload of your own, as an env."""

import gymnasium as gym
import numpy as np

import mpmd_gym


class RushHour(mpmd_gym.Workload):
    metric = mpmd_gym.Line(range(10))

    def sample(self, seed):
        rng = np.random.default_rng(seed)
        return mpmd_gym.Instance(
            self.metric, rng.integers(10, size=40), np.sort(rng.normal(0, 9, 40))
        )


env = gym.make("MPMD-Custom-v1", workload=RushHour())
env.reset(seed=0)
print(mpmd_gym.optimum(env.unwrapped.instance).cost)
