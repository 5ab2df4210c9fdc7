"""The baselines by name, with what is known about each."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mpmd_baselines.clearing import Clearing, ClearingWithLastChance
from mpmd_baselines.first_come import FirstCome
from mpmd_baselines.greedy_dual import GreedyDual
from mpmd_baselines.holding import Holding, best_holding
from mpmd_baselines.online_optimum import OnlineOptimum
from mpmd_baselines.planner import Planner
from mpmd_baselines.radius import Radius
from mpmd_baselines.stilts import Stilts
from mpmd_baselines.timetables import InferringPlanner, InformedPlanner
from mpmd_baselines.tree.agent import TreeAlgorithm
from mpmd_baselines.tree.embedded import Embedded
from mpmd_baselines.tree.plain import PlainTree
from mpmd_baselines.windows.batch import Batch
from mpmd_baselines.windows.greedy import Greedy
from mpmd_baselines.windows.hemisphere import Hemisphere
from mpmd_baselines.windows.immediate import Immediate
from mpmd_baselines.windows.threshold import Threshold
from mpmd_baselines.work_function.classic import WorkFunction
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
    rule: str
    """In one plain sentence, for reports."""
    guarantee: str
    applies: str = "everywhere"
    is_usual: Callable[[Job], bool] = lambda job: job.crowd <= 1_500
    """Whether it is quick enough, and adds enough, to take part without being asked for."""
    most_at_once: float = 40_000
    """The largest crowd that it may be asked to play. Its time grows as the crowd's square."""
    clearing: Callable[[Agent], Agent] = Clearing
    """Wraps it, so that it can meet a penalty wherever it has no rule of its own for that."""
    after: str | None = None
    """The paper that it follows, if it was written from a summary and not checked against that."""
    searches: int = 1
    """From how many of its best starts tuning goes on. One is for rules that are slow to play."""
    contains: str | None = None
    """A tunable baseline that is a special case of this one, and so gives tuning another start."""
    fit: Callable[[Sequence[Instance]], Agent] | None = None
    """Tunes it on some episodes, if it has a search of its own in place of `grids`."""

    @property
    def has_guarantee(self) -> bool:
        return not self.guarantee.startswith("none")


def _by_itself(agent: Agent) -> Agent:
    return agent


def _is_cheap_to_embed(job: Job) -> bool:
    return job.longest.metric.size <= 2_000 and job.crowd <= 1_500


def _embedding_adds_something(job: Job) -> bool:
    """Elsewhere than on a tree or a line, and under a penalty, `tree` itself embeds."""
    differs = isinstance(job.longest.metric, (Tree, Line)) and not job.longest.penalty
    differs = differs and not job.longest.variant.beyond_paper()
    return differs and _is_cheap_to_embed(job)


_TUNED = "none; tuned on the workload"
_MARI = "Mari, Pawłowski, Ren and Sankowski (2023)"
BASELINES = {
    "tree": Entry(
        TreeAlgorithm,
        "The algorithm of Azar, Chiplunkar and Kaplan (2017), with a proved limit on its ratio.",
        "5h on a tree of height h, 10h with signs",
        "everywhere; embeds other metrics",
        lambda job: True,
        math.inf,
    ),
    "plain-tree": Entry(
        PlainTree,
        "The same algorithm as tree, written in plain Python to be read.",
        "as for tree",
        "the paper's problems",
        lambda job: False,
        1_000,
    ),
    "embedded": Entry(
        Embedded,
        "The same paper's algorithm for any metric: it decides on a random tree.",
        "O(log n) in expectation",
        "up to 20,000 points",
        _embedding_adds_something,
    ),
    "immediate": Entry(
        Immediate,
        "Matches the nearest requests as soon as it can.",
        "none",
    ),
    "first-come": Entry(
        FirstCome,
        "Matches requests in the order in which they came, whatever their distance.",
        "none",
        "pairs, with no maximum distance",
        lambda job: False,
    ),
    "greedy": Entry(
        Greedy,
        "Matches requests once their waits together have cost as much as their distance.",
        "constant, under Poisson arrivals without signs",
        after=_MARI,
    ),
    "threshold": Entry(
        Threshold,
        "Matches requests within a window that widens as they wait, as game matchmakers do.",
        _TUNED,
        is_usual=lambda job: job.crowd <= 300,
        clearing=ClearingWithLastChance,
        searches=3,
    ),
    "batch": Entry(
        Batch,
        "At regular times, finds the best matching within a window that widens with waiting.",
        _TUNED,
        is_usual=lambda job: job.crowd <= 64,
        most_at_once=20_000,
        contains="threshold",
        clearing=ClearingWithLastChance,
    ),
    "worth": Entry(
        Worth,
        "Matches requests once their distance is below the expected cost of waiting on.",
        _TUNED,
        is_usual=lambda job: True,
        most_at_once=math.inf,
        clearing=_by_itself,
    ),
    "planner": Entry(
        Planner,
        "Matches those who wait and those who are expected together, and makes the pairs that are "
        "already there.",
        _TUNED,
        "pairs; it listens to notices",
        lambda job: bool(job.longest.notices),
        math.inf,
        _by_itself,
    ),
    "informed-planner": Entry(
        InformedPlanner,
        "The planner, told the entries of the timetable.",
        _TUNED,
        "pairs, on a timetable",
        lambda job: job.longest.timetable is not None and not job.longest.notices,
        math.inf,
        _by_itself,
    ),
    "inferring-planner": Entry(
        InferringPlanner,
        "The planner, which works out a timetable from the arrivals so far.",
        _TUNED,
        "pairs, with a period",
        lambda job: False,  # it is slow to tune
        math.inf,
        _by_itself,
    ),
    "holding": Entry(
        Holding,
        "Holds a part of each crowd for a while, by a plan that a search finds.",
        _TUNED,
        "a few crowds on a line, as in the lower bounds",
        lambda job: False,
        math.inf,
        _by_itself,
        fit=best_holding,
    ),
    "radius": Entry(
        Radius,
        "Matches on arrival, within a radius that it works out from the true arrival rates.",
        "constant, under Poisson arrivals without signs",
        "known Poisson rates, settled end",
        after=_MARI,
    ),
    "greedy-dual": Entry(
        GreedyDual,
        "Grows regions around waiting requests, and matches within those that have met.",
        "O(m) for m requests; waits at most the optimum",
        "up to 8,000 requests",
        lambda job: len(job.longest) <= 2_500 and job.requests <= 40_000 and job.crowd <= 1_500,
        after="Bienkowski, Kraska, Liu and Schmidt (2018)",
    ),
    "hemisphere": Entry(
        Hemisphere,
        "Each request searches outward at a steady speed, among those that came before it.",
        "O(m^log₂(3/2 + ε) / ε) for m requests",
        after="Azar and Jacob-Fanani (2018)",
    ),
    "stilts": Entry(
        Stilts,
        "Matches by random timers on a random tree.",
        "O(log² n + log Δ) in expectation",
        "no signs, up to 20,000 points",
        _is_cheap_to_embed,
        after="Emek, Kutten and Wattenhofer (2016)",
    ),
    "work-function": Entry(
        WorkFunction,
        "Matches two requests once an optimum that ends with the same queue could have done so.",
        "none proved; 3 on two points, and measured on other small metrics",
        "no signs; exact while up to 18 points matter",
        lambda job: False,
        1_000,
    ),
    "online-optimum": Entry(
        OnlineOptimum,
        "The best that any policy can do on average without seeing the future.",
        "the least expected cost online",
        "known Poisson rates, no signs, up to 18 points",
        lambda job: job.one_world,  # or else it would be solved anew for each episode
        clearing=_by_itself,
    ),
}


def make(name: str, **settings: Any) -> Agent:
    """A baseline by its name.

    Args:
        name: One that `mpmd list` shows, such as "tree".
        **settings: The rule's own, such as `r` and `alpha` for "threshold". `tune` chooses them.

    Returns:
        A new agent, which can also meet a penalty.

    Example:
        >>> from mpmd_baselines import make
        >>> make("threshold", r=50).settings
        {'r': 50}
    """
    entry = BASELINES[one_of("baseline", name, BASELINES)]
    known_arguments(settings, entry.kind, but="plan")
    agent = entry.kind(**settings)
    agent.name = name
    agent.settings = settings
    return entry.clearing(agent)
