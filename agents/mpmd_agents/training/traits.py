"""What a source has to learn from, which decides the usual settings and what a network reads."""

from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.policies.prices import Prices
from mpmd_gym import AdaptiveAgent, Instance, Trips, Workload
from mpmd_gym.toolkit.learning import OLDER_ENTRIES

_FEW_INSTANTS, _CROWD = 16, 8  # an episode of so few instants, with so many at each, is crowds
# Such an episode has few decisions, and each is slow. Their results show only at later ones.
_CROWD_REQUESTS, _CROWD_STEPS = 12_000_000, 60_000  # the most of either
_CROWD_SETTINGS: dict[str, Any] = {"envs": 32}
_CROWD_HYPER = {
    "n_steps": 16,
    "batch_size": 128,
    "gae_lambda": 0.9,
    "ent_coef": 0.02,
    "n_epochs": 4,
}
_DECISIONS = 8  # about so many in an episode
_NOTICES = ("expected", "announced", "truth", "lead", "error", "heard")


class Traits(NamedTuple):
    example: Instance
    one_world: bool

    @classmethod
    def of(cls, workload: Workload) -> "Traits":
        return cls(workload.sample(0), workload.one_world)

    @property
    def is_crowds(self) -> bool:
        """Whether an episode is just a few crowds, as in the lower bound."""
        instants = len(np.unique(self.example.time))
        return instants <= _FEW_INSTANTS and len(self.example) >= _CROWD * instants

    @property
    def why_no_prices(self) -> str | None:
        example = self.example
        if not (example.period and self.one_world):
            return "they need one world with a period, such as a timetable's or a log's"
        if isinstance(example.metric, Trips):
            return "they have no cells for trips"
        unknown = (
            x for name, x in example.variant.features().items() if name not in Prices.supports
        )
        return next((f"they have no rule for {words}" for words in unknown), None)

    def under(self, given: dict[str, Any], is_usual: bool) -> dict[str, Any]:
        """Some settings, laid over those that suit the source. `is_usual` is about the actions."""
        wants_network = {"algo", "start", "width", "envs", "policy_kwargs", "hyper"} & set(given)
        if is_usual and not (wants_network or self.why_no_prices or self.example.notices):
            return {"algo": "prices"} | given
        if not self.is_crowds or "ppo" not in str(given.get("algo", "ppo")).lower():
            return given
        steps = min(_CROWD_REQUESTS * _DECISIONS // len(self.example), _CROWD_STEPS)
        hyper = _CROWD_HYPER | given.get("hyper", {})
        return _CROWD_SETTINGS | {"steps": steps} | given | {"hyper": hyper}

    def entries(self) -> np.ndarray:
        """Those of the adaptive observation that say anything here. The others would be noise."""
        starts = ("queue_size", "crowd_size") * self.is_crowds + _NOTICES * bool(
            self.example.notices
        )
        starts += ("phase",) * bool(self.example.period) + ("place",) * self.one_world
        named = AdaptiveAgent.entries.items()
        return np.array(
            [i for name, i in named if name in OLDER_ENTRIES or name.startswith(starts)]
        )
