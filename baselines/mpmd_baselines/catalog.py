"""The baselines by name, with what is known about each."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from mpmd_baselines.batch import Batch
from mpmd_baselines.clearing import Clearing
from mpmd_baselines.embedded import Embedded
from mpmd_baselines.greedy import Greedy
from mpmd_baselines.greedy_dual import GreedyDual
from mpmd_baselines.groups.either import PairsOrGroups
from mpmd_baselines.groups.rule import GroupRule
from mpmd_baselines.groups.tree import GroupTree
from mpmd_baselines.hemisphere import Hemisphere
from mpmd_baselines.immediate import Immediate
from mpmd_baselines.online_optimum import OnlineOptimum
from mpmd_baselines.radius import Radius
from mpmd_baselines.stilts import Stilts
from mpmd_baselines.threshold import Threshold
from mpmd_baselines.tree import TreeAlgorithm
from mpmd_baselines.worth import Worth
from mpmd_gym import Agent, Instance, Line, Tree
from mpmd_gym.support.checks import known_arguments, one_of


class Job(NamedTuple):
    """The episodes of a comparison, as far as they decide who takes part by default."""

    longest: Instance
    crowd: int  # the most requests that arrive at one instant
    requests: int  # in all episodes together
    one_world: bool


class Entry(NamedTuple):
    kind: type[Agent]
    guarantee: str
    applies: str = "everywhere"
    is_usual: Callable[[Job], bool] = lambda job: job.crowd <= 1_500
    """Whether it is quick enough, and adds enough, to take part without being asked for."""
    most_at_once: float = 40_000
    """The largest crowd that it may be asked to play. Its time grows as the crowd's square."""
    for_groups: Callable[[Any], Agent] | None = None
    """Makes its counterpart for groups, from the agent for pairs."""

    searches: int = 1
    """From how many of its best starts tuning goes on. One is for rules that are slow to play."""
    contains: str | None = None
    """A tunable baseline that is a special case of this one, and so gives tuning another start."""

    @property
    def has_guarantee(self) -> bool:
        return not self.guarantee.startswith("none")


def _is_cheap_to_embed(job: Job) -> bool:
    return job.longest.metric.size <= 2_000 and job.crowd <= 1_500


def _embedding_adds_something(job: Job) -> bool:
    """Elsewhere than on a tree or a line, and under a penalty, `tree` itself embeds."""
    differs = isinstance(job.longest.metric, (Tree, Line)) and not job.longest.penalty
    differs = differs and not job.longest.variant.beyond_paper()
    return differs and _is_cheap_to_embed(job)


_TUNED = "none; tuned on the workload"
BASELINES = {
    "tree": Entry(
        TreeAlgorithm,
        "5h on a tree of height h, 10h with signs",
        "everywhere; embeds other metrics",
        lambda job: True,
        math.inf,
        lambda _: GroupTree(),
    ),
    "embedded": Entry(
        Embedded, "O(log n) in expectation", "up to 20,000 points", _embedding_adds_something
    ),
    "immediate": Entry(Immediate, "none", for_groups=lambda _: GroupRule(r=math.inf)),
    "greedy": Entry(
        Greedy,
        "constant, under Poisson arrivals without signs",
        for_groups=lambda _: GroupRule(is_greedy=True),
    ),
    "threshold": Entry(
        Threshold,
        _TUNED,
        is_usual=lambda job: job.crowd <= 300,
        for_groups=GroupRule.like,
        searches=3,
    ),
    "batch": Entry(
        Batch,
        _TUNED,
        is_usual=lambda job: job.crowd <= 64,
        most_at_once=20_000,
        contains="threshold",
        for_groups=GroupRule.like,
    ),
    "worth": Entry(Worth, _TUNED, is_usual=lambda job: True, most_at_once=math.inf),
    "radius": Entry(
        Radius, "constant, under Poisson arrivals without signs", "known Poisson rates, settled end"
    ),
    "greedy-dual": Entry(
        GreedyDual,
        "O(m) for m requests; waits at most the optimum",
        "up to 8,000 requests",
        lambda job: len(job.longest) <= 2_500 and job.requests <= 40_000 and job.crowd <= 1_500,
    ),
    "hemisphere": Entry(Hemisphere, "O(m^log₂(3/2 + ε) / ε) for m requests"),
    "stilts": Entry(
        Stilts,
        "O(log² n + log Δ) in expectation",
        "no signs, up to 20,000 points",
        _is_cheap_to_embed,
    ),
    "online-optimum": Entry(
        OnlineOptimum,
        "the least expected cost online",
        "known Poisson rates, no signs, up to 18 points",
        lambda job: job.one_world,  # or else it would be solved anew for each episode
    ),
}


def make(name: str, **settings: Any) -> Agent:
    """A baseline by name. `tune` chooses settings.

    Unless it `clears` by a rule of its own, it meets a penalty through the two-copy reduction.
    """
    entry = BASELINES[one_of("baseline", name, BASELINES)]
    known_arguments(settings, entry.kind)
    agent = entry.kind(**settings)
    agent.name, agent.settings = name, settings
    for_pairs = agent if getattr(agent, "clears", False) else Clearing(agent)
    return PairsOrGroups(for_pairs, entry.for_groups(agent)) if entry.for_groups else for_pairs
