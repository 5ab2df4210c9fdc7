"""Random numbers for compiled code.

The generator is SplitMix64, held in a one-element array. Seeding it costs nothing, which matters at
thousands of episodes a second, and a seed gives the same instance under every NumPy release.
"""

import math

import numpy as np

from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.compiled import compiled, hot, inlined


@inlined
def uniform(state: np.ndarray) -> float:
    """Strictly between 0 and 1."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (np.int64((z ^ z >> np.uint64(31)) >> np.uint64(12)) + 0.5) / 2.0**52


@compiled
def generator(seed: int, purpose: int) -> np.ndarray:
    state = np.empty(1, np.uint64)
    state[0] = np.uint64(seed) + np.uint64(purpose) * np.uint64(0xD1B54A32D192ED03)
    state[0] ^= np.uint64(uniform(state) * 2.0**63)
    return state


@inlined
def below(state: np.ndarray, bound: int) -> int:
    return int(uniform(state) * bound)


@inlined
def exponential(state: np.ndarray) -> float:
    return -math.log(uniform(state))


@compiled
def draws(seed: int, purpose: int, count: int, is_exponential: bool) -> np.ndarray:
    """So many numbers, which are uniform or else exponential."""
    state = generator(seed, purpose)
    values = np.empty(count)
    for i in range(count):
        values[i] = exponential(state) if is_exponential else uniform(state)
    return values


@compiled
def normals(seed: int, purpose: int, count: int) -> np.ndarray:
    """Standard normal numbers, by the method of Box and Muller.

    NumPy's own logarithm of an array differs in its last bit from one processor to another.
    """
    state = generator(seed, purpose)
    values = np.empty(count)
    for i in range(count):
        radius = math.sqrt(2 * exponential(state))
        values[i] = radius * math.cos(2 * math.pi * uniform(state))
    return values


def picks(uniforms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """An index for each uniform number, with chances in proportion to the weights."""
    total = np.cumsum(weights)
    return np.searchsorted(total[:-1], uniforms * total[-1], side="right")


@hot
def gamma_half(state: np.ndarray) -> float:
    """Gamma(½), as half a squared normal. Normalised, such draws are Dirichlet(½)."""
    return exponential(state) * math.cos(2 * math.pi * uniform(state)) ** 2


@inlined
def pick(state: np.ndarray, cumulative: np.ndarray) -> int:
    """An index, with chances given by their running total."""
    target = uniform(state) * cumulative[-1]
    low = 0
    span = len(cumulative)
    while span > 1:
        half = span >> 1
        low += half * (cumulative[low + half - 1] <= target)
        span -= half
    return low


def as_seed(seed: int) -> int:
    """Any whole number, as one that compiled code takes."""
    return (seed if type(seed) is int else whole_number("seed", seed, -(2**63))) % 2**63
