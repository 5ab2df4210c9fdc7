from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_gym import Request


@compiles()
class Greedy(PairRule):
    """Match a pair once its two waits add up to its distance.

    After Mari, Pawłowski, Ren and Sankowski.
    """

    def due(self, older: Request, younger: Request, d: float) -> float:
        return (d + older.time + younger.time) / 2
