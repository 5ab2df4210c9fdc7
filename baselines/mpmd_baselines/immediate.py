from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_gym import Request


@compiles()
class Immediate(PairRule):
    """Match the nearest pair whenever there is one."""

    def due(self, older: Request, younger: Request, d: float) -> float:
        return younger.time
