"""A head start for the search: exact worst cycles on a few of the points, at a coarse tick."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from mpmd_agents.evaluation.adversary.exact import worked_out
from mpmd_gym import Agent, Instance, Metric, MpmdError

_MOST_POINTS = 5  # up to which the whole metric is tried
_MOST_TICKS = {2: 64, 3: 32, 4: 12, 5: 8}  # in a distance, by the number of points
_MOST_TRIED = 24_000  # states times points, which takes a few seconds


def worst_cycles(agent: Agent, metric: Metric, requests: int) -> Iterator[Instance]:
    """There are none if the agent has no exact ratio, or if no tick suits the distances."""
    for points in _few_points(metric):
        apart = metric.distances(points, points)
        for tick in _ticks(apart):
            with suppress(MpmdError):
                found = worked_out(agent, metric, points, tick, requests, _MOST_TRIED).instance
                if len(found) <= requests:
                    yield found.changed(period=None)
                continue
            break


def _few_points(metric: Metric) -> Iterator[list[int]]:
    """All of them if they are few; and otherwise four near ones, and three far ones."""
    if metric.size <= _MOST_POINTS:
        yield list(range(metric.size))
    if metric.size >= _MOST_POINTS:
        order = from_an_edge(metric)
        yield sorted(order[:4])
        yield sorted([order[0], order[len(order) // 2], order[-1]])


def from_an_edge(metric: Metric) -> list[int]:
    """The points, by their distance from one that lies far out."""
    edge = int(metric.distances([0]).argmax())
    return np.argsort(metric.distances([edge])[0], kind="stable").tolist()


def _ticks(apart: np.ndarray) -> list[float]:
    """The longest tick that goes into all the distances, and half of it."""
    longest = float(apart.max())
    most = _MOST_TICKS.get(len(apart), 0)
    if not (longest and most):
        return []
    shares = [Fraction(each / longest).limit_denominator(most) for each in apart.ravel()]
    count = math.lcm(*(share.denominator for share in shares))
    return [longest / ticks for ticks in (count, 2 * count) if ticks <= most]
