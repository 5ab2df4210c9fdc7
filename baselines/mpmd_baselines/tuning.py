"""Settings for `threshold` and `batch` that suit a workload."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from mpmd_baselines.catalog import make
from mpmd_gym import Agent, Instance, play
from mpmd_gym.support.checks import one_of

# Each setting's starting values. Lengths and times count in the cost per request of `greedy`.
_STARTS: dict[str, dict[str, tuple[float, ...]]] = {
    "threshold": {"r": (0.25, 1.0, 2.0), "alpha": (0.125, 0.5, 2.0)},
    "batch": {"period": (1 / 32, 0.25), "r": (0.5, 2.0), "alpha": (0.25, 1.0)},
}
TUNABLE = tuple(_STARTS)
REQUESTS = 10_000  # enough to tune on


def tune(name: str, episodes: Sequence[Instance], end: str = "settle") -> Agent:
    """The baseline with the settings that cost least on `episodes`. Score it on other ones."""
    starts = _STARTS[one_of("tunable baseline", name, TUNABLE)]

    def total(agent: Agent) -> float:
        return sum(play(agent, instance, end).cost for instance in episodes)

    scale = total(make("greedy")) / sum(map(len, episodes)) or 1.0

    def agent(exponents: tuple[float, ...]) -> Agent:
        values = zip(starts, exponents, strict=True)
        return make(
            name,
            **{key: float(f"{2**x * (1 if key == 'alpha' else scale):.3g}") for key, x in values},
        )

    cost = cache(lambda exponents: total(agent(exponents)))
    grid = itertools.product(*(np.log2(values).tolist() for values in starts.values()))
    return agent(_descend(cost, min(grid, key=cost)))


def _descend(
    cost: Callable[[tuple[float, ...]], float], best: tuple[float, ...]
) -> tuple[float, ...]:
    """Compass search, over the settings' logarithms. A move must gain 0.02% to count."""
    for step in (2.0, 1.0, 0.5, 0.25):
        moved = True
        while moved:
            moved = False
            for axis, change in itertools.product(range(len(best)), (step, -step)):
                trial = (*best[:axis], best[axis] + change, *best[axis + 1 :])
                if abs(trial[axis]) <= 12 and cost(trial) < cost(best) * (1 - 2e-4):
                    best, moved = trial, True
    return best
