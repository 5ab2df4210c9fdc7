from mpmd_baselines.pair_rule import PairRule
from mpmd_gym import Request


class Immediate(PairRule):
    """Match the nearest pair whenever there is one."""

    def due(self, older: Request, younger: Request, d: float) -> float:
        return younger.time
