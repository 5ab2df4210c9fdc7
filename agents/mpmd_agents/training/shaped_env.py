"""The env as the trainer sees it: shaped rewards, both ends, and a few crowds."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mpmd_agents.policies.pretrained import Pretrained
from mpmd_agents.training.crowds import Crowds
from mpmd_agents.training.vec_env import MatchingVecEnv
from mpmd_baselines.worth import Worth
from mpmd_gym import Workload
from mpmd_gym.toolkit.episodes import ENDS, variant_of
from mpmd_gym.toolkit.learning import ArrayAgent, Setup, Shaping, Step

_SHORT = 48  # the most requests in a shortened episode
_ROUND = 16  # envs, after which their parts repeat
_MEMORY = 0.9995  # of the running ratio of cost to credit, for each 256 steps
_OTHER_ENDS = 2  # envs in a round
_MISS = 4.0  # what a choice unlike the teacher's costs. At 1, some runs drift away from it.
_TEACHERS: dict[str, ArrayAgent] = {
    "adaptive": Pretrained(),
    "candidates": Worth(reach=5, quiet=4),  # on those estimates, a reach of 3 to 10 costs least
}


class TrainingEnv(MatchingVecEnv):
    """A policy is never told how its episode will end, so it has to learn to do well either way.

    Of every sixteen envs, two have the other end than `end`, and one plays made-up crowds. Costs
    there are too erratic to learn from, so it is rewarded for copying a teacher.
    """

    shaping: Shaping

    def __init__(
        self, num_envs: int, workload: Workload, end: str, actions: str = "adaptive"
    ) -> None:
        super().__init__(num_envs, Setup(workload, end, actions, "shaped"))
        self.totals = np.zeros(2)  # running sums of cost and of credit
        self._dealt, variant = 0, variant_of(workload)
        self._teacher = _TEACHERS.get(actions)
        self._crowds = Crowds(variant) if self._teacher and not variant.beyond_paper() else None
        self._is_crowd = np.zeros(num_envs, bool)
        self._usual_misses = 0.0  # a running mean of the share of choices unlike the teacher's

    def _spaces(self) -> tuple[Any, Any]:
        """Observations stay flat, since dictionaries slow the trainer down."""
        observations, actions = self.interface.spaces()
        if isinstance(observations, spaces.Dict):
            observations = spaces.Box(-np.inf, np.inf, (self.interface.size,), np.float32)
        return observations, actions

    def _present(self, flat: np.ndarray, masks: np.ndarray) -> Any:
        return flat

    def _deal(
        self, env: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> None:
        self._dealt += 1
        part = (env if self.num_envs >= _ROUND else self._dealt) % _ROUND
        dealer, end = self.dealers[env], self.driver.end
        self._is_crowd[env] = is_crowd = self._crowds is not None and part == _ROUND - 1
        if self._crowds and is_crowd:
            instance, end = self._crowds.sample(dealer.next_seed(seed)), "hidden"
        else:
            instance = dealer.deal(seed, options)
            end = next(each for each in ENDS if each != end) if part < _OTHER_ENDS else end
        self.shaping.open(env, instance)
        if end == "hidden" and not is_crowd and self._dealt % 3:
            instance = instance.prefix(2 + self._dealt % _SHORT)  # or it would see too few ends
        self.driver.load(env, instance, end)

    def reset(self) -> np.ndarray:
        self._observations = super().reset()
        return self._observations

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        crowds = np.flatnonzero(self._is_crowd)
        asked = self._observations[crowds], self.driver.masks[crowds]
        self._observations, rewards, done, infos = super().step_wait()
        if self._teacher and len(crowds):
            misses = self._actions[crowds] != self._teacher.choose_all(*asked)
            self._usual_misses += (misses.mean() - self._usual_misses) / 100
            rewards[crowds] = _MISS * (self._usual_misses - misses)
        return self._observations, rewards, done, infos

    def _infos(self, step: Step) -> list[dict[str, Any]]:
        return [{}] * self.num_envs  # nothing in training reads the flags, or writes here

    def _shape(self, rewards: np.ndarray) -> np.ndarray:
        """Credits are scaled to cancel the policy's own costs, which change as it learns."""
        (cost, credit), counted = self.shaping.parts(self.driver, rewards), ~self._is_crowd
        fading = _MEMORY ** (self.num_envs / 256)
        self.totals = self.totals * fading + (cost[counted].sum(), credit[counted].sum())
        return credit * (self.totals[0] / (self.totals[1] or 1)) - cost
