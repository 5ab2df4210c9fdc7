import math
from typing import ClassVar

from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.last_chance import last_chance, needs_penalty
from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_baselines.timing import WIDENINGS, when_window_holds
from mpmd_gym import Move, Problem, Request, Variant, View
from mpmd_gym.support.checks import one_of, positive
from mpmd_gym.variant import FOR_PAIRS


@compiles("widening")
class Threshold(PairRule):
    """The widening window of game matchmakers: match once r + α · W ≥ d, as long as d ≤ `cap`.

    W is the sum of the two waits, or with `widen` the longer or the shorter one.

    A request that has waited for `clear_after`, or for the problem's maximum wait, is cleared. It
    takes its nearest partner instead, if that one costs less than clearing both.
    """

    supports = FOR_PAIRS
    takes_last_chance = True
    grid: ClassVar[Grid] = {
        "r": Starts((0.125, 0.5, 1, 2, 8), "cost"),
        "alpha": Starts((0.03, 0.125, 0.5, 2, 8), "cost/time"),
    }

    def __init__(
        self,
        r: float = 0.0,
        alpha: float = 1.0,
        clear_after: float | None = None,
        widen: str = "sum",
        cap: float | None = None,
    ) -> None:
        self.r, self.alpha = positive("r", r, zero=True), positive("alpha", alpha)
        self.widening = WIDENINGS.index(one_of("way to widen", widen, WIDENINGS))
        self._cap = math.inf if cap is None else positive("cap", cap, zero=True)
        self.clear_after = (
            math.inf if clear_after is None else positive("clear_after", clear_after, zero=True)
        )
        self.clears = clear_after is not None or cap is not None  # and needs no second copy

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        """In the paper's problems, both ways to clear are tried: through two copies, and after a
        wait. Beyond them, it clears after a wait, and two ways to widen are tried."""
        timed = cls.grid | {"clear_after": Starts((0.25, 1, 4), "time")} if variant.penalty else {}
        if variant.beyond_paper():
            return [cls.grid | timed, cls.grid | timed | {"widen": "longer"}]
        return [cls.grid, timed] if timed else [cls.grid]

    def refusal(self, problem: Problem, requests: int) -> str | None:
        return needs_penalty(self.clear_after, problem)

    def due(self, older: Request, younger: Request, d: float) -> float:
        return when_window_holds(self, (older.time, younger.time), d)

    def act(self, view: View) -> Move:
        limit = min(self.clear_after, self.problem.variant.max_wait)
        return last_chance(self.problem, view, self.match_or_wait(view), limit, self._widest)

    def match_or_wait(self, view: View) -> Move:
        return super().act(view)
