"""Scoring the policy as it trains, on seeds that are neither trained on nor finally scored."""

from collections.abc import Mapping
from dataclasses import replace

import mpmd_baselines
from mpmd_agents.evaluation import runner
from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policy import LEARNED, Policy
from mpmd_agents.reporting.tensorboard import HARD_RATIO, Dashboard
from mpmd_gym import Agent, Workload
from mpmd_gym.support.parallel import Workers
from mpmd_gym.workloads.lower_bound import LowerBound

_PICTURE_EVERY = 4  # validations


class Validation:
    """The rivals play once; their lines in TensorBoard are level."""

    def __init__(
        self,
        source: Source,
        rivals: Mapping[str, Agent],
        requests: int,
        seed: int,
        dashboard: Dashboard,
        workers: Workers,
    ) -> None:
        def prepare(
            workload: Workload, end: str, agents: Mapping[str, Agent], size: int
        ) -> Comparison:
            episodes = workload.episodes(
                workload.for_fitting("validate", size, seed) or [workload.sample(seed)]
            )
            return runner.run(workload, episodes, end, agents, seed, workers)

        self.dashboard, self._count = dashboard, 0
        self.own = prepare(source.workload.for_training(), source.end, rivals, requests)
        tuned = [name for name in self.own.ranking() if rivals[name].settings]
        self.lines = [name for name in rivals if name not in tuned[1:]]
        hard = LowerBound(self.own.instances[0].variant.signed)
        self.hard = prepare(hard, hard.end, {"tree": mpmd_baselines.make("tree")}, requests // 8)

    def __call__(self, policy: Policy, step: int) -> float:
        """Log the policy's figures. Returns its ratio, or its cost where the optimum is 0."""
        own, hard = (
            replace(
                each,
                agents={**each.agents, LEARNED: policy},
                results={**each.results, LEARNED: policy.play_all(each.instances, each.end)},
            )
            for each in (self.own, self.hard)
        )
        if step or policy.about["settings"]["start"]:  # a random network would flatten the charts
            self._chart(own, hard, step)
        if self._count % _PICTURE_EVERY == 0:
            self.dashboard.picture(own, LEARNED, step)
        self._count += 1
        return own.mean(LEARNED) / (own.mean(OPTIMUM, "lower") or 1)

    def _chart(self, own: Comparison, hard: Comparison, step: int) -> None:
        for name in (LEARNED, *self.lines, OPTIMUM):
            self.dashboard.score(own, name, step)
        for name in (*hard.results, OPTIMUM):
            self.dashboard.scalars(name, step, {HARD_RATIO: hard.mean(name) / hard.mean(OPTIMUM)})
        self.dashboard.histograms(own, LEARNED, step)
