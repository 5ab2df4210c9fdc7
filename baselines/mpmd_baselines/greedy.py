from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_baselines.timing import when_waits_cost
from mpmd_gym import Problem, Request
from mpmd_gym.variant import FOR_PAIRS


@compiles()
class Greedy(PairRule):
    """Match a pair once the costs of its two waits add up to its distance.

    After Mari, Pawłowski, Ren and Sankowski.
    """

    supports = FOR_PAIRS

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self.variant = problem.variant

    def due(self, older: Request, younger: Request, d: float) -> float:
        return when_waits_cost(self.variant, (older.time, younger.time), d)
