"""The native vector env: all episodes step in one compiled call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mpmd_gym.drawing.scene import Scene
from mpmd_gym.envs.base import RENDERING, Dealer, no_episode
from mpmd_gym.instance import Instance
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.driver import FORCED, MASKED, OVER, START
from mpmd_gym.interfaces.threaded import ThreadedDriver
from mpmd_gym.simulator.costs import NAMES as COST_NAMES
from mpmd_gym.support.checks import whole
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.workloads.base import Workload

MOST_ENVS = 16_384


def check_num_envs(num_envs: int) -> int:
    return whole("num_envs", num_envs, 1, MOST_ENVS)


class CandidateVectorEnv(VectorEnv):
    """Many `CandidateEnv`s. An env whose episode has ended resets on the next step."""

    def __init__(
        self, num_envs: int, workload: Workload, end: str, render_mode: str | None = None
    ) -> None:
        self.num_envs, self.render_mode = check_num_envs(num_envs), render_mode
        self.metadata = {**RENDERING, "autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = CANDIDATES.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.driver = ThreadedDriver(CANDIDATES, num_envs, end)
        self.dealers = [Dealer(workload) for _ in range(num_envs)]
        self._ended: list[int] = []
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
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """As in Gymnasium's own vector envs, env i gets `seed` + i, or the i-th of a list."""
        if seed is None or not isinstance(seed, (Sequence, np.ndarray)):
            super().reset(seed=None if seed is None else whole("seed", seed))
            seed = [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise MpmdError(f"there are {len(seed)} seeds for {self.num_envs} envs; give one each")
        for seat, dealer in enumerate(self.dealers):
            self.driver.load(seat, dealer.deal(seed[seat], options))
        self._ended = []
        return self.driver.step(np.full(self.num_envs, START))[0], {}

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self.driver.instances:
            raise no_episode()
        actions = CANDIDATES.check_actions(actions, self.num_envs)
        stepped = np.ones(self.num_envs, bool)
        for seat in self._ended:
            self.driver.load(seat, self.dealers[seat].deal())
            actions[seat], stepped[seat] = START, False
        observations, rewards, flags = self.driver.step(actions)
        over = flags >= OVER
        info = {
            "masked": flags & MASKED > 0,
            "_masked": stepped,
            "forced": flags & FORCED > 0,
            "_forced": stepped.copy(),
        }
        if len(self._ended) == self.num_envs:
            info = {}
        self._ended = over.nonzero()[0].tolist()
        if self._ended:
            costs = np.zeros((len(COST_NAMES), self.num_envs))
            for seat in self._ended:
                costs[:, seat] = list(self.driver.costs(seat).values())
            for name, values in zip(COST_NAMES, costs, strict=True):
                info[name], info["_" + name] = values, over.copy()
        return observations, rewards, over, np.zeros(self.num_envs, bool), info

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
