"""Matching the pending and the expected requests together."""

import math
from dataclasses import dataclass
from typing import Any

from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.worth import Worth
from mpmd_gym import (
    AdaptiveAgent,
    Variant,
)
from mpmd_gym.toolkit.episodes import FOR_PAIRS


@dataclass(eq=False, repr=False)
class Planner(Worth):
    """Makes the pairs of a plan that are already there. With no notices, it is `worth`.

    The plan is that of the adaptive actions, in `mpmd_gym/actions/adaptive/listening.py`, which
    judges from the past how far to trust the notices. Three settings multiply its constants.

    - `hope`: what a request that is left out of the plan costs, beside its plain worth.
    - `idle`: the cost of the time that is known to bring it nobody.
    - `doubt`: how heavily a notice is discounted for those that were false.
    """

    interface = AdaptiveAgent.interface
    entries = AdaptiveAgent.entries
    listens = True
    supports = FOR_PAIRS

    hope: float = 1.0
    idle: float = 1.0
    doubt: float = 1.0

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        own: Grid = {name: Starts((1,)) for name in ("hope", "idle", "doubt")}
        return [own | grid for grid in super().grids(variant)]

    def workspace(self, variant: Variant, requests: int) -> Any:
        work = super().workspace(variant, requests)
        work.memory["tuning"] = [math.log(each) for each in (self.hope, self.idle, self.doubt)]
        return work
