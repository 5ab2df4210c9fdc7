"""How the known agents stand on one task of a suite, and the record of that which ships."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

from mpmd_agents.evaluation.suites import RULES, Suite
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format

FORMAT = Format("leaderboard")
SPECIALIST = "specialist"  # with a training seed after it, the name of one such policy
Ratios = Mapping[str, float]  # by agent


def specialist(seed: int) -> str:
    return f"{SPECIALIST}-{seed}"


def is_specialist(name: str) -> bool:
    return name.partition("-")[0] == SPECIALIST and name.partition("-")[2].isdigit()


class Standing(NamedTuple):
    """Every figure is a ratio to the optimum in hindsight."""

    known: Ratios
    """Of the shipped agents, and of a specialist for each training seed."""
    entrants: Ratios
    """Of other agents, which count only toward the best result known."""
    floor: float | None
    limit: float
    """The online optimum, or else the floor, or else 1."""
    record: float = math.inf
    """The best that was known before, which weaker specialists must not hide."""

    @property
    def specialists(self) -> list[float]:
        return [ratio for name, ratio in self.known.items() if is_specialist(name)]

    @property
    def best_rule(self) -> tuple[str, float]:
        return _least({name: self.known[name] for name in RULES if name in self.known})

    @property
    def best(self) -> tuple[str, float]:
        """Specialists count by their mean, since the best seed would be chosen by its score."""
        single = {name: ratio for name, ratio in self.known.items() if not is_specialist(name)}
        mean = {SPECIALIST: fmean(self.specialists)} if self.specialists else {}
        everyone = single, mean, self.entrants, {"recorded": self.record}
        return min(map(_least, filter(None, everyone)), key=lambda item: item[1])

    @property
    def reached(self) -> float:
        """The share of the best rule's cost that the best known agent saves."""
        return 1 - self.best[1] / self.best_rule[1]

    @property
    def left(self) -> float:
        """The share of the best known agent's cost that the limit leaves to be saved, at most."""
        return 1 - self.limit / self.best[1]

    def to_dict(self) -> dict[str, Any]:
        named = {"best_rule": self.best_rule, "best_known": self.best}
        return {
            **{name: self.known[name] for name in ("tree", "pretrained")},
            **{key: {"agent": name, "ratio": ratio} for key, (name, ratio) in named.items()},
            "specialists": self.specialists,
            "floor": self.floor,
            "room_reached": self.reached,
            "room_left": self.left,
        }


def _least(ratios: Ratios) -> tuple[str, float]:
    return min(ratios.items(), key=lambda item: item[1])


def recorded(suite: Suite) -> dict[str, Ratios]:
    """For each task, as `make results` last measured them. A suite need not have any."""
    path = suite.file(".json")
    return FORMAT.read(path)["tasks"] if path.exists() else {}


def record(suite: Suite, ratios: Mapping[str, Ratios]) -> None:
    files.write_json(suite.file(".json"), FORMAT.stamp({"tasks": ratios}))
