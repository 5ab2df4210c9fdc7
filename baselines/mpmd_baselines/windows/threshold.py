import math
from typing import ClassVar

from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.windows.agent import TimedAgent
from mpmd_baselines.windows.timing import WIDENINGS, Limits, Window
from mpmd_gym import Problem, Variant
from mpmd_gym.support.checks import one_of, positive
from mpmd_gym.toolkit.episodes import FIELDS


class Threshold(TimedAgent):
    """The widening window of game matchmakers: match once r + α · W ≥ d, as long as d ≤ `cap`.

    W is the sum of the two waits, or with `widen` the longer or the shorter one.

    A request that has waited for `clear_after`, or for the problem's maximum wait, is cleared. It
    takes its nearest partner instead, if that one costs less than clearing both.
    """

    supports = FIELDS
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
        self.r = positive("r", r, zero=True)
        self.alpha = positive("alpha", alpha)
        self.widening = WIDENINGS.index(one_of("way to widen", widen, WIDENINGS))
        self.cap = math.inf if cap is None else positive("cap", cap, zero=True)
        self.clear_after = (
            math.inf if clear_after is None else positive("clear_after", clear_after, zero=True)
        )

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        """In the paper's problems, both ways to clear are tried: through two copies, and after a
        wait. Beyond them, it clears after a wait, and two ways to widen are tried."""
        timed = cls.grid | {"clear_after": Starts((0.25, 1, 4), "time")} if variant.penalty else {}
        if variant.beyond_paper():
            return [cls.grid | timed, cls.grid | timed | {"widen": "longer"}]
        return [cls.grid, timed] if timed else [cls.grid]

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if self.clear_after < math.inf and problem.penalty is None:
            return "clear_after needs a penalty; give one, or leave that setting out"
        return None

    def timing(self) -> Window:
        return Window(self.r, self.alpha, self.widening)

    def longest_wait(self, width: float) -> float:
        return max(width - self.r, 0.0) / self.alpha

    def limits(self, variant: Variant) -> Limits:
        return Limits(self.cap, self.clear_after, last_chance=True)
