"""The native vector env: all episodes step in one compiled call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mpmd_gym.drawing.scene import Scene
from mpmd_gym.envs.base import RENDERING, Dealer
from mpmd_gym.envs.candidate import candidate_spaces
from mpmd_gym.errors import MpmdError, whole
from mpmd_gym.instance import Instance
from mpmd_gym.simulator.batch import FORCED, MASKED, OVER, START
from mpmd_gym.simulator.candidates import check_actions
from mpmd_gym.simulator.rules import COSTS
from mpmd_gym.simulator.threaded import ThreadedBatch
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
        self.single_observation_space, self.single_action_space = candidate_spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.batch = ThreadedBatch(num_envs, end)
        self.dealers = [Dealer(workload) for _ in range(num_envs)]
        self._ended: list[int] = []
        self._viewer: Any = None

    @property
    def instances(self) -> list[Instance]:
        """The episodes being played."""
        return list(self.batch.instances.values())

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """As in Gymnasium's own vector envs, env i gets `seed` + i, or the i-th of a list."""
        if seed is None or isinstance(seed, (int, np.integer)):
            super().reset(seed=None if seed is None else int(seed))
            seed = [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise MpmdError(f"there are {len(seed)} seeds for {self.num_envs} envs; give one each")
        for seat, dealer in enumerate(self.dealers):
            self.batch.load(seat, dealer.deal(seed[seat], options))
        self._ended = []
        return self.batch.step(np.full(self.num_envs, START))[0], {}

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self.batch.instances:
            raise ResetNeeded("no episode is under way; call reset() first")
        actions = check_actions(actions, self.num_envs)
        stepped = np.ones(self.num_envs, bool)
        for seat in self._ended:
            self.batch.load(seat, self.dealers[seat].deal())
            actions[seat], stepped[seat] = START, False
        seen, rewards, flags = self.batch.step(actions)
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
            costs = np.zeros((len(COSTS), self.num_envs))
            for seat in self._ended:
                costs[:, seat] = list(self.batch.costs(seat).values())
            for name, values in zip(COSTS, costs, strict=True):
                info[name], info["_" + name] = values, over.copy()
        return seen, rewards, over, np.zeros(self.num_envs, bool), info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, one row an env."""
        return self.batch.masks.copy()

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        from mpmd_gym.drawing.viewer import Viewer

        self._viewer = self._viewer or Viewer(self.render_mode)
        batch = self.batch
        scenes = (
            Scene(batch.instances[i], batch.now(i), batch.result(i), None)
            for i in range(self.num_envs)
        )
        return tuple(self._viewer.show(scene) for scene in scenes)

    def close_extras(self, **kwargs: Any) -> None:
        if self._viewer:
            self._viewer.close()
