import math
from typing import ClassVar

from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_gym import Clear, Match, Move, Problem, Request, Variant, View, Wait
from mpmd_gym.support.checks import positive


@compiles("r", "alpha")
class Threshold(PairRule):
    """The widening window of game matchmakers: match once r + α(wᵤ + wᵥ) ≥ d.

    With `clear_after`, a request that has waited so long is cleared. It takes its nearest partner
    instead, if that one costs less than clearing both.
    """

    grid: ClassVar[Grid] = {"r": Starts((0.25, 1, 2)), "alpha": Starts((0.125, 0.5, 2), False)}

    def __init__(
        self, r: float = 0.0, alpha: float = 1.0, clear_after: float | None = None
    ) -> None:
        self.r, self.alpha = positive("r", r, zero=True), positive("alpha", alpha)
        self.clears = clear_after is not None
        self.clear_after = (
            positive("clear_after", clear_after, zero=True) if self.clears else math.inf
        )

    @classmethod
    def grids(cls, variant: Variant) -> list[Grid]:
        """Under a penalty, both ways to clear are tried: through two copies, and after a wait."""
        timed = cls.grid | {"clear_after": Starts((0.25, 1))}
        return [cls.grid, timed] if variant.penalty else [cls.grid]

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if self.clears and problem.penalty is None:
            return "clear_after needs a penalty; give one, or leave that setting out"
        return None

    def due(self, older: Request, younger: Request, d: float) -> float:
        return ((d - self.r) / self.alpha + older.time + younger.time) / 2

    def act(self, view: View) -> Move:
        move = self.match_or_wait(view)
        if not (self.clears and view.pending and isinstance(move, Wait)):
            return move
        oldest = next(iter(view.pending.values()))
        if (deadline := oldest.time + self.clear_after) > view.now:
            return Wait(min(move.until, deadline))
        offers = [(self.distance(oldest, v), v) for v in view.pending.values() if oldest.fits(v)]
        d, nearest = min(offers, default=(math.inf, oldest))
        return Match(oldest, nearest) if d < 2 * (self.problem.penalty or 0) else Clear(oldest)

    def match_or_wait(self, view: View) -> Move:
        return super().act(view)
