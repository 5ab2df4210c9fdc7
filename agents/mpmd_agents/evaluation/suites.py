"""The benchmark's frozen suites of tasks, and their stored optima and floors.

No task may change under its suite's name. Other tasks would be a new suite.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.source import Source
from mpmd_gym import Instance, MpmdError, Optimum
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.formats import Format
from mpmd_gym.toolkit.episodes import CLEARED, costed, is_v1
from mpmd_gym.toolkit.learning import in_v1

FORMAT = Format("suite")
RULES = ("greedy", "immediate", "threshold", "batch", "worth")
"""The best of the rules that suit any source, ignore notices, and are told nothing beforehand."""


class Task(NamedTuple):
    """The episodes of `mpmd compare ENV`, with these arguments and the suite's seed."""

    env: str
    options: dict[str, Any]
    episodes: int
    experts: tuple[str, ...] = ()
    """Shipped agents that were made for just this kind of task."""
    rules: tuple[str, ...] = RULES

    def source(self) -> Source:
        return Source.open(self.env, **self.options)


class Suite(NamedTuple):
    name: str
    seed: int
    tasks: dict[str, Task]

    def actions_for(self, given: str | None) -> str:
        """Those of an agent that is a plain function. As in `compare`, they suit the envs."""
        is_new = all(is_v1(task.env) for task in self.tasks.values())
        return (in_v1(given) if is_new else given) or "candidates"

    def file(self, suffix: str) -> Path:
        return Path(__file__).parent / f"{self.name}{suffix}"

    def chosen(self, names: Sequence[str] | str | None) -> list[str]:
        wanted = names.split(",") if isinstance(names, str) else names or self.tasks
        return list(dict.fromkeys(one_of("task", name.strip(), self.tasks) for name in wanted))


_DISTINCT = {"points": 20_000, "rate": 3_000, "requests": 2_000}
_SHIFTING = {"points": 200, "rate": 50, "requests": 1_024}
_FIRST_RULES = ("greedy", "threshold", "batch", "worth")
_FIRST_TASKS = {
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
V1 = Suite(
    "mpmd-bench-v1",
    2_026,
    {name: task._replace(rules=_FIRST_RULES) for name, task in _FIRST_TASKS.items()},
)

_TREE = "MPMD-Tree-v1"
_TIMETABLE = {"arrivals": "timetable"}
_PLANNERS = ("informed-planner", "inferring-planner")
_STEEP = {"preset": "steep", "points": 4_096}  # where tuning the other rules would take hours
_MISLEADING = {"notice": 8, "notice_share": 0.3, "notice_false": 0.7, "notice_error": 0.5}
V2 = Suite(
    "mpmd-bench-v2",
    2_027,
    {
        "line": Task("MPMD-Line-v1", {}, 200),
        "tree": Task(_TREE, {}, 200),
        "lower-bound": Task("MPMD-LowerBound-v1", {}, 200, ("holding",)),
        "lower-bound-signs": Task("MBPMD-LowerBound-v1", {}, 200, ("holding",)),
        "steep": Task("MPMD-LowerBound-v1", _STEEP, 32, ("holding",), ("immediate", "worth")),
        "timetable": Task(_TREE, _TIMETABLE | {"world": 2_027}, 200, _PLANNERS),
        "new-timetables": Task(_TREE, _TIMETABLE, 200, ("inferring-planner",)),
        "exact-notices": Task(_TREE, {"notice": 8}, 200, ("planner",)),
        "mixed-notices": Task(_TREE, {"notice": "mixed"}, 200, ("planner",)),
        "misleading-notices": Task(_TREE, _MISLEADING, 200, ("planner",)),
        "signs": Task("MBPMD-Tree-v1", {}, 200),
        "groups": Task("MPMD-Line-v1", {"group": 4, "requests": 240}, 100),
    },
)
SUITES = {suite.name: suite for suite in (V1, V2)}


def named(name: str | None) -> Suite:
    return V1 if name is None else SUITES[one_of("suite", name, SUITES)]


class Stored(NamedTuple):
    optima: list[Optimum]
    floors: list[float]  # or none
    online: float | None
    """The mean cost of the online optimum on these episodes, where there is one."""


def stored(suite: Suite, name: str, instances: list[Instance]) -> Stored:
    """A task's optima. Each is costed again, which also shows that the episodes are the same."""
    with np.load(path := suite.file(".npz"), allow_pickle=False) as archive:
        head = FORMAT.upgrade(str(path), json.loads(archive["head"].item()))
        offsets = archive[f"{name}/partners"]
        costs = archive[f"{name}/costs"]
        floors = archive[f"{name}/floors"].tolist()
    optima = []
    parts = np.split(offsets.astype(np.int64), np.cumsum(list(map(len, instances))))
    for instance, offset, (cost, gap, rounding) in zip(instances, parts, costs, strict=False):
        is_whole = len(offset) == len(instance)
        best = costed(instance, _partners(offset)) if is_whole else None
        if best is None or not math.isclose(best.cost, cost, rel_tol=1e-7):
            raise MpmdError(
                f"the task {name} of {suite.name} gives other episodes here than when it was "
                "frozen, so its scores would not be comparable; install mpmd-gym and NumPy again"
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
