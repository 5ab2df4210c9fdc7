"""The env for learners, with the candidate, the adaptive or the queue actions."""

from typing import Any

import numpy as np

from mpmd_gym.engine.driver import FORCED, MASKED, OVER, Driver
from mpmd_gym.engine.interface import START
from mpmd_gym.envs.base import MatchingEnv, Setup, info_of, no_episode
from mpmd_gym.problem.result import Result


class DrivenEnv(MatchingEnv):
    """Choose among a fixed number of moves.

    ## Actions
    Candidates: 0-2 match one of the three best pairs, 3-5 wait for a while, 6-7 clear a request.
    Adaptive: the same, and for groups 0-2 serve one of the three best groups.
    Queue: 0-65 match two of twelve slots, 66-69 wait for a while, 70-81 clear a slot.
    Queue, for groups: 0-11 serve a slot's group, 12-15 wait for a while, 16-27 clear a slot.
    In -v1, the adaptive and the queue actions have two more: serve a whole crowd, and hold it.
    A masked action is the longest wait.

    ## Observations
    Candidates and adaptive: a flat box of numbers from -1 to 1.
    Queue: a dictionary; see docs/queue.md.
    Each has one size for every metric and queue.

    ## Reward
    Minus the cost since the last step, unless `reward` is "shaped".

    ## End
    The episode terminates when every request is served. It is never truncated.

    ## Info
    `action_mask`, `masked`, `forced`, and so far `cost`, `connection`, `delay` and `penalty`.

    ## Arguments
    Those of the workload, `end`, `actions`, `reward` and `history`. See docs/environments.md.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.interface = setup.interface
        self.observation_space, self.action_space = self.interface.spaces()
        self._driver = Driver(self.interface, 1, setup.end)

    def _begin(self) -> Any:
        self._driver.load(0, self.instance)
        return self.interface.present(self._driver.step_one(START)[0], self._driver.masks[0])

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._playing:
            raise no_episode()
        driver = self._driver
        observation, reward, flags, paid = driver.step_one(self.interface.check_action(action))
        if self._shaping:
            reward = self._shaping.rewards(driver, np.array([reward])).item()
        self._playing = flags < OVER
        if self.render_mode == "human":
            self.render()
        mask = driver.batch.masks[0]
        info = info_of(mask, bool(flags & MASKED), bool(flags & FORCED), paid)
        return (
            self.interface.present(observation, mask),
            reward,
            flags >= OVER,
            False,
            info,
        )

    def action_masks(self) -> np.ndarray:
        return self._driver.masks[0].copy()

    def _position(self) -> tuple[int, float]:
        return self._driver.arrived(0), self._driver.now(0)

    def _take_future(self) -> None:
        self._driver = self._driver.with_future(self.instance)

    def _so_far(self) -> tuple[float, Result]:
        return self._driver.now(0), self._driver.result(0)
