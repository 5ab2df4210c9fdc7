"""Scoring the policy as it trains, on seeds that are neither trained on nor finally scored."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import mpmd_baselines
from mpmd_agents.evaluation import runner
from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.prices import Prices
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.policies.values import Values
from mpmd_agents.reporting.tensorboard import END_RATIOS, HARD_RATIO, RATIO
from mpmd_agents.training import tally
from mpmd_agents.training.job import Job
from mpmd_gym import Agent, Workload
from mpmd_gym.toolkit.episodes import Episodes, LowerBound

Playable = Policy | Prices | Values
_PICTURE_EVERY = 5  # validations


class Validation:
    """The rivals play once; their lines in TensorBoard are level.

    The best policy is chosen by its mean ratio under the two ends. The paper's hard instances are
    only charted, so that they stay a fair test.
    """

    rounds = 12

    def __init__(
        self,
        job: Job,
        workload: Workload,
        rivals: Mapping[str, Mapping[str, Agent]],
        requests: int,
        plays_hard: bool,
    ) -> None:
        """`rivals` has the agents for each end, with the source's own end first."""
        seed = job.settings.seed_of_validation
        workers = job.workers

        def episodes(workload: Workload, size: int) -> Episodes:
            chosen = workload.for_fitting("validate", size, seed)
            return workload.episodes(chosen or [workload.sample(seed)])

        self.dashboard = job.dashboard
        self._count = 0
        self.ends: list[Comparison] = []
        own = episodes(workload, requests)
        for end, agents in rivals.items():
            known = (self.ends[0].optima, self.ends[0].floors) if self.ends else ((), ())
            agents = {name: agent for name, agent in agents.items() if name != "greedy"}
            self.ends.append(runner.run(workload, own, end, agents, seed, workers, *known))
        self.hard: Comparison | None = None
        if plays_hard:
            hard = LowerBound(own.instances[0].variant.signed)
            tree = {"tree": mpmd_baselines.make("tree")}
            self.hard = runner.run(
                hard, episodes(hard, requests // 8), hard.end, tree, seed, workers
            )

    def __call__(self, policy: Playable, step: int | None) -> float:
        """The policy's score, where less is better. With a step, its figures are logged too."""
        ends = [_with(policy, each) for each in self.ends]
        if step is not None:
            others = {END_RATIOS[ends[1].end]: ends[1]}
            others |= {HARD_RATIO: _with(policy, self.hard)} if self.hard else {}
            self._chart(ends[0], others, step)
        return float(np.mean([each.ratio(LEARNED) or each.mean(LEARNED) for each in ends]))

    def chart(self, policy: Playable, step: int) -> None:
        """Only the main curves, which is quicker."""
        self._chart_own(_with(policy, self.ends[0]), step)

    def _chart_own(self, own: Comparison, step: int) -> None:
        for name in _lines(own):
            self.dashboard.score(own, name, step)
        self.dashboard.floor(own, step, RATIO)
        if rules := [own.mean(name) for name in own.agents if name != LEARNED]:
            self.dashboard.above_best_rule(step, own.mean(LEARNED), min(rules))
        if not isinstance(own.agents[LEARNED], Policy):  # whose training env counts its actions
            self.dashboard.actions(step, tally.of_moves(own.instances, own.results[LEARNED]))

    def _chart(self, own: Comparison, others: Mapping[str, Comparison], step: int) -> None:
        self._chart_own(own, step)
        for tag, comparison in others.items():
            self.dashboard.floor(comparison, step, tag)
            for name in _lines(comparison):
                self.dashboard.scalars(name, step, {tag: comparison.ratio(name)})
        if self._count % _PICTURE_EVERY == 0:
            rivals = [name for name in _lines(own)[::-1] if name != LEARNED]
            self.dashboard.histograms(own, [LEARNED, *rivals], step)
            self.dashboard.picture(own, LEARNED, step)
        self._count += 1


def _with(policy: Playable, comparison: Comparison) -> Comparison:
    results = policy.play_all(comparison.instances, comparison.end)
    return replace(
        comparison,
        agents={**comparison.agents, LEARNED: policy},
        results={**comparison.results, LEARNED: results},
    )


def _lines(comparison: Comparison) -> list[str]:
    """Whom to chart: of the tuned rules, only the best."""
    tuned = [name for name in comparison.ranking() if comparison.agents[name].settings]
    return [name for name in (*comparison.results, OPTIMUM) if name not in tuned[1:]]
