"""The usual recipe: a network, trained on a shaped reward and a mixture of episodes.

docs/training.md gives the reason for each part, under "Why it learns".
"""

from typing import Any

import numpy as np

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import Pretrained
from mpmd_agents.training import loop, models
from mpmd_agents.training.job import Job
from mpmd_agents.training.made_up_crowds import Crowds
from mpmd_agents.training.recipes.base import Recipe, as_given
from mpmd_agents.training.rivals import Rivals
from mpmd_agents.training.training_env import ROLES, Episode, TrainingEnv
from mpmd_baselines.worth import Worth
from mpmd_gym import Workload
from mpmd_gym.toolkit.episodes import variant_of
from mpmd_gym.toolkit.learning import ADAPTIVE, ArrayAgent, Setup, family

_SHORT = 48  # the most requests in an episode that is cut short
_MEMORY = 0.9995  # of the running sums that scale the shaping reward, for each 256 steps
_MISS = 4.0  # what a choice unlike the teacher's costs. At 1, some runs drift away from it.
_TEACHERS: dict[str, ArrayAgent] = {
    "adaptive": Pretrained(),
    "candidates": Worth(reach=5, quiet=4),  # on those estimates, a reach of 3 to 10 costs least
}


def train(job: Job) -> Comparison:
    source = job.source
    rivals = Rivals(job)
    validation = rivals.validation()
    workload = source.workload.for_training()
    env = ShapedEnv(job.settings.envs, workload, source.end, source.actions, job.start)
    loop.learn(job, lambda: models.learner(job.settings, env, job.start), validation)
    return rivals.closing_comparison()


class ShapedEnv(TrainingEnv):
    """Most episodes with a hidden end are cut short, or the policy would see too few ends.

    One env in sixteen plays made-up crowds. Costs there are too erratic to learn from, so the
    policy is rewarded for copying a teacher.
    """

    def __init__(
        self,
        num_envs: int,
        workload: Workload,
        end: str,
        actions: str = "adaptive",
        start: Policy | None = None,
    ) -> None:
        setup = Setup(workload, end, actions, "shaped")
        super().__init__(num_envs, setup, start, bool(start and start.serves_crowds))
        variant = variant_of(workload)
        self._teacher = _TEACHERS.get(family(actions))
        self._crowds = Crowds(variant) if self._teacher and not variant.beyond_paper() else None
        self._is_crowd = np.zeros(num_envs, bool)
        self._usual_misses = 0.0  # a running mean of the share of choices unlike the teacher's

    def _episode(self, env: int, role: int, seed: int | None) -> Episode:
        assert self.shaping
        self._is_crowd[env] = self._crowds is not None and role == ROLES - 1
        if self._crowds and self._is_crowd[env]:
            crowd = self._crowds.sample(self.dealers[env].next_seed(seed))
            episode = Episode(crowd, "hidden", is_whole=False)
        else:
            episode = super()._episode(env, role, seed)
        self.shaping.open(env, episode.instance)
        if episode.is_whole and episode.end == "hidden" and self._dealt % 3 > 0:
            beginning = episode.instance.prefix(2 + self._dealt % _SHORT)
            return Episode(beginning, "hidden", is_whole=False)
        return episode

    def _shape(self, rewards: np.ndarray) -> np.ndarray:
        """The shaping reward is scaled to cancel the policy's costs, which fall as it learns."""
        assert self.shaping
        cost, shaping = self.shaping.parts(self.driver, rewards)
        counted = ~self._is_crowd
        fading = _MEMORY ** (self.num_envs / 256)
        self.totals[:] = self.totals * fading + (cost[counted].sum(), shaping[counted].sum())
        total_cost, total_shaping = self.totals
        return shaping * (total_cost / (total_shaping or 1)) - cost

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        crowds = np.flatnonzero(self._is_crowd)
        seen = self._latest[crowds]
        masks = self.driver.masks[crowds]
        observations, rewards, done, infos = super().step_wait()
        if self._teacher and len(crowds):
            misses = self._actions[crowds] != self._teacher.choose_all(_as_adaptive(seen), masks)
            self._usual_misses += (misses.mean() - self._usual_misses) / 100
            rewards[crowds] = _MISS * (self._usual_misses - misses)
        return observations, rewards, done, infos


def _as_adaptive(rows: np.ndarray) -> np.ndarray:
    """A teacher reads adaptive rows. The candidates' shorter ones are filled up with zeros."""
    return np.pad(rows, [(0, 0), (0, max(ADAPTIVE.size - rows.shape[1], 0))])


RECIPE = Recipe("shaped", as_given, train)
