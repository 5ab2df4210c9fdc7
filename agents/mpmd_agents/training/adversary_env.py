"""MPMD-Adversary-v1 as a Stable-Baselines3 VecEnv."""

from typing import Any

import numpy as np

from mpmd_agents.training.joint_vec_env import JointVecEnv
from mpmd_gym.toolkit.game import Duels


class AdversaryVecEnv(JointVecEnv):
    """The infos have the single env's keys only in an episode's last step, to save time."""

    def __init__(self, num_envs: int, duels: Duels) -> None:
        self.duels = duels
        super().__init__(num_envs, *duels.spaces())
        self._generators = [np.random.default_rng() for _ in range(num_envs)]
        self._returns = np.zeros(num_envs)

    def reset(self) -> np.ndarray:
        for env, seed in enumerate(self._seeds):
            if seed is not None:
                self._generators[env] = np.random.default_rng(seed)
        self._reset_seeds()
        self.duels.reset(self._generators)
        self._returns[:] = 0
        return self.duels.observations()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        rewards = self.duels.step(self._actions)
        self._returns += rewards
        observations = self.duels.observations()
        done = np.full(self.num_envs, self.duels.is_over)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if self.duels.is_over:
            for env, info in enumerate(infos):
                info |= self.duels.info_of(env)
                info["episode"] = {"r": self._returns.item(env), "l": self.duels.length}
                info["terminal_observation"] = observations[env]
                info["TimeLimit.truncated"] = True
            observations = self.reset()
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> np.ndarray:
        return self.duels.masks()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        envs = self._get_indices(indices)
        if attr_name == "instance":
            return [self.duels.record(env)[0] for env in envs]
        return [getattr(self, attr_name) for _ in envs]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the envs share one adversary")
