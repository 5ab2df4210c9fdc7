"""The baselines by name, with what is known about each."""

from typing import Any, NamedTuple

from mpmd_baselines.batch import Batch
from mpmd_baselines.clearing import Clearing
from mpmd_baselines.embedded import Embedded
from mpmd_baselines.greedy import Greedy
from mpmd_baselines.greedy_dual import GreedyDual
from mpmd_baselines.hemisphere import Hemisphere
from mpmd_baselines.immediate import Immediate
from mpmd_baselines.online_optimum import OnlineOptimum
from mpmd_baselines.radius import Radius
from mpmd_baselines.stilts import Stilts
from mpmd_baselines.threshold import Threshold
from mpmd_baselines.tree import TreeAlgorithm
from mpmd_gym import Agent
from mpmd_gym.support.checks import known_arguments, one_of


class Entry(NamedTuple):
    kind: type[Agent]
    guarantee: str
    applies: str = "everywhere"


BASELINES = {
    "tree": Entry(
        TreeAlgorithm,
        "5h on a tree of height h, 10h with signs",
        "everywhere; embeds other metrics",
    ),
    "embedded": Entry(Embedded, "O(log n) in expectation", "up to 20,000 points"),
    "immediate": Entry(Immediate, "none"),
    "greedy": Entry(Greedy, "constant, under Poisson arrivals without signs"),
    "threshold": Entry(Threshold, "none; tuned on the workload"),
    "batch": Entry(Batch, "none; tuned on the workload"),
    "radius": Entry(
        Radius, "constant, under Poisson arrivals without signs", "known Poisson rates, settled end"
    ),
    "greedy-dual": Entry(
        GreedyDual, "O(m) for m requests; waits at most the optimum", "up to 8,000 requests"
    ),
    "hemisphere": Entry(Hemisphere, "O(m^log₂(3/2 + ε) / ε) for m requests"),
    "stilts": Entry(Stilts, "O(log² n + log Δ) in expectation", "no signs, up to 20,000 points"),
    "online-optimum": Entry(
        OnlineOptimum,
        "the least expected cost online",
        "known Poisson rates, no signs, up to 18 points",
    ),
}


def make(name: str, **settings: Any) -> Agent:
    """A baseline, able to clear requests where there is a penalty. `tune` chooses settings."""
    kind = BASELINES[one_of("baseline", name, BASELINES)].kind
    known_arguments(settings, kind)
    agent = kind(**settings)
    agent.name, agent.settings = name, settings
    if kind is OnlineOptimum:  # it clears by itself
        return agent
    return Clearing(agent)
