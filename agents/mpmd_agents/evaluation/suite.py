"""The benchmark's frozen tasks, and their stored optima and floors.

Nothing here may change under the suite's name. Other tasks would be a new suite.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.source import Source
from mpmd_gym import Instance, MpmdError, Optimum
from mpmd_gym.support.formats import Format
from mpmd_gym.toolkit.episodes import CLEARED, priced

NAME = "mpmd-bench-v1"
SEED = 2_026
OPTIMA = Path(__file__).parent / f"{NAME}.npz"
FORMAT = Format("suite")


class Task(NamedTuple):
    """The episodes of `mpmd compare ENV --seed SEED`, with these arguments."""

    env: str
    options: dict[str, Any]
    episodes: int

    def source(self) -> Source:
        return Source.open(self.env, **self.options)


_DISTINCT = {"points": 20_000, "rate": 3_000, "requests": 2_000}
_SHIFTING = {"points": 200, "rate": 50, "requests": 1_024}
TASKS = {
    "line": Task("MPMD-Line-v0", {}, 200),
    "tree": Task("MPMD-Tree-v0", {}, 200),
    "hidden-end": Task("MPMD-Plane-v0", {"end": "hidden"}, 200),
    "signs": Task("MBPMD-Tree-v0", {}, 200),
    "signs-penalty": Task("MBPMD-Plane-v0", {"penalty": 0.5, "end": "hidden"}, 200),
    "long-queue": Task("MPMD-Plane-v0", _DISTINCT, 12),
    "long-queue-signs": Task("MBPMD-Line-v0", _DISTINCT | {"end": "hidden"}, 12),
    "daily": Task("MPMD-Plane-v0", _SHIFTING | {"arrivals": "daily"}, 30),
    "bursts": Task("MPMD-Line-v0", _SHIFTING | {"arrivals": "bursts", "end": "hidden"}, 30),
    "lower-bound": Task("MPMD-LowerBound-v0", {}, 100),
    "lower-bound-signs": Task("MBPMD-LowerBound-v0", {}, 100),
    "patience": Task("MPMD-Line-v0", {"penalty": 1, "patience": 0.5}, 200),
    "quadratic": Task("MPMD-Line-v0", {"delay_power": 2}, 200),
    "groups": Task("MPMD-Line-v0", {"group": 4, "requests": 240}, 100),
}


class Stored(NamedTuple):
    optima: list[Optimum]
    floors: list[float]  # or none
    online: float | None
    """The mean cost of the online optimum on these episodes, where there is one."""


def stored(name: str, instances: list[Instance]) -> Stored:
    """A task's optima. Each is priced again, which also shows that the episodes are the same."""
    with np.load(OPTIMA, allow_pickle=False) as archive:
        head = FORMAT.upgrade(str(OPTIMA), json.loads(archive["head"].item()))
        offsets, costs = archive[f"{name}/partners"], archive[f"{name}/costs"]
        floors = archive[f"{name}/floors"].tolist()
    optima = []
    parts = np.split(offsets.astype(np.int64), np.cumsum(list(map(len, instances))))
    for instance, offset, (cost, gap, rounding) in zip(instances, parts, costs, strict=False):
        is_whole = len(offset) == len(instance)
        best = priced(instance, _partners(offset)) if is_whole else None
        if best is None or not math.isclose(best.cost, cost, rel_tol=1e-7):
            raise MpmdError(
                f"the task {name} of {NAME} gives other episodes here than when it was frozen, so "
                "its scores would not be comparable; install mpmd-gym and NumPy again"
            )
        optima.append(Optimum(**vars(best) | {"lower": best.cost - gap, "rounding": rounding}))
    return Stored(optima, floors, head["online"].get(name))


def packed(optima: Sequence[Optimum], floors: Sequence[float]) -> dict[str, np.ndarray]:
    """A task's optima and floors as stored. A partner is an offset, which is 0 for a clear."""
    offsets = [np.where(o.partner < 0, 0, o.partner - np.arange(len(o.partner))) for o in optima]
    costs = [(each.cost, each.cost - each.lower, each.rounding) for each in optima]
    partners = np.concatenate(offsets).astype(np.int16)
    return {"partners": partners, "costs": np.array(costs), "floors": np.array(floors)}


def _partners(offset: np.ndarray) -> np.ndarray:
    return np.where(offset == 0, CLEARED, np.arange(len(offset)) + offset)
