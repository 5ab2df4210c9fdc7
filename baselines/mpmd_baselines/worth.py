from collections.abc import Sequence

import numpy as np

from mpmd_baselines.grid import Grid, Starts
from mpmd_gym import Instance, Result, Variant
from mpmd_gym.interfaces.adaptive import ADAPTIVE
from mpmd_gym.interfaces.adaptive.observation import OBSERVATION
from mpmd_gym.interfaces.agent import AdaptiveAgent, ArrayAgent
from mpmd_gym.interfaces.candidates.menu import CLEARS, FIRST_CLEAR, FIRST_WAIT
from mpmd_gym.interfaces.candidates.observation import versus
from mpmd_gym.interfaces.driver import OVER, START, step_seat
from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import Record, hot, inlined, wide


class Worth(ArrayAgent, AdaptiveAgent):
    """Match the best pair when d < `reach` · (hᵤ + hᵥ), where h is a request's estimated worth.

    It reads the same hand-made features as a learned policy, so it shows what learning adds. A
    group is served when its diameter is under `reach` times its members' worths.

    - Under a penalty, it clears a request whose radius is over `clear_radius` times the penalty,
      or whose wait has cost about `clear_wait` times the penalty.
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

    @property
    def _rule(self) -> tuple[float, float, float, float]:
        return self.reach, self.quiet, self.clear_radius, self.clear_wait

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        rows, legal = ADAPTIVE.as_rows(observations, masks)
        actions = np.empty(len(rows), np.int64)
        _choose_all(self._rule, rows.view(OBSERVATION).ravel(), legal, actions)
        return actions.reshape(masks.shape[:-1])

    def play_all(self, instances: Sequence[Instance], end: str) -> list[Result]:
        return self.driver_for(instances, end).play_out(_play_out, self._rule)


@inlined
def _choose(rule: tuple, seen: Record, mask: np.ndarray) -> int:
    reach, quiet, clear_radius, clear_wait = rule
    is_quiet = seen.idle_to_gap > versus(quiet, 3.0)
    if mask[0] and (is_quiet or seen.pair[0].closeness > 1 / (1 + reach)):
        return 0
    unit = seen.penalty / (1 - seen.penalty + 1e-30)  # the observation's unit, over the penalty
    for slot in range(CLEARS):
        is_old = seen.clear[slot].request.age > versus(clear_wait, unit)
        is_lonely = seen.clear[slot].radius > versus(clear_radius, 1.0)
        if mask[FIRST_CLEAR + slot] and (is_old or is_lonely or is_quiet):
            return FIRST_CLEAR + slot
    return FIRST_WAIT


@hot
def _choose_all(rule: tuple, seen: np.ndarray, masks: np.ndarray, actions: np.ndarray) -> None:
    for row in range(len(actions)):
        actions[row] = _choose(rule, seen[row], masks[row])


@hot
def _play_out(rule: tuple, arrays: tuple, records: np.ndarray, flat: np.ndarray) -> None:
    for seat in range(len(arrays[1])):
        action = wide(START)
        while step_seat(arrays, seat, action, records, flat) < OVER:
            action = _choose(rule, records[0], arrays[-1][seat])
