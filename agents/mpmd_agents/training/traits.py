"""What a source has to learn from, which decides its recipe and what a network reads."""

from typing import NamedTuple

import numpy as np

from mpmd_gym import AdaptiveAgent, Instance, Workload
from mpmd_gym.toolkit.episodes import PATTERNS, Sampled
from mpmd_gym.toolkit.learning import OLDER_ENTRIES

_FEW_INSTANTS = 16  # an episode with at most so many times of arrival,
_CROWD = 8  # and at least so many requests at each on average, is a run of batch arrivals
_NOTICES = ("expected", "announced", "truth", "lead", "error", "heard")


class Traits(NamedTuple):
    example: Instance
    one_world: bool
    pattern: str | None = None  # of a sampled env's arrivals

    @classmethod
    def of(cls, workload: Workload) -> "Traits":
        pattern = PATTERNS[workload.pattern] if isinstance(workload, Sampled) else None
        return cls(workload.sample(0), workload.one_world, pattern)

    @property
    def is_crowds(self) -> bool:
        """Whether an episode is just a few crowds, as in the lower bound."""
        instants = len(np.unique(self.example.time))
        return instants <= _FEW_INSTANTS and len(self.example) >= _CROWD * instants

    def entries(self) -> np.ndarray:
        """Those of the adaptive observation that say anything here. The others would be noise."""
        starts: tuple[str, ...] = ()
        if self.is_crowds:
            starts += ("queue_size", "crowd_size")
        if self.example.notices:
            starts += _NOTICES
        if self.example.period:
            starts += ("phase",)
        if self.one_world:
            starts += ("place",)
        named = AdaptiveAgent.entries.items()
        return np.array(
            [i for name, i in named if name in OLDER_ENTRIES or name.startswith(starts)]
        )
