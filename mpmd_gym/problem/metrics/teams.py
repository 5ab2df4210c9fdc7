"""Splitting a group on a line into two even teams."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np

from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.metrics.kernel import is_line


def teams(metric: Metric, points: Sequence[int]) -> np.ndarray | None:
    """Each member's team, 1 or 2, so that the teams' positions have the closest sums.

    The first member is in team 1. There are none for an odd number of points, or off a line.
    """
    kind, width, position = metric.packed
    if len(points) % 2 or not is_line(kind, width):
        return None
    splits = _splits(len(points))
    return (3 - splits[abs(splits @ position[list(points)]).argmin()].astype(int)) // 2


@cache
def _splits(size: int) -> np.ndarray:
    """A row for each way to split, with 1 for the first member's team and -1 for the other."""
    others = itertools.combinations(range(1, size), size // 2)
    return np.array([[-1.0 if i in team else 1.0 for i in range(size)] for team in others])
