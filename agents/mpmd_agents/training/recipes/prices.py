"""Learning prices by place and by step of the period.

In each step a request pays for waiting, and it may take an arrival of that step instead of waiting
on. That costs their distance, less the arrival's own price. So the arrivals that were seen give
each price from those of the next step, by temporal differences backward over the period.

That treats each request as if it were alone, and many would count on the same arrival. So a few
numbers then reshape the whole table. They are chosen by playing, for the least cost.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies import stored
from mpmd_agents.policies.prices import Cells, Prices, axes_of
from mpmd_agents.training.job import Job
from mpmd_agents.training.recipes.base import Recipe
from mpmd_agents.training.rivals import Rivals
from mpmd_agents.training.settings import PRICES, Settings
from mpmd_agents.training.traits import Traits
from mpmd_baselines.tuning import descend
from mpmd_gym import Instance, MpmdError, Trips, Workload
from mpmd_gym.support import progress
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.rules import fits, kernel

_ROUNDS = 24
_SEARCH_EVERY = 6  # rounds,
_SEARCHED = 3  # and how many of the latest ones the search plays
_PASSES = 3  # over the period, which is a circle, in each round
_EVIDENCE = 100  # distinct arrivals for each cell, and for each step, at least
_QUIET = 2.0  # times the longest usual gap between arrivals


def obstacle(traits: Traits) -> str | None:
    """Why prices cannot be learned on a source, if they cannot."""
    example = traits.example
    if not (example.period and traits.one_world):
        return "they need one world with a period, such as a timetable's or a log's"
    if isinstance(example.metric, Trips):
        return "they have no cells for trips"
    for name, words in example.variant.features().items():
        if name not in Prices.supports:
            return f"they have no rule for {words}"
    return None


def defaults(source: Source, given: dict[str, Any]) -> dict[str, Any]:
    if reason := obstacle(Traits.of(source.workload)):
        raise MpmdError(
            f"prices cannot be learned here, since {reason}; use another {named('algo')}"
        )
    return {"algo": PRICES} | given


def train(job: Job) -> Comparison:
    """It takes seconds, so it keeps no checkpoint, and a resumed run begins again."""
    rivals = Rivals(job, plays_hard=False)  # since prices are for one world alone
    validate = rivals.validation()
    workload = job.source.workload.for_training()
    best = math.inf
    with progress.bar("Training", job.settings.steps) as show:
        for step, policy in learn_prices(workload, job.source.end, job.settings):
            if (ratio := validate(policy, step)) < best:
                best = ratio
                policy.about = job.about(step)
                policy.save(job.folder / stored.FILE)
            job.dashboard.flush()
            show(min(step, job.settings.steps), f"(best validation ratio {best:.3f})")
    return rivals.closing_comparison()


class _Shape(NamedTuple):
    level: float = 0.9  # multiplies each cell's mean price,
    swing: float = 0.7  # and this its rise and fall over the period
    ahead: float = 0.0  # a price moves this share of the way to that of the next step,
    common: float = 0.0  # and this share to the mean of all cells
    ageing: float = 0.0

    def on(self, policy: Prices) -> Prices:
        table = policy.table + self.ahead * (np.roll(policy.table, -1, axis=2) - policy.table)
        table = table + self.common * (table.mean(axis=1, keepdims=True) - table)
        mean = table.mean(axis=2, keepdims=True)
        table = self.level * mean + self.swing * (table - mean)
        return replace(policy, table=table, ageing=abs(self.ageing))


def learn_prices(workload: Workload, end: str, settings: Settings) -> Iterator[tuple[int, Prices]]:
    """After each round: how many requests it has learned from, and the policy."""
    first = workload.for_fitting("train", 20_000, settings.seed) or [workload.sample(0)]
    distinct = max(sum(map(len, first)) // _EVIDENCE, 1)
    cells, centre = _cells(first, min(settings.hyper["cells"], distinct), settings.seed)
    size = 1 + first[0].variant.signed, len(centre), min(settings.hyper["moments"], distinct)
    gaps = np.concatenate([np.diff(each.time, append=each.time[-1]) for each in first])
    quiet = _QUIET * float(np.quantile(gaps, 0.999))
    policy = Prices(np.full(size, gaps.mean()), cells, first[0].period or 0.0, quiet)
    seen = 0
    count = max(settings.steps // _ROUNDS // len(first[0]), 1)
    shape = _Shape()
    recent: list[Instance] = []
    yield seen, policy
    for turn in range(1, _ROUNDS + 1):
        drawn = [workload.sample(derive("train", settings.seed, turn, i)) for i in range(count)]
        table = _priced(policy.table, drawn, cells, centre)
        weight = 1 / max(turn - _ROUNDS // 4, 2)  # at first it moves quickly, and then it averages
        policy = replace(policy, table=policy.table + weight * (table - policy.table))
        seen = seen + sum(map(len, drawn))
        recent = [*recent, *drawn][-_SEARCHED * count :]
        if turn % _SEARCH_EVERY == 0:
            shape = _best_shape(policy, shape, recent, end)
        yield seen, shape.on(policy)


def _best_shape(policy: Prices, start: _Shape, episodes: Sequence[Instance], end: str) -> _Shape:
    @cache
    def cost(numbers: tuple[float, ...]) -> float:
        return sum(each.cost for each in _Shape(*numbers).on(policy).play_all(episodes, end))

    return _Shape(*descend(cost, start, (0.125,)))


def _cells(episodes: Sequence[Instance], most: int, seed: int) -> tuple[Cells, np.ndarray]:
    """And each one's centre, as a row of the kernel's numbers or as a point.

    Each next centre is an arrival's place, drawn by its distance from the centres so far.
    """
    metric = episodes[0].metric
    rng = np.random.default_rng(seed)
    axes = axes_of(metric)
    chosen: list[np.ndarray] = []
    places = np.concatenate(list(map(_places, episodes)))
    nearest = np.ones(len(places))
    while len(chosen) < most and nearest.any():
        chosen.append(places[rng.choice(len(places), p=nearest / nearest.sum())])
        away = _distances(episodes[0], np.array(chosen[-1:]), places)[0]
        nearest = np.minimum(nearest, away) if len(chosen) > 1 else away
    centre = np.unique(chosen, axis=0)
    if axes:
        return Cells(centre, np.arange(0)), centre
    return Cells(np.zeros((len(centre), 0)), metric.distances(centre).argmin(axis=0)), centre


def _places(instance: Instance) -> np.ndarray:
    axes = axes_of(instance.metric)
    geometry = instance.metric.packed.geometry
    return geometry.reshape(-1, axes)[instance.point] if axes else instance.point


def _distances(like: Instance, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Between places as `_places` gives them. A log has other points in each episode."""
    if rows.ndim == 1:
        return like.metric.distances(rows, columns)
    (kind, width, _) = like.metric.packed
    out = np.empty((len(rows), len(columns)))
    first, second = np.split(np.arange(len(rows) + len(columns)), [len(rows)])
    kernel.fill_distances(kind, width, np.append(rows, columns), first, second, out)
    return out


def _priced(
    table: np.ndarray, episodes: Sequence[Instance], cells: Cells, centre: np.ndarray
) -> np.ndarray:
    """New prices, where arrivals have the old ones."""
    (sides, _, steps) = table.shape
    like = episodes[0]
    length = (like.period or 0.0) / steps
    signs = np.array([1, -1] if sides == 2 else [0])
    offers = []
    phases = []
    passed = np.zeros(steps)
    for each in episodes:
        step = np.floor(each.time / length).astype(np.int64)
        away = _distances(each, centre, _places(each))
        cost = away - table[(each.signs < 0).astype(int), cells.of(each), step % steps]
        is_legal = fits(signs[:, None, None], each.signs) & (away <= each.variant.max_distance)
        moments, starts = np.unique(step, return_index=True)
        offers.append(np.minimum.reduceat(np.where(is_legal, cost, np.inf), starts, axis=2))
        phases.append(moments % steps)
        passed += np.bincount(np.arange(step[0], step[-1] + 1) % steps, minlength=steps)
    offer = np.concatenate(offers, axis=2)
    phase = np.concatenate(phases)
    by_step = [offer[:, :, phase == k] for k in range(steps)]  # the best one, each time it passed
    new = table.copy()
    later = table[:, :, 0]
    for k in [*range(steps - 1, -1, -1)] * _PASSES:
        saved = np.maximum((later + length / 2)[:, :, None] - by_step[k], 0).sum(axis=2)
        price = np.minimum(later + length - saved / max(passed[k], 1), like.penalty or np.inf)
        new[:, :, k] = (price + later) / 2
        later = price
    return new


RECIPE = Recipe(PRICES, defaults, train)
