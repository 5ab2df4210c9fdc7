from typing import Any

import numpy as np

from mpmd_baselines.grid import Grid, Starts
from mpmd_gym import CandidateAgent, Variant
from mpmd_gym.interfaces.agent import ArrayAgent
from mpmd_gym.interfaces.candidates.menu import FIRST_CLEAR, LONGEST_WAIT
from mpmd_gym.support.checks import positive


class Worth(ArrayAgent, CandidateAgent):
    """Match the best pair when d < `reach` · (hᵤ + hᵥ), where h is a request's estimated worth.

    It reads the same hand-made features as a learned policy, so it shows what learning adds.

    - Under a penalty, it clears a request whose radius is over `clear_radius` times the penalty,
      or whose wait is over `clear_wait` times the penalty.
    - After `quiet` mean gaps with no arrival, the input may have ended, so it empties the queue.
    """

    clears = True

    def __init__(
        self,
        reach: float = 1.0,
        quiet: float = 16.0,
        clear_radius: float = 2.0,
        clear_wait: float = 2.0,
    ) -> None:
        self.reach, self.quiet = positive("reach", reach), positive("quiet", quiet)
        self.clear_radius = positive("clear_radius", clear_radius)
        self.clear_wait = positive("clear_wait", clear_wait)

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        grid: Grid = {"reach": Starts((1,)), "quiet": Starts((4, 16))}
        clearing: Grid = {"clear_radius": Starts((1, 2, 4)), "clear_wait": Starts((0.5, 2))}
        return [grid | clearing if variant.penalty else grid]

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        def entry(name: str) -> np.ndarray:
            return observations[..., self.entries[name]]

        is_quiet = entry("idle_to_gap") > _versus(self.quiet, 3)
        actions = np.full(is_quiet.shape, LONGEST_WAIT)
        if masks[..., FIRST_CLEAR].any():
            share = entry("penalty").astype(float)
            unit = share / (1 - share + 1e-30)  # the observation's unit, over the penalty
            for slot in (1, 0):
                is_old = entry(f"clear{slot}.request.age") > _versus(self.clear_wait, unit)
                is_lonely = entry(f"clear{slot}.radius") > _versus(self.clear_radius, 1)
                should = masks[..., FIRST_CLEAR + slot] & (is_old | is_lonely | is_quiet)
                actions = np.where(should, FIRST_CLEAR + slot, actions)
        is_near = entry("pair0.closeness") > 1 / (1 + self.reach)
        return np.where(masks[..., 0] & (is_near | is_quiet), 0, actions)


def _versus(a: float, b: Any) -> Any:
    """The observation's way to compare two amounts: (a - b) / (a + b)."""
    return 1 - 2 * b / (a + b)
