"""The driver as a Stable-Baselines3 VecEnv, which Gymnasium's vector envs are not."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from mpmd_gym import MpmdError, Workload
from mpmd_gym.envs.base import Dealer, no_episode, setup
from mpmd_gym.envs.vector import check_num_envs
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.driver import FORCED, MASKED, OVER, SKIP, START, Driver
from mpmd_gym.support.checks import whole
from mpmd_gym.support.seeds import derive


def make_vec_env(
    source: Any, num_envs: int = 256, seed: int | None = None, **arguments: Any
) -> VecEnv:
    """A VecEnv for an env id or any other workload, with the env's arguments."""
    actions, workload, end, render_mode = setup(source, **arguments)
    if actions != "candidates" or render_mode:
        raise MpmdError(
            "the VecEnv has the candidate actions and does not render; use gym.make for more"
        )
    env = MatchingVecEnv(check_num_envs(num_envs), workload, end)
    if seed is not None:
        env.seed(seed)
    return env


class MatchingVecEnv(VecEnv):
    """An env whose episode ends resets within the same step, as Stable-Baselines3 expects."""

    render_mode = None

    def __init__(self, num_envs: int, workload: Workload, end: str) -> None:
        super().__init__(num_envs, *CANDIDATES.spaces())
        self.driver = Driver(CANDIDATES, num_envs, end)
        self.dealers = [Dealer(workload) for _ in range(num_envs)]
        self._lengths = np.zeros(num_envs, np.int64)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give the envs unrelated seeds, so that runs with adjacent seeds share no episode."""
        self._seeds = [
            None if seed is None else derive("train", whole("seed", seed), i)
            for i in range(self.num_envs)
        ]
        return self._seeds

    def reset(self) -> np.ndarray:
        for seat in range(self.num_envs):
            self._deal(seat, self._seeds[seat], self._options[seat])
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return self.driver.step(np.full(self.num_envs, START))[0]

    def _deal(
        self, seat: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> None:
        self.driver.load(seat, self.dealers[seat].deal(seed, options))

    def step_async(self, actions: np.ndarray) -> None:
        if not self.driver.instances:
            raise no_episode()
        self._actions = CANDIDATES.check_actions(actions, self.num_envs)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, flags = self.driver.step(self._actions)
        done = flags >= OVER
        shaped = self._shape(rewards).astype(np.float32)
        self._lengths += 1
        infos = self._infos(flags)
        if ended := done.nonzero()[0].tolist():
            for seat in ended:
                costs = self.driver.costs(seat)
                infos[seat] = (
                    infos[seat]
                    | costs
                    | {
                        "episode": {"r": -costs["cost"], "l": int(self._lengths[seat])},
                        "terminal_observation": observations[seat].copy(),
                        "TimeLimit.truncated": False,
                    }
                )
                self._lengths[seat] = 0
                self._deal(seat)
            self.driver.step_into(np.where(done, START, SKIP), observations, rewards, flags)
        return observations, shaped, done, infos

    def _infos(self, flags: np.ndarray) -> list[dict[str, Any]]:
        return [{"masked": f & MASKED > 0, "forced": f & FORCED > 0} for f in flags.tolist()]

    def _shape(self, rewards: np.ndarray) -> np.ndarray:
        return rewards

    def action_masks(self) -> np.ndarray:
        return self.driver.masks.copy()

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"the envs have no method {method_name!r}")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        seats = self._get_indices(indices)
        if attr_name == "instance":
            return [self.driver.instances[seat] for seat in seats]
        return [getattr(self, attr_name) for _ in seats]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the envs share one simulator")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
