"""Settings that suit a workload, for the baselines that have a `grids` method or a `fit`."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mpmd_baselines.catalog import BASELINES, make
from mpmd_baselines.grid import Grid, Starts
from mpmd_gym import Agent, Instance, MpmdError
from mpmd_gym.support.checks import one_of
from mpmd_gym.toolkit.episodes import as_instance, check_applies, check_end, is_unchanged, play_many
from mpmd_gym.toolkit.rules import wait_costing

TUNABLE = tuple(
    name for name, entry in BASELINES.items() if entry.fit or hasattr(entry.kind, "grids")
)
REQUESTS = 10_000  # enough to tune on
_TINY = -20  # the logarithm of the least setting, in its unit
_SCREENED = 12  # many starts first play only one episode in so many,
_FINALISTS = 32  # and so many of them go on
Point = tuple[float, ...]  # the settings' logarithms


def is_untuned(agent: Agent) -> bool:
    """Whether it is a tunable baseline that was named without settings."""
    return agent.name in TUNABLE and not agent.settings and is_unchanged(agent)


def tune(name: str, episodes: Sequence[Instance], end: str = "settle") -> Agent:
    """Choose a baseline's settings.

    Args:
        name: A baseline that has some, such as "threshold".
        episodes: To choose them on. Score the agent on other ones.
        end: "settle" or "hidden".

    Returns:
        The agent with the settings that cost least there, which its `settings` show.
    """
    return tune_all([name], episodes, end)[0]


def tune_all(names: Sequence[str], episodes: Sequence[Instance], end: str) -> list[Agent]:
    """`tune` for several baselines, which share some of the work."""
    if not len(episodes):
        raise MpmdError("there are no episodes to tune on; give at least one instance")
    tuner = _Tuner(list(map(as_instance, episodes)), check_end(end))
    return [tuner.best(one_of("tunable baseline", name, TUNABLE)) for name in names]


class _Tuner:
    def __init__(self, episodes: list[Instance], end: str) -> None:
        self.variant = episodes[0].variant
        self.end = end
        self.episodes = episodes
        self._costs: dict[tuple, float] = {}
        cost = self._total("greedy", {}) / sum(map(len, episodes)) or 1.0
        time = wait_costing(self.variant, cost)
        self.units = {"": 1.0, "cost": cost, "time": time, "cost/time": cost / time}

    def _total(self, name: str, settings: dict[str, Any]) -> float:
        key = (name, *sorted(settings.items()))
        if key not in self._costs:
            agent = make(name, **settings)
            self._costs[key] = sum(each.cost for each in play_many(agent, self.episodes, self.end))
        return self._costs[key]

    def _settings(self, grid: Grid, point: Point) -> dict[str, Any]:
        """Three digits are enough, and keep the settings readable."""
        return grid | {
            key: float(f"{2**x * self.units[starts.unit]:.3g}")
            for (key, starts), x in zip(_free(grid).items(), point, strict=True)
        }

    def best(self, name: str) -> Agent:
        check_applies(make(name), self.episodes[0], self.end)
        if fit := BASELINES[name].fit:
            return fit(self.episodes)
        kind: Any = BASELINES[name].kind
        found = [
            self._settings(grid, self._search(name, grid)) for grid in kind.grids(self.variant)
        ]
        best = min(found, key=partial(self._total, name))
        if self.episodes[0].period and hasattr(kind, "periodic_starts"):
            few = _Tuner(self.episodes[::_SCREENED], self.end)
            starts = sorted(kind.periodic_starts(best), key=partial(few._total, name))
            start = min(starts[:_FINALISTS], key=partial(self._total, name))
            best = min(best, self._polished(name, start, kind.grid), key=partial(self._total, name))
        return make(name, **best)

    def _polished(self, name: str, start: dict[str, Any], usual: Grid) -> dict[str, Any]:
        """Go downhill from some settings, in those that the usual grid tunes."""
        grid = start | {key: Starts((value,)) for key, value in start.items() if key in usual}
        point = tuple(np.log2(each.values[0]) for each in _free(grid).values())
        point = descend(lambda x: self._total(name, self._settings(grid, x)), point, (0.5, 0.25))
        return self._settings(grid, point)

    def _search(self, name: str, grid: Grid) -> Point:
        def cost(point: Point) -> float:
            return self._total(name, self._settings(grid, point))

        entry = BASELINES[name]
        axes = [np.log2(each.values).tolist() for each in _free(grid).values()]
        starts = sorted(itertools.product(*axes), key=cost)[: entry.searches]
        if entry.contains:  # its first setting, made tiny, turns it into that other baseline
            simpler = self._search(entry.contains, dict(list(grid.items())[1:]))
            starts += [min(((x, *simpler) for x in (_TINY, -6, -4, -2, 0)), key=cost)]
        best = min((descend(cost, start, (1, 0.5)) for start in starts), key=cost)
        return descend(cost, best, (0.25, 0.125)[: entry.searches])


def _free(grid: Grid) -> dict[str, Starts]:
    return {key: each for key, each in grid.items() if isinstance(each, Starts)}


def descend(cost: Callable[[Point], float], best: Point, steps: Sequence[float]) -> Point:
    """Pattern search. A step that gains 0.01% is taken, and tried again twice as long.

    It tries each setting up and down, and two neighbours against each other, as valleys lie so.
    """
    axes = np.eye(len(best))
    ways = [*axes, *(axes[:-1] - axes[1:])]
    for step in steps:
        moved = True
        while moved:
            moved = False
            for way, length in itertools.product(ways, (step, -step)):
                while True:
                    trial = tuple(np.clip(best + length * way, _TINY, -_TINY).tolist())
                    if not cost(trial) < cost(best) * (1 - 1e-4):
                        break
                    best = trial
                    moved = True
                    length = 2 * length
    return best
