"""An agent on a queue whose arrivals are made up as it goes, and written down as an instance."""

import math
from collections.abc import Iterable

import numpy as np

from mpmd_gym import Agent, Instance, Metric, Problem, Variant, Wait
from mpmd_gym.toolkit.episodes import Stepper, decide, start


class Bout:
    """For pairs without signs. A deterministic agent does the same again on the instance."""

    def __init__(self, agent: Agent, metric: Metric, variant: Variant, time: float = 0.0) -> None:
        self.wake = math.inf  # when the agent next acts
        self.points: list[int] = []
        self._times: list[float] = []
        self._agent = agent
        self._queue = Stepper(metric, variant)
        self._queue.wait(time)
        start(agent, Problem(metric, variant=variant, rng=np.random.default_rng(0)), 0)

    @property
    def now(self) -> float:
        return self._queue.now

    @property
    def cost(self) -> float:
        """What the agent has paid so far."""
        return self._queue.costs["cost"]

    def odd_points(self) -> frozenset[int]:
        """Those at which an odd number wait."""
        odd: set[int] = set()
        for request in self._queue.pending.values():
            odd ^= {request.point}
        return frozenset(odd)

    def send(self, points: Iterable[int]) -> None:
        """Requests come now. The agent must not have acted at this instant."""
        for point in sorted(points):
            self._queue.admit(point, 0)
            self.points.append(point)
            self._times.append(self.now)
            self.wake = self.now

    def act(self) -> bool:
        """The agent makes its moves at `wake`. Returns whether any of them cost something."""
        self._queue.wait(self.wake)
        has_paid = False
        while not isinstance(move := decide(self._agent, self._queue), Wait):
            has_paid |= len(move) == 1 or move[0].point != move[-1].point
            self._queue.apply(move)
        self.wake = move.until
        return has_paid

    def run_until(self, time: float) -> None:
        """The agent makes all its moves before a time."""
        while self.wake < time:
            self.act()
        self._queue.wait(max(time, self.now))

    def finish(self) -> tuple[Instance, float]:
        """Whoever waits gets a partner at its own point.

        Returns the instance, and its cost so far.
        """
        self.send(self.odd_points() if self.points else [0, 0])
        if self.wake <= self.now:
            self.act()
        columns = np.array(self.points), np.array(self._times)
        instance = Instance.unchecked(self._queue.metric, *columns, None, self._queue.variant)
        return instance, self.cost
