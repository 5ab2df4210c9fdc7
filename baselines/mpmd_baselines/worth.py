from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mpmd_baselines.grid import Grid, Starts
from mpmd_gym import Variant
from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import implement, inlined
from mpmd_gym.toolkit.learning import (
    ADAPTIVE,
    IDLE_HALF,
    OLDER_ENTRIES,
    SafeguardedAgent,
    Sight,
    Thrifty,
    choose,
    choose_for_rows,
    moves,
    versus,
)


@dataclass(eq=False, repr=False)
class Worth(SafeguardedAgent):
    """Match the best pair when d < `reach` · (hᵤ + hᵥ), where h is a request's estimated worth.

    It reads the same hand-made features as a learned policy, so it shows what learning adds. A
    group is served when its diameter is under `reach` times its members' worths.

    - Under a penalty, it clears a request whose radius is over `clear_radius` times the penalty,
      or whose wait has cost about `clear_wait` times the penalty.
    - After `quiet` mean gaps with no arrival, the input may have ended, so it empties the queue.
    """

    interface = ADAPTIVE
    listens = False
    entries: ClassVar[Mapping[str, int]] = OLDER_ENTRIES

    reach: float = 1.0
    quiet: float = 16.0
    clear_radius: float = 2.0
    clear_wait: float = 2.0

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            setattr(self, name, positive(name, getattr(self, name)))

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        grid: Grid = {"reach": Starts((1,)), "quiet": Starts((4, 16))}
        clearing: Grid = {"clear_radius": Starts((1, 2, 4)), "clear_wait": Starts((0.5, 2))}
        return [grid | clearing if variant.penalty else grid]

    def compiled_policy(self, variant: Variant | None = None) -> Any:
        return Thrifty(WorthPolicy(self.reach, self.quiet, self.clear_radius, self.clear_wait))

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return choose_for_rows(self.compiled_policy(), self.interface, observations, masks)


class WorthPolicy(NamedTuple):
    reach: float
    quiet: float
    clear_radius: float
    clear_wait: float


@implement(choose, WorthPolicy)
@inlined
def _choose(policy: WorthPolicy, sight: Sight) -> int:
    seen = sight.named
    mask = sight.mask
    is_quiet = seen.idle_to_gap > versus(policy.quiet, float(IDLE_HALF))
    if mask[0] and (is_quiet or seen.pair[0].closeness > 1 / (1 + policy.reach)):
        return 0
    unit = seen.penalty / (1 - seen.penalty + 1e-30)  # the observation's unit, over the penalty
    for slot in range(moves.CLEARS):
        is_old = seen.clear[slot].request.age > versus(policy.clear_wait, unit)
        is_lonely = seen.clear[slot].radius > versus(policy.clear_radius, 1.0)
        if mask[moves.FIRST_CLEAR + slot] and (is_old or is_lonely or is_quiet):
            return moves.FIRST_CLEAR + slot
    return moves.FIRST_WAIT
