"""The shipped policies."""

from functools import cache
from pathlib import Path

import numpy as np

from mpmd_agents.policy import Policy
from mpmd_gym import Problem, Variant
from mpmd_gym.interfaces.agent import ArrayAgent

KINDS = ("unsigned", "signed", "penalty")
FOLDER = Path(__file__).parent / "weights"


def shipped(variant: Variant) -> Policy:
    """The policy for a kind of problem. The one for penalties plays with and without signs."""
    return _loaded("penalty" if variant.penalty else "signed" if variant.signed else "unsigned")


@cache
def _loaded(kind: str) -> Policy:
    return Policy.load(FOLDER / f"{kind}.npz")


class Pretrained(ArrayAgent):
    """Plays whichever shipped policy suits the problem."""

    name = "pretrained"

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._policy = shipped(problem.variant)

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._policy.choose_all(observations, masks)
