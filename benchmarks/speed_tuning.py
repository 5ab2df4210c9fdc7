"""Tuning beside a dense grid of settings, on the episodes that it tunes on."""

import itertools
from functools import partial

import numpy as np

from benchmarks.timing import seconds
from mpmd_baselines import make, tune
from mpmd_gym import workload
from mpmd_gym.engine.play import play_many

ENVS = ["MPMD-Tree-v1", "MBPMD-Line-v1", "MPMD-LowerBound-v1", "MBPMD-LowerBound-v1"]


def total(agent, episodes, end):
    return sum(result.cost for result in play_many(agent, episodes, end))


def best_on_grid(name, episodes, end, steps):
    """Costs and times count in `greedy`'s cost per request."""
    unit = total(make("greedy"), episodes, end) / sum(map(len, episodes))
    axes = {"r": unit * np.geomspace(1 / 16, 32, steps), "alpha": np.geomspace(1 / 32, 16, steps)}
    axes |= {"period": unit * np.geomspace(1 / 32, 4, steps)} if name == "batch" else {}
    settings = (dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values()))
    return min(total(make(name, **each), episodes, end) for each in settings)


def tuning(chosen):
    for env in ENVS[: 1 if chosen.quick else None]:
        source = workload(env, **{"points": 64} if "LowerBound" in env else {})
        episodes = source.for_fitting("tune", 1 if chosen.quick else 2_000, 0)
        figures = []
        for name, steps in (("threshold", 37), ("batch", 10)):
            spent, agent = seconds(partial(tune, name, episodes, source.end))
            best = best_on_grid(name, episodes, source.end, 2 if chosen.quick else steps)
            figures.append(
                f"{name} {total(agent, episodes, source.end) / best - 1:+.2%} in {spent:.1f} s"
            )
        yield env, ", ".join(figures)
