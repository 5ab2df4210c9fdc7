"""Series of comparisons: over the price of waiting, and over the size of the lower bound."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mpmd_agents.evaluation.compare import compare
from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.lineup import Lineup, by_name
from mpmd_agents.evaluation.source import Source
from mpmd_baselines.holding import Holding, best_holding
from mpmd_gym.support import progress
from mpmd_gym.support.checks import positive, whole_number
from mpmd_gym.support.formats import Format
from mpmd_gym.toolkit.episodes import is_log

FRONTIER_AGENTS = "tree,greedy,threshold,worth,pretrained"
GROWTH_AGENTS = "tree,immediate,pretrained"
FRONTIER_FORMAT = Format("frontier")
_REQUESTS = 2**18  # that are scored at each size of a lower bound
_FACTORS = (1 / 16, 1 / 4, 1, 4, 16)


def frontier(
    given: Any,
    options: dict[str, Any],
    wait_costs: Sequence[float] = (),
    agents: Lineup = None,
    **arguments: Any,
) -> dict[float, Comparison]:
    """A comparison at each wait cost: by default, five around the source's own."""
    costs = sorted({positive("a wait cost", cost) for cost in wait_costs})
    if costs and is_log(given):
        options = {"wait_cost": costs[0]} | options
    source = Source.open(given, **options)
    agents = agents or FRONTIER_AGENTS
    found = {}
    for cost in progress.track(
        costs or [source.workload.wait_cost * factor for factor in _FACTORS], "Wait costs"
    ):
        repriced = replace(source, workload=source.workload.at_wait_cost(cost))
        found[cost] = compare(repriced, agents, **arguments)
    return found


def frontier_dict(found: dict[float, Comparison]) -> dict[str, Any]:
    points = [{"wait_cost": cost} | each.to_dict() for cost, each in found.items()]
    return FRONTIER_FORMAT.stamp({"frontier": points})


def lower_bound_growth(
    sizes: Sequence[int], agents: Lineup = None, episodes: int | None = None, **arguments: Any
) -> dict[str, dict[int, Comparison]]:
    """Both steep lower bounds at each size. By default the best `Holding` that is found joins in.

    By default the sizes get from 256 episodes down to 8, since the largest take longest by far.
    """
    found: dict[str, dict[int, Comparison]] = {"MPMD-LowerBound-v1": {}, "MBPMD-LowerBound-v1": {}}
    sizes = sorted({whole_number("a size", n, 2) for n in sizes})
    for env, n in progress.track([(env, n) for env in found for n in sizes], "Sizes"):
        source = Source.open(env, points=n, preset="steep")
        count = min(max(_REQUESTS // n, 8), 256) if episodes is None else episodes
        lineup = by_name(agents or GROWTH_AGENTS)
        if not agents:
            lineup[Holding.name] = searched_holding(source, count, arguments.get("seed", 0))
        found[env][n] = compare(source, lineup, episodes=count, **arguments)
    return found


def searched_holding(source: Source, scored: int, seed: int) -> Holding:
    """The best plan for a lower bound, on about as many other episodes as will be `scored`."""
    requests = source.workload.sample(0).metric.size * min(max(scored, 32), 128)
    return best_holding(source.workload.for_fitting("tune", requests, seed))
