"""From the steps of an episode against the adversary to an ordinary instance and its result."""

import math
from collections.abc import Sequence

import numpy as np

from mpmd_gym.envs.adversary.arena import WAIT, Arena
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result

_HAIR = 2.0**-32  # ticks, by which a request comes later than the match that it answers


def replayed(
    arena: Arena, queues: Sequence[int], actions: Sequence[int]
) -> tuple[Instance, Result]:
    """Whoever waits after the last step gets a partner at its own point, which costs nothing."""
    ledger = _Ledger()
    ticks = 0.0
    for queue, action in zip([*queues, 0], [*actions, WAIT], strict=True):
        now = ticks * arena.tick
        for point in range(arena.metric.size):
            if bool(queue >> point & 1) != (point in ledger.waiting):
                ledger.arrive(point, now)
        if action == WAIT:
            ticks = math.floor(ticks) + 1
        else:
            first, second = arena.pairs[action - 1]
            ledger.match(ledger.waiting.pop(first), ledger.waiting.pop(second), now)
            ticks += _HAIR
    while len(ledger.points) < 2:  # an instance cannot be empty
        ledger.arrive(0, 0.0)

    instance = Instance(arena.metric, ledger.points, ledger.times)
    partner = np.array(ledger.partner)
    left = np.array(ledger.left)
    connection = arena.metric.paired_distances(instance.point, instance.point[partner]).sum() / 2
    delay = (left - instance.time).sum()
    return instance, Result(float(connection), float(delay), 0.0, partner, left)


class _Ledger:
    """The requests of one episode, as they come and go."""

    def __init__(self) -> None:
        self.points: list[int] = []
        self.times: list[float] = []
        self.partner: list[int] = []
        self.left: list[float] = []
        self.waiting: dict[int, int] = {}  # the request at each point

    def arrive(self, point: int, now: float) -> None:
        request = len(self.points)
        self.points.append(point)
        self.times.append(now)
        self.partner.append(request)
        self.left.append(now)
        if point in self.waiting:
            self.match(self.waiting.pop(point), request, now)
        else:
            self.waiting[point] = request

    def match(self, first: int, second: int, now: float) -> None:
        self.partner[first] = second
        self.partner[second] = first
        self.left[first] = self.left[second] = now
