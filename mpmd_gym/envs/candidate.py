"""The env for learners."""

from typing import Any

import numpy as np

from mpmd_gym.envs.base import MatchingEnv, no_episode
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.driver import FORCED, MASKED, OVER, START, Driver
from mpmd_gym.result import Result
from mpmd_gym.workloads.base import Workload


class CandidateEnv(MatchingEnv):
    """Choose from a short menu of moves.

    ## Actions
    0-2 match one of the three best pairs, 3-5 wait for a while, 6-7 clear a request.
    `action_masks()` says which are legal. A masked action is the longest wait.

    ## Observations
    A flat box of numbers from -1 to 1, of one size for every metric and queue.

    ## Reward
    Minus the cost since the last step.

    ## End
    The episode terminates when every request is served. It is never truncated.

    ## Info
    `masked` and `forced` on every step; `cost`, `connection`, `delay` and `penalty` on the last.

    ## Arguments
    Those of the workload, and `end`. See docs/environments.md.
    """

    def __init__(self, workload: Workload, end: str, render_mode: str | None = None) -> None:
        super().__init__(workload, end, render_mode)
        self.observation_space, self.action_space = CANDIDATES.spaces()
        self._driver = Driver(CANDIDATES, 1, end)

    def _begin(self) -> np.ndarray:
        self._driver.load(0, self.instance)
        return self._driver.step_one(START)[0]

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._playing:
            raise no_episode()
        observation, reward, flags = self._driver.step_one(CANDIDATES.check_action(action))
        info: dict[str, Any] = {"masked": bool(flags & MASKED), "forced": bool(flags & FORCED)}
        if flags >= OVER:
            self._playing = False
            info |= self._driver.costs(0)
        if self.render_mode == "human":
            self.render()
        return observation, reward, flags >= OVER, False, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now. Waiting always is."""
        return self._driver.masks[0].copy()

    def _so_far(self) -> tuple[float, Result]:
        return self._driver.now(0), self._driver.result(0)
