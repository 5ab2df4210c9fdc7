"""One moment of an episode, as the viewers take it."""

from typing import NamedTuple

import numpy as np

from mpmd_gym.agent import Progress
from mpmd_gym.instance import Instance
from mpmd_gym.result import Result
from mpmd_gym.simulator.rules import PENDING


class Scene(NamedTuple):
    instance: Instance
    now: float
    so_far: Result
    progress: Progress | None

    @property
    def pending(self) -> np.ndarray:
        return np.flatnonzero((self.so_far.partner == PENDING) & (self.instance.time <= self.now))

    @property
    def headline(self) -> str:
        arrived = int((self.instance.time <= self.now).sum())
        return (
            f"time {self.now:.4g}   arrived {arrived}   waiting {len(self.pending)}   cost "
            f"{self.so_far.cost:.4g}"
        )
