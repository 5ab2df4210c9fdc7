"""A benchmark in words and rows of text."""

from collections.abc import Sequence
from statistics import fmean, geometric_mean

from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.benchmark import Benchmark
from mpmd_agents.evaluation.standing import Standing
from mpmd_agents.reporting.cells import Grid, estimate, number
from mpmd_baselines.catalog import BASELINES
from mpmd_gym.support.text import printable

_SCORE = "the score is the geometric mean of the ratios, for an agent that played the whole suite"
_BOUND = (
    "after a <, it is a bound, from the floor or else from the optimum in hindsight, and a policy "
    "may win only a part"
)
_ROOM_NOTES = [f"room is what the online optimum saves over the best agent here; {_BOUND}"]
_STANDING_NOTES = [
    "the best rule ignores notices; a specialist is the mean of three runs of mpmd train on the "
    "task; a * is told the timetable; shipped agents that did not play now have recorded figures",
    "reached is what the best known saves over the best rule",
    f"left is what the online optimum saves over the best known; {_BOUND}",
]
_COLUMNS = ["tree", "best rule", "pretrained", "specialist", "best known"]


def table(found: Benchmark) -> Grid:
    """A column for each agent that played."""
    rows = [
        [task, *_ratios(found, task, found.agents), _room(found, task, found.room(task))]
        for task in found.tasks
    ]
    rows.append(["score", *_scores(found, found.agents), ""])
    return Grid(["task", *map(printable, found.agents), "room"], rows)


def standings(found: Benchmark) -> Grid:
    """A column for each entrant, and then the leaderboard."""
    rows = []
    figures = []
    for task in found.tasks:
        standing = found.standing(task)
        figures.append(_figures(standing))
        own = _ratios(found, task, list(found.entrants))
        best = standing.best[0]
        star = "*" if best in BASELINES and BASELINES[best].kind.informed else ""
        cells = [number(each, 1) for each in (*figures[-1], standing.floor)]
        room = f"{standing.reached:.1%}", _room(found, task, standing.left)
        rows.append([task, *own, *cells[:-1], printable(best) + star, cells[-1], *room])
    if len(found.tasks) == len(found.suite.tasks):
        means = (number(geometric_mean(each), 1) for each in zip(*figures, strict=True))
        rows.append(["score", *_scores(found, found.entrants), *means, *[""] * 4])
    entrants = (printable(name) + (" (now)" if name in _COLUMNS else "") for name in found.entrants)
    return Grid(["task", *entrants, *_COLUMNS, "by", "floor", "reached", "left"], rows)


def _figures(standing: Standing) -> list[float]:
    tree = standing.known["tree"]
    pretrained = standing.known["pretrained"]
    return [tree, standing.best_rule[1], pretrained, fmean(standing.specialists), standing.best[1]]


def _ratios(found: Benchmark, task: str, names: list[str]) -> list[str]:
    return [
        estimate(found.ratio(task, name), intervals.over_seeds(found.seed_ratios(task, name)))
        for name in names
    ]


def _scores(found: Benchmark, names: Sequence[str]) -> list[str]:
    return [estimate(found.score(name), found.score_interval(name)) for name in names]


def _room(found: Benchmark, task: str, room: float | None) -> str:
    if room is None:
        return "–"
    return f"{room:.1%}" if found.online[task] else f"< {max(room, 0.001):.1%}"


def summary(found: Benchmark) -> list[str | Grid | list[str]]:
    missed: dict[str, list[str]] = {}
    for task, comparison in found.tasks.items():
        for note in comparison.notes:
            missed.setdefault(note, []).append(task)
    notes = [printable(f"{', '.join(tasks)}: {note}") for note, tasks in missed.items()]
    repeats = {name: x for each in found.tasks.values() for name, x in each.repeats.items()}
    notes += [
        f"{printable(name)} is the mean of {len(further) + 1} training seeds, with its 95% interval"
        for name, further in repeats.items()
    ]
    return [
        f"{found.suite.name}: cost over the optimum in hindsight. Lower is better.",
        standings(found) if found.recorded else table(found),
        [_SCORE, *(_STANDING_NOTES if found.recorded else _ROOM_NOTES), *notes],
    ]
