"""The worlds in which the shipped policies are trained. All are made up.

No real log is among them, and neither of the paper's lower bounds.
"""

import math
from typing import Any

import numpy as np

from mpmd_agents.policies.pretrained import KINDS
from mpmd_gym import Coordinates, Instance, Line, Metric, Workload
from mpmd_gym.toolkit.episodes import PATTERNS, Lines, Planes, Sampled, Trees

Rng = np.random.Generator
_USUAL = 0.7  # the share of the episodes that have the sizes of the default envs
_STEADY = 3.0  # the weight of Poisson arrivals, where differences are small


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def on_coarse_clock(instance: Instance, gaps: float) -> Instance:
    """The instance with its times rounded down to ticks of so many mean gaps."""
    tick = gaps * instance.time[-1] / len(instance)
    return instance.changed(time=np.floor(instance.time / tick) * tick, rates=None)


def _clusters(rng: Rng, points: int, axes: int) -> Metric:
    """Places around a few centres of unequal size and width, and now and then one far away."""
    centres = rng.normal(size=(round(log_uniform(rng, 1, 12)), axes))
    which = rng.choice(len(centres), points, p=rng.dirichlet(np.ones(len(centres))))
    width = np.exp(rng.uniform(-3, 0, len(centres)))[which]
    width *= np.where(rng.random(points) < rng.uniform(0, 0.03), 10, 1)
    position = centres[which] + width[:, None] * rng.normal(size=(points, axes))
    position /= np.linalg.norm(position - rng.permutation(position), axis=1).mean() or 1
    return Line(position[:, 0]) if axes == 1 else Coordinates(position)


def _space(rng: Rng, points: int) -> tuple[Any, float]:
    """A metric with a mean distance of about 1, or a maker of them, and its dimension."""
    kind = rng.choice(6, p=[0.15, 0.15, 0.2, 0.15, 0.25, 0.1])
    if kind < 3:
        return [
            (Trees(min(points, 256 if rng.random() < 0.3 else 64)), 3),
            (Lines(points), 1),
            (Planes(points), 2),
        ][kind]
    axes = (1, 2, 4)[kind - 3]  # a trip has four coordinates
    return _clusters(rng, points, axes), axes


def _shifting(rng: Rng, gaps: np.ndarray) -> np.ndarray:
    """The rate wanders up and down."""
    step = log_uniform(rng, 32, 1_024)
    knots = rng.normal(0, rng.uniform(0.2, 1.2), int(len(gaps) / step) + 2)
    return gaps * np.exp(np.interp(np.arange(len(gaps)) / step, np.arange(len(knots)), knots))


def _paused(rng: Rng, gaps: np.ndarray, instance: Instance) -> np.ndarray:
    """Arrivals stop a few times, where all who came can be served."""
    for _ in range(rng.integers(1, 5)):
        row = len(instance.prefix(int(rng.integers(1, len(gaps))))) % len(gaps)
        gaps[row] = np.median(gaps) * log_uniform(rng, 10, 100_000)
    return gaps


def _in_crowds(rng: Rng, gaps: np.ndarray) -> np.ndarray:
    """Requests come together, in crowds of any size and at uneven times."""
    is_first = rng.random(len(gaps)) * log_uniform(rng, 2, len(gaps) + 2) < 1
    return is_first * gaps / max(is_first.mean(), 1e-9) * np.exp(rng.normal(0, 1, len(gaps)))


def _few_crowds(rng: Rng, instance: Instance) -> Instance:
    """All come at a handful of instants, which may be close together or far apart."""
    starts = rng.integers(len(instance), size=rng.integers(6))
    gaps = np.zeros(len(instance))
    gaps[starts] = instance.time[-1] * np.exp(rng.uniform(-4, 4, len(starts)))
    return instance.changed(time=np.cumsum(gaps), rates=None)


def _retimed(rng: Rng, instance: Instance) -> Instance:
    gaps = np.diff(instance.time, prepend=0.0)
    gaps = _shifting(rng, gaps) if rng.random() < 0.6 else gaps
    gaps = _in_crowds(rng, gaps) if rng.random() < 0.15 else gaps
    gaps = _paused(rng, gaps, instance) if rng.random() < 0.2 and gaps.all() else gaps
    instance = instance.changed(time=np.cumsum(gaps), rates=None)
    is_coarse = rng.random() < 0.25 and gaps.all()
    if not is_coarse:
        return instance
    ticks = on_coarse_clock(instance, log_uniform(rng, 1, 200)).time
    spread = log_uniform(rng, 1e-3, 0.3) * (rng.random() < 0.3)  # into clumps, not instants
    return instance.changed(time=ticks + spread * (instance.time - ticks))


class Mixture(Workload):
    """Episodes for one kind of policy. `deal` also gives each one's end and weight."""

    def __init__(self, kind: str) -> None:
        self.signed, self.has_penalty, self.has_groups = KINDS[kind]

    def sample(self, seed: int) -> Instance:
        return self.deal(seed)[0]

    def deal(self, seed: int) -> tuple[Instance, str, float]:
        rng = np.random.default_rng(seed)
        size = round(log_uniform(rng, 2.6, 10.4)) if self.has_groups else 2
        if rng.random() < _USUAL:
            rate = log_uniform(rng, 4, 40)
            space = (Trees, Lines, Planes)[rng.integers(3)]()
            source = Sampled(space, self.signed, rate=rate, **self._rules(rng, rate**-0.5, size))
            return source.sample(seed), "hidden" if rng.random() < 0.05 else "settle", _STEADY
        instance = self._wide(rng, seed, size)
        chance = rng.random()
        if chance < 0.06:  # so that the first instants count
            instance = instance.prefix(round(log_uniform(rng, 4, 64)))
        elif chance < 0.14:
            instance = _few_crowds(rng, instance.prefix(round(log_uniform(rng, 16, 512))))
            return instance, "hidden", _STEADY
        elif chance < 0.65:
            instance = _retimed(rng, instance)
        weight = min(len(instance) / 256, 3.0) * (_STEADY if instance.rates is not None else 1)
        return instance, "hidden" if chance < 0.06 or rng.random() < 0.4 else "settle", weight

    def _wide(self, rng: Rng, seed: int, size: int) -> Instance:
        waiting = 2 * 500 ** rng.beta(1, 3)  # about so many wait, where all places differ
        requests = max(log_uniform(rng, 128, 1_024), waiting * rng.uniform(4, 12))
        points = 4 * requests if rng.random() < 0.5 else log_uniform(rng, 6, 1_024)
        space, dimension = _space(rng, round(points))
        rate = (2 * waiting / size) ** (1 + 1 / dimension) * 2
        source = Sampled(
            space,
            self.signed,
            requests=size * math.ceil(requests / size),
            rate=rate,
            arrivals=PATTERNS[rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])],
            block=2 * round(log_uniform(rng, 2, 64)),
            **self._rules(rng, min(waiting, points / 2) / rate, size),
        )
        instance = source.sample(seed)
        if self.signed and self.has_penalty and rng.random() < 0.5:  # real sides do not balance
            instance.sign = np.where(rng.random(len(instance)) < rng.normal(0.5, 0.08), 1, -1)
        return instance

    def _rules(self, rng: Rng, wait: float, size: int) -> dict[str, Any]:
        """A variant whose limits matter, in a world where requests wait for about so long."""
        rules: dict[str, Any] = {"group": size}
        if rng.random() < 0.2:
            rules["delay_power"] = log_uniform(rng, 0.5, 3)
        if self.has_penalty:
            rules["penalty"] = wait * log_uniform(rng, 0.5, 12)
            for limit in ("patience", "max_wait", "max_distance"):
                if rng.random() < 0.2:
                    rules[limit] = wait * log_uniform(rng, 0.8, 12)
        return rules
