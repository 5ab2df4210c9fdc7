"""A sweep in words and rows of text."""

from collections.abc import Iterator

from mpmd_agents.evaluation.comparison import FLOOR, REFERENCE
from mpmd_agents.evaluation.sweep_results import SweepResults, Task
from mpmd_agents.reporting.cells import Block, Grid, estimate, number, percent
from mpmd_gym.support.text import counted, printable

RATIOS = "Cost over the optimum, as a mean over the training seeds. Lower is better."
VERSUS = "How many percent more (+) or less (−) each costs than the best rule."
_INTERVALS = (
    "the brackets hold 95% intervals over the training seeds; all rows of a column play the same "
    "episodes, which none was trained or chosen on"
)
_FLOOR = "no online policy can expect to pay less than the floor, which is noisy on few episodes"
_CORNER = "trained on"


def ratios(found: SweepResults) -> Grid:
    """Trained on against scored on, and below that the rules and the floor."""
    tasks = found.tasks.values()
    rows = []
    for setting in found.settings:
        scores = (found.score(setting, task) for task in found.tasks)
        cells = (estimate(x["ratio"], x["ratio_ci"]) if x else number(None) for x in scores)
        rows.append([printable(setting.title), *cells])
    rows += [
        ["best rule", *(_rule(task, task.best_rule) for task in tasks)],
        ["which is", *(task.best_rule or number(None) for task in tasks)],
        [REFERENCE, *(_rule(task, REFERENCE) for task in tasks)],
        [FLOOR, *(number(task.floor, 1) for task in tasks)],
        ["episodes", *(f"{task.episodes:,}" for task in tasks)],
    ]
    return Grid(_headers(found), rows)


def _rule(task: Task, name: str | None) -> str:
    return number(task.rules[name].ratio if name in task.rules else None, 1)


def _headers(found: SweepResults) -> list[str]:
    return [_CORNER, *(f"{printable(task)} [95%]" for task in found.tasks)]


def versus_best_rule(found: SweepResults) -> Grid:
    rows = []
    for setting in found.settings:
        changes = ((found.score(setting, task) or {}).get("versus") for task in found.tasks)
        cells = (percent(each) if each else number(None) for each in changes)
        rows.append([printable(setting.title), *cells])
    return Grid(_headers(found), rows)


def footnotes(found: SweepResults) -> list[str]:
    seeds = len(found.settings[0].runs)
    about = _INTERVALS if seeds > 1 else "there are no intervals, since they need a second seed"
    floor = [_FLOOR] if any(task.floor for task in found.tasks.values()) else []
    return [f"each row has {counted(seeds, 'seed')}", about, *floor, *map(printable, found.notes)]


def summary(found: SweepResults) -> Iterator[Block]:
    yield from (RATIOS, ratios(found), VERSUS, versus_best_rule(found), footnotes(found))
