"""Endless variations on a log, since a learner would get a short one by heart."""

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.workloads.base import Workload

_PLENTY = 100_000  # rows; the more there are, the more episodes keep their true order
_PLACES, _GAPS = 100, 10  # about how many rows a place, and a gap between arrivals, may move
_STRETCH = 1.5


class Varied(Workload):
    """Stretches of a log, a little quicker or slower, with nearby rows' places and gaps
    shuffled."""

    def __init__(self, log: Workload, rows: int) -> None:
        self.log, self.rows = log, rows
        self.wait_cost = log.wait_cost
        self.time_unit = log.time_unit
        self.distance_unit = log.distance_unit

    def sample(self, seed: int) -> Instance:
        real, rng = self.log.sample(seed), np.random.default_rng([seed, 1])
        gaps, order = np.diff(real.time, prepend=0), np.arange(len(real))
        if rng.random() * _PLENTY > self.rows:
            gaps = gaps[np.argsort(order + _GAPS * rng.normal(size=len(real)))]
            for side in np.unique(real.signs):  # each side keeps its own places
                rows = np.flatnonzero(real.signs == side)
                order[rows] = rows[np.argsort(rows + _PLACES * rng.normal(size=len(rows)))]
        time = np.cumsum(gaps) * _STRETCH ** rng.uniform(-1, 1)
        return Instance._trusted(real.metric, real.point[order], time, real.sign, real.penalty)
