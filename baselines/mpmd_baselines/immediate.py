import math

from mpmd_baselines.last_chance import last_chance
from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_gym import Move, Problem, Request, Variant, View
from mpmd_gym.variant import FOR_PAIRS, wait_costing


@compiles()
class Immediate(PairRule):
    """Match the nearest pair whenever there is one.

    The two-copy reduction would make it clear nearly everyone on arrival. So beyond the paper's
    problems it clears by a rule of its own: once a request's wait has cost the penalty.
    """

    supports = FOR_PAIRS
    takes_last_chance = True

    def clears_in(self, variant: Variant) -> bool:
        return bool(variant.beyond_paper())

    def reset(self, problem: Problem) -> None:
        penalty = (self.clears_in(problem.variant) and problem.penalty) or math.inf
        self._cap, self.clear_after = 2 * penalty, wait_costing(problem.variant, penalty)
        super().reset(problem)

    def due(self, older: Request, younger: Request, d: float) -> float:
        return younger.time

    def act(self, view: View) -> Move:
        return last_chance(self.problem, view, super().act(view), self.clear_after, self._widest)
