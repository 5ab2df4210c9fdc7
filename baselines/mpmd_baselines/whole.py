"""What the loops that play a whole episode in one compiled call have in common."""

import numpy as np

from mpmd_gym import Instance, Result
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.settle import settle
from mpmd_gym.support.compiled import record

MOVE = record(f8="time", i4="first second")  # two ids; the second is CLEARED for a clear


def opened(instance: Instance, end: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """An episode's record, queue, schedule and geometry, for a compiled loop to play."""
    episodes, schedule = rules.scheduled(instance, end)
    return (
        episodes,
        np.empty(len(instance), rules.QUEUED),
        schedule,
        instance.metric.packed.geometry,
    )


def closed(instance: Instance, *played: np.ndarray) -> Result:
    """The result, once the loop has played what `opened` gave."""
    episodes, queue, schedule, _ = played
    settle(instance, episodes[0], queue, schedule)
    return rules.result(episodes[0], schedule)


def moves_of(result: Result) -> np.ndarray:
    """A finished episode's moves in order of time, and then one that never comes."""
    first = np.flatnonzero(result.partner < np.arange(len(result.left)))
    first = first[np.argsort(result.left[first], kind="stable")]
    moves = np.zeros(len(first) + 1, MOVE)
    moves["time"] = np.append(result.left[first], np.inf)
    moves["first"][:-1], moves["second"][:-1] = first, result.partner[first]
    return moves
