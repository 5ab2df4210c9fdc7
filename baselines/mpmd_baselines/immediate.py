from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_gym import Request
from mpmd_gym.variant import FOR_PAIRS


@compiles()
class Immediate(PairRule):
    """Match the nearest pair whenever there is one."""

    supports = FOR_PAIRS

    def due(self, older: Request, younger: Request, d: float) -> float:
        return younger.time
