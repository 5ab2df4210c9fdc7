"""The driver as a Stable-Baselines3 VecEnv, which Gymnasium's vector envs are not."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from mpmd_agents.training.adversary_env import AdversaryVecEnv
from mpmd_agents.training.joint_vec_env import JointVecEnv
from mpmd_gym import MpmdError
from mpmd_gym.toolkit.game import Duels, is_adversary
from mpmd_gym.toolkit.learning import (
    FORCED,
    INFO_KEYS,
    MASKED,
    OVER,
    START,
    Dealer,
    Dealt,
    Driver,
    Setup,
    Shaping,
    Step,
    check_num_envs,
    info_of,
    no_episode,
)


def make_vec_env(
    source: Any, num_envs: int = 256, seed: int | None = None, **arguments: Any
) -> VecEnv:
    """Many envs for Stable-Baselines3, which all step in one call.

    Args:
        source: An env id, or anything else that `mpmd_gym.workload` takes.
        num_envs: How many episodes are played side by side.
        seed: For all of them.
        **arguments: The env's, such as `reward="shaped"`.

    Returns:
        A `VecEnv`, which has the `action_masks` that `MaskablePPO` asks for.

    Example:
        >>> from mpmd_agents import make_vec_env
        >>> envs = make_vec_env("MPMD-Tree-v1", num_envs=4, seed=0)
        >>> len(envs.reset()), len(envs.action_masks())
        (4, 4)
    """
    env: VecEnv
    if is_adversary(source):
        env = AdversaryVecEnv(check_num_envs(num_envs), Duels.of(arguments))
    else:
        setup = Setup.of(source, **arguments)
        if setup.is_exact or setup.render_mode:
            raise MpmdError(
                "the VecEnv has no exact actions, and does not render; use gym.make for more"
            )
        env = MatchingVecEnv(check_num_envs(num_envs), setup)
    if seed is not None:
        env.seed(seed)
    return env


class MatchingVecEnv(JointVecEnv, Dealt):
    """The driver's episodes."""

    def __init__(self, num_envs: int, setup: Setup) -> None:
        self.interface = setup.interface
        self._setup = setup
        super().__init__(num_envs, *self._spaces())
        self.driver = Driver(self.interface, num_envs, setup.end)
        self.dealers = [Dealer(setup.workload) for _ in range(num_envs)]
        self.shaping = Shaping.of(self.driver) if setup.reward == "shaped" else None
        self._lengths = np.zeros(num_envs, np.int64)

    def _spaces(self) -> tuple[Any, Any]:
        return self.interface.spaces()

    def _present(self, flat: np.ndarray, masks: np.ndarray) -> Any:
        return self.interface.present(flat, masks)

    def reset(self) -> Any:
        for env in range(self.num_envs):
            self._deal(env, self._seeds[env], self._options[env])
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        flat = self.driver.step(np.full(self.num_envs, START)).flat
        self._note_resets(range(self.num_envs))
        return self._present(flat, self.driver.masks)

    def _note_resets(self, envs: Iterable[int]) -> None:
        for env in envs:
            self.reset_infos[env] = info_of(self.driver.masks[env])

    def _deal(
        self, env: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> None:
        instance = self.dealers[env].deal(seed, options)
        self.driver.load(env, instance)
        if self.shaping:
            self.shaping.open(env, instance)

    def step_async(self, actions: np.ndarray) -> None:
        if not self.driver.instances:
            raise no_episode()
        self._actions = self.interface.check_actions(actions, self.num_envs)

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        step = self.driver.step(self._actions)
        flat = step.flat
        done = step.flags >= OVER
        infos = self._infos(step)
        shaped = self._shape(step.rewards).astype(np.float32)
        self._lengths += 1
        if ended := done.nonzero()[0].tolist():
            for env in ended:
                infos[env] = infos[env] | {
                    "episode": {
                        "r": -step.costs.item(0, env),
                        "l": int(self._lengths[env]),
                    },
                    "terminal_observation": self._present(flat[env].copy(), self.driver.masks[env]),
                    "TimeLimit.truncated": False,
                }
                self._lengths[env] = 0
                self._deal(env)
            self.driver.start(done, flat)
            self._note_resets(ended)
        return self._present(flat, self.driver.masks), shaped, done, infos

    def _infos(self, step: Step) -> list[dict[str, Any]]:
        columns = [(step.flags & MASKED > 0).tolist(), (step.flags & FORCED > 0).tolist()]
        rows = zip(
            self.driver.masks.astype(np.int8),
            *columns,
            *step.costs.tolist(),
            strict=True,
        )
        return [dict(zip(INFO_KEYS, row, strict=True)) for row in rows]

    def _shape(self, rewards: np.ndarray) -> np.ndarray:
        return self.shaping.rewards(self.driver, rewards) if self.shaping else rewards

    def action_masks(self) -> np.ndarray:
        return self.driver.masks.copy()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        envs = self._get_indices(indices)
        if attr_name == "instance":
            return [self.driver.instance(env) for env in envs]
        if attr_name == "workload":
            return [self.dealers[env].workload for env in envs]
        if attr_name == "end":
            return [self.driver.end for _ in envs]
        return [getattr(self, attr_name) for _ in envs]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name != "workload":
            raise AttributeError(f"cannot set {attr_name!r}: the envs share one engine")
        workload = self._setup.replacement(value)
        for env in self._get_indices(indices):
            self.dealers[env].workload = workload
