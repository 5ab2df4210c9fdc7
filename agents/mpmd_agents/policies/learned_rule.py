"""One rule for all small metrics: the work function algorithm, with weights that were learned."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from mpmd_agents.policies.pretrained import FOLDER
from mpmd_baselines.work_function.agent import WorkFunctionAgent
from mpmd_baselines.work_function.classic import Weighted
from mpmd_baselines.work_function.window import MOST_POINTS
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format

FILE = "rule.json"
FORMAT = Format("rule")
MOST_MEASURED = 16  # points. A larger metric gets the weight of that size.


class Numbers(NamedTuple):
    """The defaults give `work-function`. The weight on two points is 1 + `level`."""

    level: float = 0.0
    by_points: float = 0.0  # is added to the weight each time the metric's points double,
    by_queue: float = 0.0  # and this each time the requests that wait do
    preference: float = -1.0  # for a longer pair, where several are due

    def strategy(self, points: int) -> Weighted:
        waiting = np.maximum(np.arange(MOST_POINTS + 1), 2)
        weights = [
            1 + self.level + self.by_points * _doublings(points) + self.by_queue * _doublings(size)
            for size in waiting.tolist()
        ]
        return Weighted.of(np.maximum(weights, 1), self.preference)

    def save(self, path: files.PathLike) -> None:
        files.write_json(path, FORMAT.stamp(self._asdict()))

    @classmethod
    def load(cls, path: files.PathLike) -> "Numbers":
        stored = FORMAT.read(path, dict.fromkeys(cls._fields, float))
        return cls(*(stored[name] for name in cls._fields))


def _doublings(count: int) -> float:
    """From two. It is rounded, since the last bit of a logarithm depends on the machine."""
    return round(math.log2(min(max(count, 2), MOST_MEASURED) / 2), 3)


@cache
def shipped_numbers() -> Numbers:
    return Numbers.load(FOLDER / FILE)


class LearnedRule(WorkFunctionAgent):
    """`mpmd_agents/pretraining/rule.py` is the recipe that made its numbers."""

    name = "learned-rule"

    def __init__(self, numbers: Numbers | None = None) -> None:
        self.numbers = numbers or shipped_numbers()

    def strategy(self) -> Weighted:
        metric = self.problem.metric
        return self.numbers.strategy(MOST_MEASURED if metric.grows else metric.size)
