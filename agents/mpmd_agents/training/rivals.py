"""The rules that a policy is measured against on average: while it trains, and at the end."""

from dataclasses import replace

import mpmd_baselines
from mpmd_agents.evaluation import compare, runner
from mpmd_agents.evaluation.comparison import HARD, Comparison
from mpmd_agents.evaluation.lineup import usual
from mpmd_agents.policies import policy
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.training.job import Job
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.traits import Traits
from mpmd_agents.training.validation import Validation
from mpmd_baselines.catalog import BASELINES
from mpmd_baselines.tuning import TUNABLE
from mpmd_gym import Agent, Workload
from mpmd_gym.toolkit.episodes import ENDS, LowerBound, variant_of

_PLAIN_RIVALS = ("tree", "greedy", "immediate")
_HARD_EPISODES = 100
_MOST_FOR_IMMEDIATE = 10_000  # requests in an episode
_SCORED_REQUESTS = 51_200  # 200 episodes of the default envs


def rule_names(workload: Workload) -> list[str]:
    traits = Traits.of(workload)
    names = usual(workload, [traits.example], "hidden")
    if traits.is_crowds and len(traits.example) <= _MOST_FOR_IMMEDIATE:
        names.append("immediate")  # it is slow on large crowds, but the rule to beat there
    tunable = [name for name in TUNABLE if not BASELINES[name].kind.informed]
    return [name for name in (*_PLAIN_RIVALS, *tunable) if name in names]


def scored_episodes(workload: Workload, settings: Settings) -> int | None:
    return settings.episodes or workload.usual_episodes(_SCORED_REQUESTS, 200)


class Rivals:
    """Those that need it are tuned at once, for each end."""

    def __init__(self, job: Job, plays_hard: bool = True) -> None:
        """`plays_hard` makes the paper's hard instances a further test, where they apply."""
        self.job = job
        source = job.source
        self.variant = variant_of(source.workload)
        self.plays_hard = plays_hard and not self.variant.beyond_paper()

        names = rule_names(source.workload)
        plain = {name: mpmd_baselines.make(name) for name in names if name not in TUNABLE}
        tunable = [name for name in names if name in TUNABLE]
        self.by_end: dict[str, dict[str, Agent]] = {}  # with the source's own end first
        for end in sorted(ENDS, key=lambda end: end != source.end):
            ended = replace(source, end=end)
            tuned = compare.tuned(ended, tunable, job.settings.tune_on, 0, job.workers)
            self.by_end[end] = plain | tuned

    def validation(self, workload: Workload | None = None, requests: int = 0) -> Validation:
        """By default on what a network trains on, and on four times the requests of tuning."""
        job = self.job
        is_quick = self.variant.group == 2  # the optimum for groups is slow
        requests = requests or job.settings.tune_on * (4 if is_quick else 1)
        workload = job.source.workload.for_training() if workload is None else workload
        return Validation(job, workload, self.by_end, requests, self.plays_hard)

    def closing_comparison(self) -> Comparison:
        """The run's best policy on unseen episodes, under each end and on the hard instances."""
        job = self.job
        source = job.source
        policies: dict[str, Agent] = {LEARNED: policy.load(job.folder)}
        if job.start:
            policies["pretrained" if job.settings.start == "pretrained" else "start"] = job.start
        episodes = scored_episodes(source.workload, job.settings)
        lineup = policies | self.by_end[source.end]
        own = compare.compare(source, lineup, episodes=episodes, jobs=job.workers.jobs)

        conditions = {end: self._under(end, own, policies) for end in ("settle", "hidden")}
        if self.plays_hard:
            conditions[HARD] = self._on_hard_instances(policies)
        comparison = replace(own, conditions=conditions)
        if isinstance(source.workload, LowerBound):
            comparison.notes.append("the policy was trained on the paper's hard distribution")
        if not source.workload.for_fitting("validate", 1, 0):
            comparison.notes.append(
                "warning: the policy was trained on the very instance that is scored"
            )
        return comparison

    def _under(self, end: str, own: Comparison, policies: dict[str, Agent]) -> Comparison:
        """The same episodes, with one of the two ends."""
        if end == own.end:
            return own
        lineup = policies | self.by_end[end]
        other = runner.run(
            own.workload, own.episodes, end, lineup, 0, self.job.workers, own.optima, own.floors
        )
        return replace(other, versus=own.versus, source=own.source)

    def _on_hard_instances(self, policies: dict[str, Agent]) -> Comparison:
        plain = {name: mpmd_baselines.make(name) for name in _PLAIN_RIVALS}
        return compare.compare(
            "MBPMD-LowerBound-v1" if self.variant.signed else "MPMD-LowerBound-v1",
            policies | plain,
            episodes=min(self.job.settings.episodes or _HARD_EPISODES, _HARD_EPISODES),
            jobs=self.job.workers.jobs,
        )
