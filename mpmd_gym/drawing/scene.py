"""One moment of an episode, as the viewers take it."""

from typing import NamedTuple

import numpy as np

from mpmd_gym.engine.state import PENDING
from mpmd_gym.problem.agent import Progress
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result


class Scene(NamedTuple):
    instance: Instance
    now: float
    so_far: Result
    progress: Progress | None

    @property
    def pending(self) -> np.ndarray:
        return np.flatnonzero((self.so_far.partner == PENDING) & (self.instance.time <= self.now))

    @property
    def expected(self) -> list[tuple[int, float]]:
        """The point of each open notice, and how soon it is due."""
        if not (notices := self.instance.notices):
            return []
        is_open = (notices.issued <= self.now) & (self.now < notices.closed)
        return list(
            zip(notices.point[is_open].tolist(), notices.due[is_open] - self.now, strict=True)
        )

    def latest_served(self, instants: int) -> list[np.ndarray]:
        """Those who left at each of the last few instants at which anyone did, the latest first."""
        gone = np.flatnonzero(self.so_far.partner != PENDING)
        left = self.so_far.left[gone]
        return [gone[left == time] for time in np.unique(left)[::-1][:instants]]

    @property
    def headline(self) -> str:
        arrived = int((self.instance.time <= self.now).sum())
        return (
            f"time {self.now:.4g}   arrived {arrived}   waiting {len(self.pending)}   cost "
            f"{self.so_far.cost:.4g}"
        )
