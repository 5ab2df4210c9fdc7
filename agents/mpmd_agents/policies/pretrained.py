"""The shipped policies."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpmd_agents.policies.policy import Policy
from mpmd_gym import Variant
from mpmd_gym.toolkit.learning import SafeguardedAgent, Thrifty, choose_for_rows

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


_FEATURES = np.array([SafeguardedAgent.entries[name] for name in ("signed", "penalty", "group")])


def shipped(variant: Variant) -> Policy:
    return _loaded(Kind(variant.signed, variant.penalty is not None, variant.group > 2))


@cache
def _loaded(kind: Kind) -> Policy:
    (name,) = (name for name, each in KINDS.items() if each == kind)
    return Policy.load(FOLDER / f"{name}.npz")


class Pretrained(SafeguardedAgent):
    """Plays whichever shipped policy suits the problem, which it tells from the observation."""

    name = "pretrained"

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        rows, legal = self.interface.as_rows(observations, masks)
        policy = Thrifty(_loaded(Kind._make(map(bool, rows[:, _FEATURES].sum(axis=0)))).network)
        return choose_for_rows(policy, self.interface, rows, legal).reshape(np.shape(masks)[:-1])

    def compiled_policy(self, variant: Variant) -> Thrifty:
        return Thrifty(shipped(variant).network)

    def prepare(self) -> None:
        super().prepare()
        self.compiled_policy(self.problem.variant)
