"""The vector env for the exact actions: Gymnasium's own, with a workload that can be changed."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from mpmd_gym.envs.base import Setup
from mpmd_gym.envs.exact import ExactEnv
from mpmd_gym.workloads.base import Workload


class ExactVectorEnv(SyncVectorEnv):
    """Many `ExactEnv`s, stepped one after another."""

    def __init__(self, num_envs: int, setup: Setup, mode: AutoresetMode, limit: int | None) -> None:
        def one() -> gym.Env:
            return gym.wrappers.TimeLimit(ExactEnv(setup), limit) if limit else ExactEnv(setup)

        super().__init__([one] * num_envs, autoreset_mode=mode)

    @property
    def workload(self) -> Workload:
        """That of the first env. A new one applies to each env from its next episode on."""
        return self.get_attr("workload")[0]

    @workload.setter
    def workload(self, source: Any) -> None:
        self.set_attr("workload", source)
