"""Two copies of a metric, through which clearing becomes matching."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.metrics.base import Metric
from mpmd_gym.problem.metrics.kernel import Space


class TwoCopies(Metric):
    """Two copies of a metric, `gap` apart. Point x is 2x in the first and 2x + 1 in the second.

    Requests farther apart than `reach` can only both be cleared, so they count as 2 `gap` apart.
    """

    copies = 2

    def __init__(self, metric: Metric, gap: float, reach: float = math.inf) -> None:
        self.grows = metric.grows
        self.reach = reach
        self.gap = gap
        self.metric = metric

    @property
    def size(self) -> int:  # type: ignore[override]
        return 2 * self.metric.size

    def distance(self, a: int, b: int) -> float:
        d = self.metric.distance(a >> 1, b >> 1)
        return (d if d <= self.reach else max(d, 2 * self.gap)) + self.gap * ((a ^ b) & 1)

    def distances(self, rows: ArrayLike, columns: ArrayLike | None = None) -> np.ndarray:
        a = np.asarray(rows, np.int64)
        b = np.arange(self.size) if columns is None else np.asarray(columns, np.int64)
        d = self.metric.distances(a >> 1, b >> 1)
        if self.reach < math.inf:
            d = np.where(d <= self.reach, d, np.maximum(d, 2 * self.gap))
        return d + self.gap * ((a[:, None] ^ b) & 1)

    @property
    def packed(self) -> Space:
        """Made only when compiled code asks, since it copies the whole geometry."""
        return (_doubled if self.grows else _doubled_once)(self.metric, self.gap, self.reach)


def _doubled(metric: Metric, gap: float, reach: float) -> Space:
    kind, width, geometry = metric.packed
    return Space(kind + kernel.COPIES, width, np.concatenate([(gap, reach), geometry]))


_doubled_once = lru_cache(maxsize=8)(_doubled)  # for all the episodes on one large metric
