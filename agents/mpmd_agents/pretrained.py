"""The shipped policies."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpmd_agents.policy import Policy
from mpmd_gym import Instance, Result, Variant
from mpmd_gym.interfaces.agent import AdaptiveAgent, ArrayAgent

FOLDER = Path(__file__).parent / "weights"


class Kind(NamedTuple):
    """What decides which of the policies plays a problem."""

    signed: bool
    has_penalty: bool
    has_groups: bool


KINDS = {
    "unsigned": Kind(False, False, False),
    "signed": Kind(True, False, False),
    "penalty": Kind(False, True, False),
    "signed-penalty": Kind(True, True, False),
    "groups": Kind(False, False, True),
    "groups-penalty": Kind(False, True, True),
}


def shipped(variant: Variant) -> Policy:
    return _loaded(Kind(variant.signed, variant.penalty is not None, variant.group > 2))


@cache
def _loaded(kind: Kind) -> Policy:
    (name,) = (name for name, each in KINDS.items() if each == kind)
    return Policy.load(FOLDER / f"{name}.npz")


class Pretrained(ArrayAgent, AdaptiveAgent):
    """Plays whichever shipped policy suits the problem, which it tells from the observation."""

    name = "pretrained"

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        rows, _ = self.interface.as_rows(observations, masks)
        features = [rows[:, self.entries[name]].any() for name in ("signed", "penalty", "group")]
        return _loaded(Kind(*map(bool, features))).choose_all(observations, masks)

    def play_all(self, instances: Sequence[Instance], end: str) -> list[Result]:
        return shipped(instances[0].variant).play_all(instances, end)
