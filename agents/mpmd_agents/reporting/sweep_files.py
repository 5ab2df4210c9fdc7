"""A sweep's figures for other programs: CSV files, and TensorBoard."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mpmd_agents.evaluation.comparison import FLOOR
from mpmd_agents.evaluation.sweep_results import Band, Run, Setting, SweepResults, by_task, levels
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting import csv_files
from mpmd_agents.reporting.tensorboard import Dashboard, folder_name, ratio_curves
from mpmd_gym.support.formats import Format

FORMAT = Format("sweep tables")
TABLES = {
    "scores.csv": "Each setting's mean and interval on each task, and the rules and the floor.",
    "scores-by-seed.csv": "Each run's cost and ratio on each task.",
    "curves.csv": "Each setting's mean curve with its band, and the level lines.",
    "curves-by-seed.csv": "Each run's own curve.",
}
_OWN_LOGS = ".sweep"  # ends the names of the event files that are made anew each time
_WHO = ["trained_on", "setting", "agent"]
_SCORE = ["cost", "ratio"]
_SPREADS = ["ratio_low", "ratio_high", "best_rule", "percent", "percent_low", "percent_high"]
Row = dict[str, Any]


def ratio_band(setting: Setting) -> Band | None:
    curves = [ratio_curves(run.logged).get(LEARNED) for run in setting.runs]
    known = [each for each in curves if each is not None]
    return Band.of(known) if known else None


def write_tables(found: SweepResults, out: Path) -> None:
    tables = (
        ([*_WHO, "scored_on", "seeds", *_SCORE, *_SPREADS], _scores(found)),
        ([*_WHO, "seed", "run", "scored_on", *_SCORE], _scores_by_seed(found)),
        ([*_WHO, "step", "ratio", "least", "most"], _curves(found)),
        ([*_WHO, "seed", "run", "step", "ratio"], _curves_by_seed(found)),
    )
    for name, (columns, rows) in zip(TABLES, tables, strict=True):
        csv_files.write(out / name, columns, rows, FORMAT.newest)


def _who(setting: Setting) -> Row:
    names = map(csv_files.as_text, (setting.task, setting.label, LEARNED))
    return dict(zip(_WHO, names, strict=True))


def _with_ends(name: str, figures: Row) -> Row:
    low, high = figures[f"{name}_ci"] or (None, None)
    return {name: figures[name], f"{name}_low": low, f"{name}_high": high}


def _scores(found: SweepResults) -> Iterator[Row]:
    for name, task in found.tasks.items():
        where = {"scored_on": csv_files.as_text(name)}
        for setting in found.settings:
            if score := found.score(setting, name):
                row = _who(setting) | where | {"seeds": len(setting.runs), "cost": score["cost"]}
                if versus := score.get("versus"):
                    row |= {"best_rule": versus["agent"]} | _with_ends("percent", versus)
                yield row | _with_ends("ratio", score)
        for rule, ruled in task.rules.items():
            yield where | {"agent": csv_files.as_text(rule)} | ruled._asdict()
        if task.floor:
            yield where | {"agent": FLOOR, "ratio": task.floor}


def _by_seed(found: SweepResults) -> Iterator[tuple[Row, Run]]:
    for setting in found.settings:
        for run in setting.runs:
            yield _who(setting) | {"seed": run.seed, "run": run.name}, run


def _scores_by_seed(found: SweepResults) -> Iterator[Row]:
    for who, run in _by_seed(found):
        for task in filter(run.scores.__contains__, found.tasks):
            yield who | {"scored_on": csv_files.as_text(task)} | run.scores[task]._asdict()


def _curves(found: SweepResults) -> Iterator[Row]:
    for task, settings in by_task(found.settings).items():
        for setting in settings:
            for step, mean, least, most in zip(*ratio_band(setting) or (), strict=True):
                yield _who(setting) | _point(step, mean) | _rounded(least=least, most=most)
        for name, curve in ratio_curves(levels(settings)).items():
            who = {"trained_on": csv_files.as_text(task), "agent": csv_files.as_text(name)}
            yield from (who | _point(*each) for each in curve)


def _curves_by_seed(found: SweepResults) -> Iterator[Row]:
    for who, run in _by_seed(found):
        yield from (who | _point(*each) for each in ratio_curves(run.logged).get(LEARNED, ()))


def _point(step: float, ratio: float) -> Row:
    return {"step": int(step)} | _rounded(ratio=ratio)


def _rounded(**values: float) -> Row:
    """To the digits that TensorBoard's files hold."""
    return {name: f"{value:.7g}" for name, value in values.items()}


def log(settings: Sequence[Setting], folder: Path) -> None:
    """For each task: each rule once, and each setting's mean of all that its runs charted."""
    for stale in folder.glob(f"*/*/*{_OWN_LOGS}"):
        stale.unlink()
    for task, own in by_task(settings).items():
        dashboard = Dashboard(folder / folder_name(task), suffix=_OWN_LOGS)
        for name, scalars in levels(own).items():
            for tag, curve in scalars.items():
                dashboard.curve(name, tag, *curve.T)
        for setting in own:
            logs = [run.logged.get(LEARNED, {}) for run in setting.runs]
            for tag in dict.fromkeys(tag for each in logs for tag in each):
                band = Band.of([each[tag] for each in logs if tag in each])
                dashboard.curve(f"mean {setting.label}".strip(), tag, band.steps, band.mean)
        dashboard.flush()
