"""An agent's exact ratio: that of the worst cycle among its states and the work function's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from mpmd_agents.evaluation.adversary import witness
from mpmd_agents.evaluation.adversary.automaton import Explorer, without_a_key
from mpmd_agents.evaluation.adversary.graphs import ProductGraph, StrategyGraph, too_large
from mpmd_agents.evaluation.lineup import agent_of
from mpmd_baselines import Clearing
from mpmd_baselines.tree.agent import TreeAlgorithm
from mpmd_baselines.tree.plain import PlainTree
from mpmd_baselines.work_function.agent import WorkFunctionAgent
from mpmd_gym import Agent, Instance, Metric, MpmdError, Problem
from mpmd_gym.support import progress
from mpmd_gym.support.checks import index_array
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import copied, is_unchanged, start
from mpmd_gym.toolkit.game import (
    States,
    cut,
    in_ticks,
    metric_of,
    states_of,
    worst_cycle,
)

_FIRST_STATES = 16  # of an agent, that are explored before the first look for an unbounded ratio
_MOST_TRIED = 160_000  # states times points, for each of which the agent is copied about twice
_OTHER_CYCLES = 12  # that are tried if no instance shows the worst
_LAPS_TO_ENDS = 100  # the laps cost the optimum so many times what the rest of an instance may
_UNBOUNDED_LAPS = 500
_FINEST = 10_000  # a ratio is given as a fraction with no larger denominator


@dataclass(frozen=True)
class ExactRatio:
    """An agent's ratio in the long run, against the worst adversary that moves on ticks.

    Attributes:
        ratio: The most that the agent pays for each unit that the optimum does. It is `math.inf` if
            some cycle costs the agent something, and the optimum nothing.
        instance: A long instance that shows it. It repeats the worst cycle once in each `period`.
    """

    ratio: float
    instance: Instance


def exact_ratio(
    agent: Any, metric: Any, tick: float = 1, *, points: Sequence[int] | None = None
) -> ExactRatio:
    """An agent's competitive ratio on a few points, where requests come only on ticks.

    Args:
        agent: A deterministic agent or its name. One of your own needs a method `state_key`.
        metric: A metric of 2 to 7 points, or a NetworkX graph.
        tick: The step of the adversary's clock. Every distance must be a whole number of ticks.
        points: Where requests may come, such as the leaves of a tree. By default, anywhere.

    Returns:
        The `ratio`, and an `instance` that shows it under `play` and `optimum`.

    Example:
        >>> from mpmd_agents import exact_ratio
        >>> from mpmd_gym import Line
        >>> exact_ratio("tree", Line([0, 8])).ratio
        5.0
    """
    agent = copied(agent_of(agent))
    metric = metric_of(metric)
    if points is None:
        points = range(metric.size)
    else:
        points = np.unique(index_array("points", points, 0, metric.size - 1)).tolist()
    with progress.bar("Working out the ratio", None):
        return worked_out(agent, metric, points, tick)


def worked_out(
    agent: Agent,
    metric: Metric,
    points: Sequence[int],
    tick: float,
    requests: int | None = None,
    most_tried: int = _MOST_TRIED,
) -> ExactRatio:
    """With `requests`, the instance has at most about so many, and may fall short of the ratio."""
    states = states_of(in_ticks(metric, tick, points))
    game = _game_of(agent, metric, points, tick, states, most_tried // len(points))
    graph = game.moves
    for _ in range(_OTHER_CYCLES):
        cycle = worst_cycle(graph)
        if not cycle.nodes:
            break
        walk = game.walk(cycle, points)
        cost = graph.cost[cycle.nodes, cycle.moves].sum()
        rise = graph.rise[cycle.nodes, cycle.moves].sum()
        ends = sum(step.cost for step in walk.lead_in) + states.pairing_costs.max()
        laps = math.ceil(_LAPS_TO_ENDS * ends / rise) if rise else _UNBOUNDED_LAPS
        if requests:
            laps = walk.laps_within(requests - len(points))
        if instance := witness.instance_for(walk, laps, agent, metric, tick):
            return ExactRatio(as_fraction(cost / rise) if rise else math.inf, instance)
        # Its ties cannot all fall as they do in the game, so no adversary can bring it about.
        dearest = int(graph.cost[cycle.nodes, cycle.moves].argmax())
        cut(graph, cycle.nodes[dearest], cycle.moves[dearest])
    raise witness.untrue_key(agent)


def as_fraction(ratio: float) -> float:
    """A ratio without what rounding added to it."""
    if ratio == math.inf:
        return ratio
    return float(Fraction(ratio).limit_denominator(_FINEST))


def _game_of(
    agent: Agent, metric: Metric, points: Sequence[int], tick: float, states: States, most: int
) -> ProductGraph | StrategyGraph:
    """It is refused if the agent has more than `most` states."""
    # Without a penalty, `Clearing` adds nothing.
    inner = agent.inner if type(agent) is Clearing else agent
    if isinstance(inner, WorkFunctionAgent):
        start(inner := copied(inner), Problem(metric), 0)
        if inner.keeps_all_points and len(points) < metric.size:  # type: ignore[attr-defined]
            raise MpmdError(f"{agent.name} needs all of its points; leave out {named('points')}")
        return StrategyGraph(inner.strategy(), states, tick)  # type: ignore[attr-defined]
    if type(inner) is TreeAlgorithm and is_unchanged(inner):
        inner = PlainTree()  # which makes the same matches, and is far quicker to copy
    if type(inner).state_key is Agent.state_key:
        raise without_a_key(agent)
    inner = copied(inner)
    inner.name = agent.name
    explorer = Explorer(inner, metric, points, tick)
    count = _FIRST_STATES
    while True:
        game = ProductGraph(explorer.explore(count), states)
        if explorer.is_complete or worst_cycle(game.moves).ratio == math.inf:
            return game
        if explorer.found > most:
            raise too_large(f"{agent.name} has over {most:,} states here")
        count = min(4 * count, most)
