"""What a sweep found: each run's curves and scores, and their means over the training seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.comparison import FLOOR, LOGGED, OPTIMUM
from mpmd_agents.policies.stored import LEARNED

Scalars = dict[str, np.ndarray]  # by TensorBoard's tag: rows of a step and a value


class Score(NamedTuple):
    cost: float
    ratio: float | None  # None where the optimum costs nothing

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Score":
        return cls(stored["cost"], stored["ratio"])


class Run(NamedTuple):
    name: str  # of its folder
    seed: int
    logged: dict[str, Scalars]  # by agent
    scores: dict[str, Score]  # by task, for those that it can play
    is_validated_alike: bool  # on the episodes that its task's other runs have


class Task(NamedTuple):
    """How the rules do on the episodes that runs are scored on."""

    rules: dict[str, Score]
    floor: float | None  # as a ratio
    episodes: int

    @classmethod
    def of(cls, results: Mapping[str, Any], runs: Sequence[str] = ()) -> "Task":
        """From stored results, in which those `runs` played too."""
        others = {LEARNED, LOGGED, "pretrained", "start", *runs}
        rules = {x: Score.of(each) for x, each in results["agents"].items() if x not in others}
        least = results["optimum_bracket"][0]
        floor = results.get("floor")
        return cls(rules, floor / least if floor and least else None, results["episodes"])

    @property
    def best_rule(self) -> str | None:
        return min(self.rules, key=lambda name: self.rules[name].cost, default=None)


class Band(NamedTuple):
    """Curves of several runs, at the first one's steps."""

    steps: np.ndarray
    mean: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, curves: Sequence[np.ndarray]) -> "Band":
        steps = curves[0][:, 0]
        values = np.array([np.interp(steps, *curve.T) for curve in curves])
        return cls(steps, values.mean(axis=0), values.min(axis=0), values.max(axis=0))


class Setting(NamedTuple):
    """One point of the grid on one source, with a run for each seed."""

    source: str
    varied: dict[str, Any]
    task: str  # that it was trained on
    label: str  # what tells it from the task's other settings
    runs: list[Run]
    baselines: dict[str, float | None]  # the ratios of the first run's rivals

    @property
    def title(self) -> str:
        return f"{self.task} {self.label}".strip()


@dataclass
class SweepResults:
    settings: list[Setting]
    tasks: dict[str, Task]  # those that were trained on come first
    notes: list[str]
    trained: int  # how many of the runs are new

    def score(self, setting: Setting, task: str) -> dict[str, Any] | None:
        """The means over the seeds, with their intervals; or None if it cannot play the task."""
        if not all(task in run.scores for run in setting.runs):
            return None
        costs = np.array([run.scores[task].cost for run in setting.runs])
        ratios = np.array([run.scores[task].ratio or 0.0 for run in setting.runs])
        spread = intervals.over_seeds(ratios)
        found: dict[str, Any] = {
            "cost": float(costs.mean()),
            "cost_ci": intervals.of_mean(costs, fewest=2),
            "ratio": float(ratios.mean()),
            "ratio_ci": spread,
        }
        rule = self.tasks[task].best_rule
        if rule and (base := self.tasks[task].rules[rule].ratio):
            found["versus"] = {
                "agent": rule,
                "percent": 100 * float(ratios.mean() / base - 1),
                "percent_ci": spread and [100 * (each / base - 1) for each in spread],
            }
        return found

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {
                "source": setting.source,
                "settings": setting.varied,
                "trained_on": setting.task,
                "runs": [run.name for run in setting.runs],
                **(self.score(setting, setting.task) or {}),
                "baselines": setting.baselines,
                "scored_on": {task: self.score(setting, task) for task in self.tasks},
            }
            for setting in self.settings
        ]
        tasks = {
            name: {
                "episodes": task.episodes,
                "rules": {rule: score.ratio for rule, score in task.rules.items()},
                FLOOR: task.floor,
            }
            for name, task in self.tasks.items()
        }
        return {"trained": self.trained, "rows": rows, "tasks": tasks, "notes": self.notes}


def by_task(settings: Sequence[Setting]) -> dict[str, list[Setting]]:
    """By the task that they were trained on."""
    found: dict[str, list[Setting]] = {}
    for setting in settings:
        found.setdefault(setting.task, []).append(setting)
    return found


def levels(settings: Sequence[Setting]) -> dict[str, Scalars]:
    """The level lines of some settings' rules, floor and optimum, each once, over all their steps.

    They are the same in all runs, unless some were validated on other episodes. Then it is a mean.
    """
    logs = [run.logged for setting in settings for run in setting.runs]
    curves = [curve for log in logs for curve in log.get(LEARNED, {}).values()]
    last = max((curve[-1, 0] for curve in curves), default=0)
    heights: dict[str, dict[str, list[float]]] = {}
    for log in logs:
        for name in sorted(log.keys() - {LEARNED}, key=lambda x: (x in (FLOOR, OPTIMUM), x)):
            for tag, curve in log[name].items():
                heights.setdefault(name, {}).setdefault(tag, []).append(curve[-1, 1])
    return {
        name: {tag: np.array([(0, np.mean(x)), (last, np.mean(x))]) for tag, x in tags.items()}
        for name, tags in heights.items()
    }
