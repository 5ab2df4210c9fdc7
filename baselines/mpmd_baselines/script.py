"""A finished episode's moves, for a rule that follows them."""

import numpy as np

from mpmd_gym import Result
from mpmd_gym.support.compiled import blank, record

_MOVE = record(f8="time", i8="first second")  # two ids; the second is CLEARED for a clear


def script_of(result: Result) -> np.ndarray:
    """The moves in order of time, and then one that never comes."""
    first = np.flatnonzero(result.partner < np.arange(len(result.left)))
    first = first[np.argsort(result.left[first], kind="stable")]
    moves = blank(_MOVE, len(first) + 1)
    moves["time"] = np.append(result.left[first], np.inf)
    moves["first"][:-1], moves["second"][:-1] = first, result.partner[first]
    return moves
