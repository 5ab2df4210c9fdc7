"""For episodes that are a few batch arrivals, as in the paper's lower bound.

Such an episode has few decisions. Each is slow, and its result shows only at later ones. So the
reward is the plain cost, there is no teacher, and a run is short.
"""

from typing import Any

import numpy as np

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies.policy import Policy
from mpmd_agents.training import loop, models
from mpmd_agents.training.job import Job
from mpmd_agents.training.recipes.base import Recipe, laid_over
from mpmd_agents.training.rivals import Rivals
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.training_env import TrainingEnv
from mpmd_baselines import make
from mpmd_gym import Workload, play
from mpmd_gym.toolkit.learning import Setup

_MOST_REQUESTS = 12_000_000  # that a run plays by default,
_MOST_STEPS = 60_000  # and its most steps
_DECISIONS = 8  # about so many in an episode
_ENVS = 32
_PPO = {"n_steps": 16, "batch_size": 128, "gae_lambda": 0.9, "ent_coef": 0.02, "n_epochs": 4}
_REWARD_SCALE = 2.0  # so that the reward for serving a crowd is about 1


def defaults(source: Source, given: dict[str, Any]) -> dict[str, Any]:
    if "ppo" not in Settings.of(given).algo:
        return given
    steps = min(_MOST_REQUESTS * _DECISIONS // len(source.workload.sample(0)), _MOST_STEPS)
    return laid_over({"envs": _ENVS, "steps": steps, "hyper": _PPO}, given)


def train(job: Job) -> Comparison:
    source = job.source
    rivals = Rivals(job)
    validation = rivals.validation()
    workload = source.workload.for_training()
    env = CostEnv(job.settings.envs, workload, source.end, source.actions, job.start)
    loop.learn(job, lambda: models.learner(job.settings, env, job.start), validation)
    return rivals.closing_comparison()


class CostEnv(TrainingEnv):
    """The reward is minus the cost, in units of what it costs to serve an episode at once."""

    def __init__(
        self, num_envs: int, workload: Workload, end: str, actions: str, start: Policy | None = None
    ) -> None:
        super().__init__(num_envs, Setup(workload, end, actions, "cost"), start, serves_crowds=True)
        self._unit = play(make("immediate"), self.traits.example).cost or 1.0

    def _shape(self, rewards: np.ndarray) -> np.ndarray:
        return _REWARD_SCALE * rewards / self._unit


RECIPE = Recipe("crowds", defaults, train)
