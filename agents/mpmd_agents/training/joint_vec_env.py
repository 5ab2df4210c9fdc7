"""What our Stable-Baselines3 VecEnvs share. Each steps all its episodes in one call."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.seeds import derive


class JointVecEnv(VecEnv):
    """An env whose episode ends resets within the same step, as Stable-Baselines3 expects."""

    render_mode = None

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row an env."""

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give the envs unrelated seeds, so that runs with adjacent seeds share no episode."""
        self._seeds = [
            None if seed is None else derive("train", whole_number("seed", seed), i)
            for i in range(self.num_envs)
        ]
        return self._seeds

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args, indices=indices)  # type: ignore[misc]
        if method_name == "has_wrapper_attr":
            return [self.has_attr(*args) for _ in self._get_indices(indices)]
        if method_name == "set_wrapper_attr":
            self.set_attr(*args, indices=indices)  # type: ignore[misc]
            return [True for _ in self._get_indices(indices)]
        if method_name != "action_masks":
            raise AttributeError(f"the envs have no method {method_name!r}")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """As under a `Monitor`, an episode's last info has its return."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
