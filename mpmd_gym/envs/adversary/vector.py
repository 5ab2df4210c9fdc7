"""Many episodes against the adversary, as a Gymnasium vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mpmd_gym.envs.adversary.duels import Duels
from mpmd_gym.envs.vector import check_autoreset, check_num_envs, seed_each
from mpmd_gym.problem.instance import Instance
from mpmd_gym.support.errors import MpmdError


class AdversaryVectorEnv(VectorEnv):
    """Many `AdversaryEnv`s. It gives what Gymnasium's own vector envs would give for them."""

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: Any = "NextStep",
        max_episode_steps: int | None = None,
        render_mode: None = None,
        **arguments: Any,
    ) -> None:
        if render_mode:
            raise MpmdError("these envs do not render; make them with vectorization_mode='sync'")
        self.num_envs = check_num_envs(num_envs)
        self.autoreset_mode = check_autoreset(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode}
        own = ["autoreset_mode", "max_episode_steps"]
        self.duels = Duels.of({"length": max_episode_steps} | arguments, also=own)
        self.single_observation_space, self.single_action_space = self.duels.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._generators = [np_random()[0] for _ in range(num_envs)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Env i gets `seed` + i, or the i-th of a list."""
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)) or options:
            raise MpmdError("these episodes begin and end together; reset all, with no option")
        for env, own_seed in enumerate(seed_each(self, seed)):
            if own_seed is not None:
                self._generators[env] = np_random(own_seed)[0]
        self.duels.reset(self._generators)
        return self.duels.observations(), self._for_all(self.duels.info())

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        duels = self.duels
        if duels.is_over and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            duels.reset(self._generators)
            rewards = np.zeros(self.num_envs)
        else:
            rewards = duels.step(actions)
        truncated = np.full(self.num_envs, duels.is_over)
        final = {}
        if duels.is_over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            last_seen = np.fromiter(duels.observations(), object, self.num_envs)
            final = {"final_obs": last_seen, "final_info": self._for_all(duels.info())}
            duels.reset(self._generators)
        info = self._for_all(duels.info() | final)
        return duels.observations(), rewards, np.zeros(self.num_envs, bool), truncated, info

    def _for_all(self, info: dict[str, Any]) -> dict[str, Any]:
        """With Gymnasium's marks that every env has each key."""
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row an env."""
        return self.duels.masks()

    @property
    def instances(self) -> list[Instance]:
        """Each env's arrivals so far."""
        return [self.duels.record(env)[0] for env in range(self.num_envs)]
