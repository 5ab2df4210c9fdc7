"""When and where requests arrive."""

import math
from typing import NamedTuple

import numpy as np

from mpmd_gym.problem.metrics import Metric
from mpmd_gym.support.compiled import compiled
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.random_numbers import (
    below,
    draws,
    exponential,
    gamma_half,
    generator,
    pick,
    uniform,
)

PATTERNS = ("poisson", "bursts", "daily", "drift", "timetable")
POISSON, BURSTS, DAILY, DRIFT, TIMETABLE = range(5)
RATES = (4.0, 40.0)  # per unit of time, where the mean distance is 1
_BURST_LENGTH = 16  # mean arrivals in a burst, and in the lull after it
_BURST_PACE = 0.1  # a burst's gaps over the mean gap
_DAY = 128  # mean arrivals in a day
_STAY = 64  # arrivals while a hot spot fades and the next one grows


@compiled
def draw_rates(seed: int, points: int, low: float, high: float) -> np.ndarray:
    """A log-uniform total, shared equally half the time and by Dirichlet(½) otherwise."""
    state = generator(seed, 1)
    rates = np.empty(points)
    total = low * math.exp(math.log(high / low) * uniform(state))
    equal = uniform(state) < 0.5
    mass = 0.0
    for x in range(points):
        rates[x] = 1.0 if equal else gamma_half(state)
        mass += rates[x]
    for x in range(points):
        rates[x] *= total / mass
    return rates


@compiled
def draw_requests(
    seed: int, rates: np.ndarray, count: int, pattern: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, times, and the `Law.pace`. Every pattern keeps the total rate in the long run."""
    state = generator(seed, 2)
    cumulative = np.empty(len(rates))
    total = 0.0
    for x in range(len(rates)):
        total += rates[x]
        cumulative[x] = total
    point = np.empty(count, np.int64)
    time = np.empty(count)
    pace = np.empty(count)
    # The clock counts mean gaps
    clock = 0.0
    phase = uniform(state)
    bursting = uniform(state) < 0.5
    for i in range(count):
        pace[i] = 1.0
        if pattern == BURSTS:
            bursting ^= uniform(state) * _BURST_LENGTH < 1
            mean_gap = _BURST_PACE if bursting else 2 - _BURST_PACE
            clock = clock + exponential(state) * mean_gap
            pace[i] = 1 / mean_gap
        elif pattern == DAILY:  # by thinning, from 0.1 to 1.9 times the mean rate
            while True:
                clock += exponential(state) / 1.9
                pace[i] = 1 + 0.9 * math.sin(2 * math.pi * (clock / _DAY + phase))
                if 1.9 * uniform(state) <= pace[i]:
                    break
        else:
            clock += exponential(state)
        point[i] = pick(state, cumulative)
        time[i] = clock / total
    return point, time, pace


def drift(seed: int, metric: Metric, point: np.ndarray) -> np.ndarray:
    """Pull requests toward a hot spot that moves: each takes the nearest of four drawn points."""
    tries, hot = _drift_draws(seed, len(point), metric.size)
    return _nearest_tried(metric, point[tries], hot)


def drift_among(seed: int, metric: Metric, point: np.ndarray, requests: np.ndarray) -> np.ndarray:
    """Further points, each pulled toward the hot spot that `drift` has for one of the requests."""
    _, hot = _drift_draws(seed, len(point), metric.size)
    tries = (draws(seed, 18, 4 * len(requests), False) * len(point)).astype(np.int64)
    return _nearest_tried(metric, point[tries], hot[requests])


def _nearest_tried(metric: Metric, tried: np.ndarray, hot: np.ndarray) -> np.ndarray:
    away = metric.paired_distances(tried, np.repeat(hot, 4)).reshape(-1, 4)
    return tried.reshape(-1, 4)[np.arange(len(hot)), away.argmin(axis=1)]


@compiled
def _drift_draws(seed: int, count: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    state = generator(seed, 3)
    tries = np.empty(4 * count, np.int64)
    hot = np.empty(count, np.int64)
    fading = growing = below(state, points)
    for i in range(count):
        if i % _STAY == 0:
            fading = growing
            growing = below(state, points)
        hot[i] = growing if uniform(state) * _STAY < i % _STAY else fading
        for k in range(4):
            tries[4 * i + k] = below(state, count)
    return tries, hot


@compiled
def draw_signs(seed: int, count: int, block: int) -> np.ndarray:
    """Balanced blocks, each shuffled.

    Independent signs would drift apart and swamp all other cost.
    """
    state = generator(seed, 4)
    sign = np.empty(count, np.int64)
    for start in range(0, count, block):
        left = min(block, count - start)
        positives = (left + below(state, 2)) // 2
        for i in range(start, start + left):
            sign[i] = 1 if uniform(state) * left < positives else -1
            positives -= sign[i] > 0
            left -= 1
    return sign


def draw_patience(seed: int, count: int, mean: float | None) -> np.ndarray | None:
    """Exponential waits with a mean, if there is one."""
    return None if mean is None else _draw_waits(seed, count, mean)


@compiled
def _draw_waits(seed: int, count: int, mean: float) -> np.ndarray:
    waits = draws(seed, 6, count, True)
    for i in range(count):
        waits[i] *= mean
    return waits


class Recipe(NamedTuple):
    """How a workload's arrivals are drawn."""

    rates: np.ndarray  # or none, and then each episode has its own, with a total in this range:
    least_rate: float
    most_rate: float
    requests: int
    pattern: int
    block: int  # of signs, or 0 if there are none
    patience: float  # its mean, or 0 if nobody gives up


@compiled
def draw_arrivals(recipe: Recipe, seed: int, points: int) -> tuple[np.ndarray, ...]:
    """Rates, points, times, signs, patience and pace. Signs or patience may be empty."""
    rates = recipe.rates
    count = recipe.requests
    if not len(rates):
        rates = draw_rates(seed, points, recipe.least_rate, recipe.most_rate)
    point, time, pace = draw_requests(seed, rates, count, recipe.pattern)
    sign = draw_signs(seed, count, recipe.block) if recipe.block else point[:0]
    patience = _draw_waits(seed, count, recipe.patience) if recipe.patience else time[:0]
    return rates, point, time, sign, patience, pace


def continued_signs(
    past: np.ndarray, count: int, block: int, rng: np.random.Generator
) -> np.ndarray:
    """`count` signs as `draw_signs` gives them, given that they begin with `past`."""
    start = len(past) // block * block
    size = min(block, count - start)
    begun = past[start:]
    left = size - len(begun)
    seen = int((begun > 0).sum())
    # A last block of odd size has one sign to spare. What has come makes one of the two likelier.
    fewer, more = (
        math.comb(left, positives - seen) if positives >= seen else 0
        for positives in (size // 2, (size + 1) // 2)
    )
    if past[:start].sum() or not fewer + more:
        raise MpmdError(
            "this env cannot fork, since its instance's signs are not in balanced blocks"
        )
    positives = (size + (rng.random() < more / (fewer + more))) // 2 - seen
    rest = rng.permutation(np.where(np.arange(left) < positives, 1, -1))
    later = draw_signs(int(rng.integers(2**62)), count - start - size, block)
    return np.concatenate([past, rest, later])
