"""The shipped policies."""

from functools import cache
from pathlib import Path

import numpy as np

from mpmd_agents.policy import Policy
from mpmd_gym import CandidateAgent, Problem

KINDS = ("unsigned", "signed", "penalty")
FOLDER = Path(__file__).parent / "weights"


@cache
def shipped(signed: bool, penalty: bool) -> Policy:
    """The policy for a kind of problem. The one for penalties plays with and without signs."""
    return Policy.load(
        FOLDER / f"{'penalty' if penalty else 'signed' if signed else 'unsigned'}.npz"
    )


class Pretrained(CandidateAgent):
    """Plays whichever shipped policy suits the problem."""

    name = "pretrained"

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._policy = shipped(problem.signed, bool(problem.penalty))

    def choose(self, observation: np.ndarray, mask: np.ndarray) -> int:
        return self._policy.choose(observation, mask)
