"""What things cost in an episode. `episode` is a record of `rules.EPISODE`."""

import numpy as np

from mpmd_gym import variant
from mpmd_gym.metrics.kernel import distance
from mpmd_gym.support.compiled import Record, hot, inlined

NAMES = ("cost", "connection", "delay", "penalty")


@inlined
def connection(episode: Record, geometry: np.ndarray, a: int, b: int) -> float:
    """The cost of matching requests at two points: their distance."""
    return distance(episode.kind, episode.width, geometry, a, b)


@inlined
def delay(episode: Record, queue: np.ndarray, until: float) -> float:
    """The cost of letting the whole queue wait from now until a later time."""
    if variant.is_linear(episode.variant):
        return episode.waiting * (until - episode.now) if episode.waiting else 0.0
    return _uneven_delay(episode, queue, until)


@hot
def _uneven_delay(episode: Record, queue: np.ndarray, until: float) -> float:
    total = 0.0
    for request in queue[: episode.waiting]:
        before = variant.delay(episode.variant, episode.now - request.time)
        total += variant.delay(episode.variant, until - request.time) - before
    return total


@inlined
def so_far(episode: Record) -> tuple[float, float, float, float]:
    """What the episode has cost, in the order of NAMES."""
    total = episode.connection + episode.delay + episode.penalties
    return total, episode.connection, episode.delay, episode.penalties
