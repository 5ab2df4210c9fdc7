"""The env as the trainer sees it: shaped rewards, and many more ends to learn from."""

from typing import Any

import numpy as np

from mpmd_agents.training.vec_env import MatchingVecEnv
from mpmd_gym import Workload
from mpmd_gym.interfaces.candidates.shaping import Shaping

_SHORT = 48  # the most requests in a shortened episode


class TrainingEnv(MatchingVecEnv):
    """With `end` "both", one seat in sixteen has a hidden end."""

    def __init__(self, num_envs: int, workload: Workload, end: str) -> None:
        super().__init__(num_envs, workload, end)
        self.shaping, self._dealt = Shaping(self.driver), 0

    def _deal(
        self, seat: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> None:
        instance, end = self.dealers[seat].deal(seed, options), self.driver.end
        if end == "both":
            end = "settle" if seat % 16 else "hidden"
        self.shaping.open(seat, instance)
        self._dealt += 1
        if end == "hidden" and self._dealt % 3:  # long episodes show too few ends to learn from
            instance = instance.prefix(2 + self._dealt % _SHORT)
        self.driver.load(seat, instance, end)

    def _infos(self, flags: np.ndarray) -> list[dict[str, Any]]:
        return [{}] * self.num_envs  # nothing in training reads the flags, or writes here

    def _shape(self, rewards: np.ndarray) -> np.ndarray:
        return self.shaping.shape(rewards)
