"""Settings that suit a workload, for the baselines that have a `grids` method."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from mpmd_baselines.catalog import BASELINES, make
from mpmd_baselines.grid import Grid, Starts
from mpmd_gym import Agent, Instance, MpmdError, play
from mpmd_gym.instance import as_instance
from mpmd_gym.interfaces.agent import ArrayAgent
from mpmd_gym.simulator.play import check_applies
from mpmd_gym.simulator.rules import check_end
from mpmd_gym.support.checks import one_of
from mpmd_gym.variant import wait_costing

TUNABLE = tuple(name for name, entry in BASELINES.items() if hasattr(entry.kind, "grids"))
REQUESTS = 10_000  # enough to tune on
Point = tuple[float, ...]  # the settings' logarithms


def is_untuned(agent: Agent) -> bool:
    """Whether it is a tunable baseline that was named without settings."""
    return agent.name in TUNABLE and not agent.settings


def tune(name: str, episodes: Sequence[Instance], end: str = "settle") -> Agent:
    """The baseline with the settings that cost least on `episodes`. Score it on other ones."""
    kind: Any = BASELINES[one_of("tunable baseline", name, TUNABLE)].kind
    if not len(episodes):
        raise MpmdError("there are no episodes to tune on; give at least one instance")
    episodes, end = list(map(as_instance, episodes)), check_end(end)
    variant = episodes[0].variant
    check_applies(make(name), episodes[0], end)

    def total(agent: Agent) -> float:
        if isinstance(agent, ArrayAgent):
            return sum(result.cost for result in agent.play_all(episodes, end))
        return sum(play(agent, instance, end).cost for instance in episodes)

    @cache
    def unit(kind: str) -> float:
        if kind == "cost":
            return total(make("greedy")) / sum(map(len, episodes)) or 1.0
        if kind == "time":
            return wait_costing(variant, unit("cost"))
        return unit("cost") / unit("time") if kind else 1.0

    def search(grid: Grid) -> tuple[float, Agent]:
        free = {key: each for key, each in grid.items() if isinstance(each, Starts)}

        def agent(point: Point) -> Agent:
            settings = {
                key: float(f"{2**x * unit(starts.unit):.3g}")
                for (key, starts), x in zip(free.items(), point, strict=True)
            }
            return make(name, **grid | settings)

        cost = cache(lambda point: total(agent(point)))
        points = itertools.product(*(np.log2(starts.values).tolist() for starts in free.values()))
        best = _descend(cost, min(points, key=cost))
        return cost(best), agent(best)

    return min(map(search, kind.grids(variant)), key=lambda found: found[0])[1]


def _descend(cost: Callable[[Point], float], best: Point) -> Point:
    """Compass search: try a step each way along each axis, and halve it once none gains 0.02%."""
    for step in (2.0, 1.0, 0.5, 0.25):
        moved = True
        while moved:
            moved = False
            for axis, change in itertools.product(range(len(best)), (step, -step)):
                trial = (*best[:axis], best[axis] + change, *best[axis + 1 :])
                if abs(trial[axis]) <= 12 and cost(trial) < cost(best) * (1 - 2e-4):
                    best, moved = trial, True
    return best
