from mpmd_baselines.pair_rule import PairRule
from mpmd_gym import Request
from mpmd_gym.support.checks import positive


class Threshold(PairRule):
    """The widening window of game matchmakers: match once r + α(wᵤ + wᵥ) ≥ d."""

    def __init__(self, r: float = 0.0, alpha: float = 1.0) -> None:
        self.r, self.alpha = positive("r", r, zero=True), positive("alpha", alpha)

    def due(self, older: Request, younger: Request, d: float) -> float:
        return ((d - self.r) / self.alpha + older.time + younger.time) / 2
