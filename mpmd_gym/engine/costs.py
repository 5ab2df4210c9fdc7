"""What things cost in an episode."""

import numpy as np

from mpmd_gym.engine.state import NO_ROW, Episode, State
from mpmd_gym.problem import variant
from mpmd_gym.problem.metrics.group_search import between
from mpmd_gym.problem.metrics.kernel import Space, distance
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import hot, inlined, pasted

NAMES = ("cost", "connection", "delay", "penalty")


@inlined
def connection(state: State, a: int, b: int) -> float:
    """The cost of matching requests at two points: their distance."""
    return distance(state.episode.kind, state.episode.width, state.geometry, a, b)


@pasted
def space_of(state: State) -> Space:
    return Space(state.episode.kind, state.episode.width, state.geometry)


@hot
def diameter(state: State, rows: np.ndarray) -> float:
    """The cost of serving some rows as a group: the largest distance among them."""
    widest = 0.0
    for j in range(len(rows)):
        for i in range(j):
            a, b = state.queue[rows[i]].point, state.queue[rows[j]].point
            widest = max(widest, between(space_of(state), a, b))
    return widest


@inlined
def queue_delay(state: State, until: float) -> float:
    """The cost of letting the whole queue wait from now until a later time."""
    episode = state.episode
    if variant.is_linear(episode.variant):
        return episode.waiting * (until - episode.now) if episode.waiting else 0.0
    return _uneven_delay(state, until)


@hot
def _uneven_delay(state: State, until: float) -> float:
    episode = state.episode
    total = 0.0
    for request in state.queue[: episode.waiting]:
        before = variant.delay(episode.variant, episode.now - request.time)
        total += variant.delay(episode.variant, until - request.time) - before
    return total


@inlined
def total_cost(episode: Episode) -> float:
    return episode.connection + episode.delay + episode.penalties


@inlined
def so_far(episode: Episode) -> tuple[float, float, float, float]:
    """What the episode has cost, in the order of NAMES."""
    return total_cost(episode), episode.connection, episode.delay, episode.penalties


@hot
def nearest_to_oldest(state: State) -> tuple[int, float]:
    """The row of the oldest request's nearest partner and its distance, or NO_ROW and infinity."""
    oldest = state.queue[0]
    nearest = NO_ROW
    least = np.inf
    for row in range(1, state.episode.waiting):
        d = connection(state, oldest.point, state.queue[row].point)
        if fits(oldest.sign, state.queue[row].sign) and d < least:
            nearest = row
            least = d
    return nearest, least
