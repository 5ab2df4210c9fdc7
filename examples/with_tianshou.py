"""Tianshou looks for the mask under the key "mask", beside "obs"."""

import gymnasium as gym
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.utils.net.common import Net


class WithMask(gym.ObservationWrapper):
    def observation(self, observation):
        return {"obs": observation, "mask": self.unwrapped.action_masks()}


def make():
    return WithMask(gym.make("MPMD-Tree-v1", reward="shaped"))


network = Net(state_shape=226, action_shape=10, hidden_sizes=[64])
policy = DiscreteQLearningPolicy(model=network, action_space=make().action_space, eps_inference=0.5)
buffer = VectorReplayBuffer(400, 2)
collector = Collector(policy, DummyVectorEnv([make] * 2), buffer, exploration_noise=True)
collector.collect(n_step=400, reset_before_collect=True)
assert len(buffer) == 400 and not buffer.info.masked.any()
print(f"Collected {len(buffer)} legal steps")
