"""The shipped policies."""

from functools import cache
from pathlib import Path

import numpy as np

from mpmd_agents.policy import Policy
from mpmd_gym import CandidateAgent, Variant
from mpmd_gym.interfaces.agent import ArrayAgent
from mpmd_gym.interfaces.candidates.menu import FIRST_CLEAR

KINDS = ("unsigned", "signed", "penalty")
FOLDER = Path(__file__).parent / "weights"


def shipped(variant: Variant) -> Policy:
    """The policy for a kind of problem. The one for penalties plays with and without signs."""
    return _loaded(variant.signed, variant.penalty is not None)


@cache
def _loaded(signed: bool, has_penalty: bool) -> Policy:
    kind = "penalty" if has_penalty else "signed" if signed else "unsigned"
    return Policy.load(FOLDER / f"{kind}.npz")


class Pretrained(ArrayAgent, CandidateAgent):
    """Plays whichever shipped policy suits the problem, which it tells from the observation."""

    name = "pretrained"

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        signed = observations[..., self.entries["signed"]].any()
        policy = _loaded(bool(signed), bool(masks[..., FIRST_CLEAR].any()))
        return policy.choose_all(observations, masks)
