"""A benchmark in words and rows of text."""

from mpmd_agents.evaluation import suite
from mpmd_agents.evaluation.benchmark import Benchmark
from mpmd_agents.reporting.cells import Grid, number
from mpmd_gym.support.text import printable


def table(found: Benchmark) -> Grid:
    rows = [
        [task, *(number(found.ratio(task, name), 1) for name in found.agents), _room(found, task)]
        for task in found.tasks
    ]
    rows.append(["score", *(number(found.score(name), 1) for name in found.agents), ""])
    return Grid(["task", *map(printable, found.agents), "room"], rows)


def _room(found: Benchmark, task: str) -> str:
    room = found.room(task)
    return (
        "–"
        if room is None
        else f"{room:.1%}"
        if found.online[task]
        else f"< {max(room, 0.001):.1%}"
    )


def summary(found: Benchmark) -> list[str | Grid | list[str]]:
    notes = [
        "the score is the geometric mean of the ratios, for an agent that played the whole suite",
        "room is what the online optimum saves over the best agent here; after a <, it is a bound, "
        "from the floor or else from the optimum in hindsight, and a policy may win only a part",
    ]
    missed: dict[str, list[str]] = {}
    for task, comparison in found.tasks.items():
        for note in comparison.notes:
            missed.setdefault(note, []).append(task)
    notes += [printable(f"{', '.join(tasks)}: {note}") for note, tasks in missed.items()]
    return [
        f"{suite.NAME}: cost over the optimum in hindsight. Lower is better.",
        table(found),
        notes,
    ]
