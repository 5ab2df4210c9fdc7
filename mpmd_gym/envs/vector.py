"""The native vector env: all episodes step in one compiled call."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mpmd_gym.actions.shaping import Shaping
from mpmd_gym.drawing.scene import Scene
from mpmd_gym.engine.driver import FORCED, MASKED, OVER, Driver, Step
from mpmd_gym.engine.interface import SKIP, START
from mpmd_gym.engine.threaded import ThreadedDriver
from mpmd_gym.envs.base import INFO_KEYS, RENDERING, Dealer, Dealt, Setup, no_episode
from mpmd_gym.envs.dealing import DirectDealing
from mpmd_gym.problem.instance import Instance
from mpmd_gym.support.checks import one_of, whole_number
from mpmd_gym.support.compiled import hot
from mpmd_gym.support.errors import MpmdError

MOST_ENVS = 16_384
_TRUTHS = 5
_NEVER = 2**62
_FLAG_KEYS = tuple("_" + key for key in INFO_KEYS)  # Gymnasium's way to say which envs have a key
_ALL_KEYS = INFO_KEYS + _FLAG_KEYS


def check_num_envs(num_envs: int) -> int:
    return whole_number("num_envs", num_envs, 1, MOST_ENVS)


def check_autoreset(mode: Any) -> AutoresetMode:
    names = [each.value for each in AutoresetMode]
    return AutoresetMode(one_of("autoreset_mode", getattr(mode, "value", mode), names))


def seed_each(envs: VectorEnv, seed: Any) -> list[int | None]:
    """A seed for each env, from a list or from one number, which also seeds `envs.np_random`."""
    if not isinstance(seed, (Sequence, np.ndarray)):
        first = None if seed is None else whole_number("seed", seed)
        VectorEnv.reset(envs, seed=first)
        return [None if first is None else first + i for i in range(envs.num_envs)]
    if len(seed) != envs.num_envs:
        raise MpmdError(f"there are {len(seed)} seeds for {envs.num_envs} envs; give one each")
    return [None if each is None else whole_number("seed", each) for each in seed]


class DrivenVectorEnv(VectorEnv, Dealt):
    """Many `DrivenEnv`s. It gives what Gymnasium's own vector envs would give for them."""

    def __init__(self, num_envs: int, setup: Setup, mode: AutoresetMode, limit: int | None) -> None:
        self.num_envs = num_envs
        self.render_mode = setup.render_mode
        self.autoreset_mode = mode
        self.max_episode_steps = limit
        self.metadata = {**RENDERING, "autoreset_mode": mode}
        self.interface = setup.interface
        self.single_observation_space, self.single_action_space = self.interface.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.driver: Driver = ThreadedDriver(self.interface, num_envs, setup.end)
        self.dealers = [Dealer(setup.workload) for _ in range(num_envs)]
        self._setup = setup
        self._direct = DirectDealing.of(setup.workload, setup.end)
        self._shaping = Shaping.of(self.driver) if setup.reward == "shaped" else None
        self._ended: list[int] = []
        self._steps = 0  # in all
        self._last_step = np.zeros(num_envs, np.int64)  # at which each episode is truncated
        self._flat = np.zeros((num_envs, self.interface.size), np.float32)  # latest observations
        self._viewer: Any = None

    @property
    def instances(self) -> list[Instance]:
        """The episodes being played."""
        return list(map(self.driver.instance, self.driver.instances))

    @VectorEnv.np_random.setter  # type: ignore[attr-defined]
    def np_random(self, rng: np.random.Generator) -> None:
        self._np_random = rng
        self._np_random_seed = -1
        for dealer in self.dealers:
            dealer.follow(rng)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Env i gets `seed` + i, or the i-th of a list. The option `reset_mask` picks envs."""
        seeds = seed_each(self, seed)
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise MpmdError(f"reset_mask must be an array of {self.num_envs} booleans")
        if not self.driver.instances and not chosen.all():
            raise no_episode()
        for env in chosen.nonzero()[0].tolist():
            self._deal(env, seeds[env], options)
        self._ended = [env for env in self._ended if not chosen[env]]
        self._start(chosen)
        nothing = self.driver.new_step(np.full(self.num_envs, SKIP))
        return self._observations(), _only(self._outcome(nothing)[0], chosen)

    def _deal(self, env: int, seed: int | None = None, options: Any = None) -> None:
        self._last_step[env] = self._steps + (self.max_episode_steps or _NEVER)
        if self._direct and seed is None and not options and not self._shaping:
            self._direct.load(self.driver, env, self.dealers[env].next_seed())
            return
        instance = self.dealers[env].deal(seed, options)
        self.driver.load(env, instance)
        if self._shaping:
            self._shaping.open(env, instance)

    def _start(self, envs: np.ndarray) -> None:
        """Play the envs that were just dealt up to their first choice."""
        self._flat = self._flat.copy()
        self.driver.start(envs, self._flat)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self.driver.instances or (
            self._ended and self.autoreset_mode is AutoresetMode.DISABLED
        ):
            raise no_episode()
        actions = self.interface.check_actions(actions, self.num_envs)
        started = self._ended
        self._steps += 1
        for env in started:
            self._deal(env)
            actions[env] = START
        step = self.driver.step(actions)
        self._flat = step.flat
        rewards = step.rewards
        if self._shaping:
            rewards = self._shaping.rewards(self.driver, rewards, started or None)
        info, terminated, truncated, ended = self._outcome(step)
        self._ended = ended.nonzero()[0].tolist()
        if self._ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._reset_at_once(ended, step, info)
        return self._observations(), rewards, terminated, truncated, info

    def _reset_at_once(self, ended: np.ndarray, step: Step, info: dict[str, Any]) -> dict[str, Any]:
        final = np.full(self.num_envs, None, object)
        for env in self._ended:
            final[env] = self.interface.present(self._flat[env], self.driver.masks[env])
            self._deal(env)
        self._start(ended)
        self._ended = []
        last = {"final_obs": final, "final_info": _only(info, ended)}
        return (
            self._outcome(step._replace(flags=step.flags * ~ended, costs=step.costs * ~ended))[0]
            | last
            | {"_" + key: ended.copy() for key in last}
        )

    def _observations(self) -> Any:
        return self.interface.present(self._flat, self.driver.masks)

    def _outcome(self, step: Step) -> tuple[dict[str, Any], np.ndarray, np.ndarray, np.ndarray]:
        """The info, and which episodes terminated, were truncated, and did either."""
        truths = np.empty((_TRUTHS + len(_FLAG_KEYS), self.num_envs), bool)
        _fill_truths(step.flags, self._last_step, self._steps, truths)
        terminated, truncated, ended, masked, forced, *present = truths
        values = self.driver.batch.masks.astype(np.int8), masked, forced, *step.costs, *present
        return dict(zip(_ALL_KEYS, values, strict=True)), terminated, truncated, ended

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
                f"these envs share one engine, and offer only {', '.join(getters)}; "
                f"for {name!r}, make them with vectorization_mode='sync'"
            )
        return tuple(getters[name]())

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Only the `workload` can be set: one for all envs, or a list with one for each."""
        one_of("attribute to set", name, ["workload"])
        is_list = isinstance(values, (list, tuple))
        if is_list and len(values) != self.num_envs:
            raise MpmdError(
                f"there are {len(values)} values for {self.num_envs} envs; give one each"
            )
        workloads = list(map(self._setup.replacement, values if is_list else [values]))
        self._direct = None if is_list else DirectDealing.of(workloads[0], self._setup.end)
        for dealer, workload in zip(self.dealers, itertools.cycle(workloads)):
            dealer.workload = workload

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
            Scene(driver.instance(i), driver.now(i), driver.result(i), None)
            for i in range(self.num_envs)
        )
        return tuple(self._viewer.show(scene) for scene in scenes)

    def close_extras(self, **kwargs: Any) -> None:
        if self._viewer:
            self._viewer.close()


@hot
def _fill_truths(flags: np.ndarray, last_step: np.ndarray, now: int, truths: np.ndarray) -> None:
    """The rows that `_outcome` names, in one call. Every env has every key of the info."""
    truths[_TRUTHS:] = True
    for i in range(len(flags)):
        terminated = flags[i] >= OVER
        truncated = last_step[i] <= now
        truths[0, i] = terminated
        truths[1, i] = truncated
        truths[2, i] = terminated or truncated
        truths[3, i] = flags[i] & MASKED != 0
        truths[4, i] = flags[i] & FORCED != 0


def _only(info: dict[str, Any], envs: np.ndarray) -> dict[str, Any]:
    """An info in which the other envs have no keys."""
    return {key: (values.T * envs).T for key, values in info.items()}
