"""`pretrained`, under a guard whose fallback is the best worst-case rule for the problem."""

from mpmd_agents.policies.learned_rule import MOST_MEASURED, LearnedRule
from mpmd_agents.policies.pretrained import Pretrained
from mpmd_baselines import Guard, make
from mpmd_gym import Agent, Problem

FACTOR = 1.25  # the lowest that was tried at which it costs under 5% more than pretrained


class Robust(Guard):
    def __init__(self, factor: float = FACTOR, allowance: float = 0.0) -> None:
        super().__init__(Pretrained(), make("tree"), factor, allowance)

    def fallback_for(self, problem: Problem) -> Agent:
        """The learned rule where its worst case was measured, and elsewhere the proved `tree`."""
        is_plain = not (problem.signed or problem.penalty is not None or problem.metric.grows)
        return LearnedRule() if is_plain and problem.metric.size <= MOST_MEASURED else self.fallback
