"""Endless variations on a log, since a learner would get a short one by heart."""

import numpy as np

from mpmd_gym.problem.instance import Instance
from mpmd_gym.workloads.base import Workload
from mpmd_gym.workloads.episodes import Episodes

_PLENTY = 100_000  # rows; the more there are, the more episodes keep their true order
_PLACES = 100  # about how many rows a place may move,
_GAPS = 10  # and a gap between arrivals
_STRETCH = 1.5


class Augmented(Workload):
    """Stretches of a log, played a little quicker or slower.

    Nearby rows also swap their places, and the gaps before them. `rows` is how many the log offers.
    """

    def __init__(self, log: Workload, rows: int) -> None:
        self.wait_cost = log.wait_cost
        self.rows = rows
        self.log = log

    def episodes(self, instances: list[Instance]) -> Episodes:
        return self.log.episodes(instances)

    def sample(self, seed: int) -> Instance:
        real = self.log.sample(seed)
        rng = np.random.default_rng([seed, 1])
        gaps = np.diff(real.time, prepend=0)
        order = np.arange(len(real))
        if rng.random() * _PLENTY > self.rows:
            gaps = gaps[np.argsort(order + _GAPS * rng.normal(size=len(real)))]
            for side in np.unique(real.signs):  # each side keeps its own places
                rows = np.flatnonzero(real.signs == side)
                order[rows] = rows[np.argsort(rows + _PLACES * rng.normal(size=len(rows)))]
        time = np.cumsum(gaps) * _STRETCH ** rng.uniform(-1, 1)
        return real.changed(point=real.point[order], time=time)
