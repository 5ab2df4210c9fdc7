"""The native vector env: all episodes step in one compiled call."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mpmd_gym.actions.shaping import Shaping
from mpmd_gym.drawing.scene import Scene
from mpmd_gym.engine.driver import FORCED, MASKED, OVER, Driver
from mpmd_gym.engine.interface import SKIP, START
from mpmd_gym.engine.threaded import ThreadedDriver
from mpmd_gym.envs.base import INFO_KEYS, RENDERING, Dealer, Setup, no_episode
from mpmd_gym.problem.instance import Instance
from mpmd_gym.support.checks import one_of, whole_number
from mpmd_gym.support.errors import MpmdError

MOST_ENVS = 16_384
_FLAG_KEYS = tuple("_" + key for key in INFO_KEYS)  # Gymnasium's way to say which envs have a key
_IS_MASKED_OR_FORCED = np.arange(2 * OVER) & [[MASKED], [FORCED]] > 0  # by a step's flags


def check_num_envs(num_envs: int) -> int:
    return whole_number("num_envs", num_envs, 1, MOST_ENVS)


def check_autoreset(mode: Any) -> AutoresetMode:
    names = [each.value for each in AutoresetMode]
    return AutoresetMode(one_of("autoreset_mode", getattr(mode, "value", mode), names))


class DrivenVectorEnv(VectorEnv):
    """Many `DrivenEnv`s. It gives what Gymnasium's own vector envs would give for them."""

    def __init__(self, num_envs: int, setup: Setup, mode: AutoresetMode, limit: int | None) -> None:
        self.num_envs, self.render_mode = num_envs, setup.render_mode
        self.autoreset_mode, self.max_episode_steps = mode, limit
        self.metadata = {**RENDERING, "autoreset_mode": mode}
        self.interface = setup.interface
        self.single_observation_space, self.single_action_space = self.interface.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.driver: Driver = ThreadedDriver(self.interface, num_envs, setup.end)
        self.dealers = [Dealer(setup.workload) for _ in range(num_envs)]
        self._shaping = Shaping.of(self.driver) if setup.reward == "shaped" else None
        self._ended: list[int] = []
        self._steps = np.zeros(num_envs, np.int64)  # in each episode so far
        self._flat = np.zeros(
            (num_envs, self.interface.size), np.float32
        )  # the latest observations
        self._viewer: Any = None

    @property
    def instances(self) -> list[Instance]:
        """The episodes being played."""
        return list(self.driver.instances.values())

    @VectorEnv.np_random.setter  # type: ignore[attr-defined]
    def np_random(self, rng: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = rng, -1
        for dealer in self.dealers:
            dealer.follow(rng)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Env i gets `seed` + i, or the i-th of a list. The option `reset_mask` picks envs."""
        if seed is None or not isinstance(seed, (Sequence, np.ndarray)):
            super().reset(seed=None if seed is None else whole_number("seed", seed))
            seed = [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise MpmdError(f"there are {len(seed)} seeds for {self.num_envs} envs; give one each")
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise MpmdError(f"reset_mask must be an array of {self.num_envs} booleans")
        if not self.driver.instances and not chosen.all():
            raise no_episode()
        for env in chosen.nonzero()[0].tolist():
            self._deal(env, seed[env], options)
        self._ended = [env for env in self._ended if not chosen[env]]
        self._start(chosen)
        none = np.zeros(self.num_envs, np.uint8)
        return self._observations(), _only(self._info(none, chosen.nonzero()[0]), chosen)

    def _deal(self, env: int, seed: int | None = None, options: Any = None) -> None:
        instance = self.dealers[env].deal(seed, options)
        self.driver.load(env, instance)
        self._steps[env] = 0
        if self._shaping:
            self._shaping.open(env, instance)

    def _start(self, envs: np.ndarray) -> None:
        """Play the envs that were just dealt up to their first choice."""
        self._flat = np.where(
            envs[:, None], self.driver.step(np.where(envs, START, SKIP))[0], self._flat
        )

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self.driver.instances or (
            self._ended and self.autoreset_mode is AutoresetMode.DISABLED
        ):
            raise no_episode()
        actions, started = self.interface.check_actions(actions, self.num_envs), self._ended
        self._steps += 1
        for env in started:
            self._deal(env)
            actions[env] = START
        self._flat, rewards, flags = self.driver.step(actions)
        if self._shaping:
            rewards = self._shaping.rewards(self.driver, rewards, started or None)
        terminated, truncated = flags >= OVER, self._steps >= (self.max_episode_steps or np.inf)
        ended, info = terminated | truncated, self._info(flags, started)
        self._ended = ended.nonzero()[0].tolist()
        if self._ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._reset_at_once(ended, flags, info)
        return self._observations(), rewards, terminated, truncated, info

    def _reset_at_once(
        self, ended: np.ndarray, flags: np.ndarray, info: dict[str, Any]
    ) -> dict[str, Any]:
        final = np.full(self.num_envs, None, object)
        for env in self._ended:
            final[env] = self.interface.present(self._flat[env], self.driver.masks[env])
            self._deal(env)
        self._start(ended)
        self._ended = []
        last = {"final_obs": final, "final_info": _only(info, ended)}
        return (
            self._info(flags * ~ended, ended.nonzero()[0])
            | last
            | {"_" + key: ended.copy() for key in last}
        )

    def _observations(self) -> Any:
        return self.interface.present(self._flat, self.driver.masks)

    def _info(self, flags: np.ndarray, started: Iterable[int]) -> dict[str, Any]:
        paid = self.driver.all_costs()
        for env in started:
            paid[:, env] = 0
        values = (
            self.driver.masks.view(np.int8).copy(),
            *_IS_MASKED_OR_FORCED.take(flags, 1),
            *paid,
        )
        present = np.ones((len(INFO_KEYS), self.num_envs), bool)
        return dict(zip(INFO_KEYS + _FLAG_KEYS, (*values, *present), strict=True))

    def call(self, name: str, *arguments: Any, **options: Any) -> tuple[Any, ...]:
        """One of the single env's methods or attributes, for each env."""
        getters: dict[str, Callable[[], Any]] = {
            "action_masks": self.action_masks,
            "instance": lambda: self.instances,
            "render": lambda: self.render() or [None] * self.num_envs,
            "workload": lambda: [dealer.workload for dealer in self.dealers],
            "end": lambda: [self.driver.end] * self.num_envs,
            "render_mode": lambda: [self.render_mode] * self.num_envs,
        }
        if name not in getters or arguments or options:
            raise MpmdError(
                f"these envs share one simulator, and offer only {', '.join(getters)}; "
                f"for {name!r}, make them with vectorization_mode='sync'"
            )
        return tuple(getters[name]())

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row an env."""
        return self.driver.masks.copy()

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        if not self.driver.instances:
            raise no_episode()
        from mpmd_gym.drawing.viewer import Viewer

        self._viewer = self._viewer or Viewer(self.render_mode)
        driver = self.driver
        scenes = (
            Scene(driver.instances[i], driver.now(i), driver.result(i), None)
            for i in range(self.num_envs)
        )
        return tuple(self._viewer.show(scene) for scene in scenes)

    def close_extras(self, **kwargs: Any) -> None:
        if self._viewer:
            self._viewer.close()


def _only(info: dict[str, Any], envs: np.ndarray) -> dict[str, Any]:
    """An info in which the other envs have no keys."""
    return {key: (values.T * envs).T for key, values in info.items()}
