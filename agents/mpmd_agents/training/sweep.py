"""A whole study: train over seeds, settings and sources, score on every task, and report."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpmd_agents.evaluation.seeds import FORMAT, SUMMARY
from mpmd_agents.evaluation.source import Source
from mpmd_agents.evaluation.sweep_results import Run, Score, Setting, SweepResults, Task
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting import sweep_files
from mpmd_agents.reporting.sweep_report import write_sweep_report
from mpmd_agents.training import cells, grid, run_folder, transfer
from mpmd_agents.training.cells import Cell
from mpmd_agents.training.grid import Plan
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.transfer import Transfer
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.text import counted, named
from mpmd_gym.toolkit.episodes import check_size

_FIRST_RELEASE_STEPS = 4_000_000  # its default, with which a sweep that it began goes on


def sweep(plan: Plan, out: Path, workers: Workers, command: str) -> SweepResults:
    """Do whatever `out` does not hold yet. `command` is shown in the report."""
    planned = _planned(plan, out)
    further, notes = grid.further_sources(plan)
    for source in further.values():  # so that it fails before the training, if at all
        check_size(source.workload.scored(1, 0, fitted=True).instances[0])
    _check_usable(out)
    with run_folder.locked(out):
        runs = {cell.name: _run(out, cell) for cell in planned if cell.is_done(out)}
        todo = _as_begun([cell for cell in planned if cell.name not in runs], planned, out)
        for cell in cells.train_cells(todo, out, workers):
            runs[cell.name] = _run(out, cell)
            sweep_files.log(_settings(out, planned, runs), out / run_folder.TENSORBOARD)
        settings = _settings(out, planned, runs)
        if not todo:
            sweep_files.log(settings, out / run_folder.TENSORBOARD)

        found = SweepResults(settings, {}, notes + _about_validation(runs), len(todo))
        _score(found, _transfers(planned, further, plan), runs, out, workers)
        files.write_json(out / SUMMARY, FORMAT.stamp(found.to_dict()))
        sweep_files.write_tables(found, out)
        write_sweep_report(out / run_folder.REPORT, command, found)
    return found


def _planned(plan: Plan, out: Path) -> list[Cell]:
    """A sweep that an earlier release began goes on with the defaults of that release.

    They all trained a policy network on every source, and the first did so for longer.
    """
    if not any(map(_is_from_earlier_release, out.glob("*/"))):
        return grid.cells_of(plan)
    network: dict[str, Any] = {"hyper": {}}
    for defaults, is_from_then in (
        (network | {"steps": _FIRST_RELEASE_STEPS}, _is_from_first_release),
        (network, _is_from_earlier_release),
    ):
        earlier = grid.cells_of(plan._replace(shared={**defaults, **plan.shared}))
        if any(is_from_then(out / cell.name) for cell in earlier):
            return earlier
    return grid.cells_of(plan)


def _as_begun(todo: list[Cell], planned: list[Cell], out: Path) -> list[Cell]:
    """A sweep that began with the env's own actions keeps them, so that no row mixes two kinds."""
    if not any(_is_from_first_release(out / cell.name) for cell in planned if not cell.start):
        return todo
    return [x if x.start else x._replace(source=replace(x.source, usual=None)) for x in todo]


def _is_from_earlier_release(folder: Path) -> bool:
    return (folder / run_folder.RECORD).exists() and run_folder.validation_seed(folder) is None


def _is_from_first_release(folder: Path) -> bool:
    return (folder / run_folder.RECORD).exists() and run_folder.recorded_actions(folder) is None


def _check_usable(out: Path) -> None:
    """A sweep replaces its own report and tables, but nobody else's."""
    names = run_folder.RECORD, run_folder.REPORT, *sweep_files.TABLES
    taken = [name for name in names if (out / name).exists()]
    if out.is_file() or (taken and not (out / SUMMARY).exists()):
        raise MpmdError(f"{out} holds other work than a sweep; choose another {named('out')}")


def _run(out: Path, cell: Cell) -> Run:
    """A finished cell, with its score on its own task."""
    folder = out / cell.name
    score = Score.of(run_folder.results(folder)["agents"][LEARNED])
    given = run_folder.validation_seed(folder)
    is_alike = (cell.settings.seed if given is None else given) == cell.settings.validation_seed
    scores = {grid.task_of(cell): score}
    return Run(cell.name, cell.settings.seed, cells.logged(folder), scores, is_alike)


def _settings(out: Path, planned: Sequence[Cell], runs: Mapping[str, Run]) -> list[Setting]:
    """Those that have a finished run."""
    found = []
    finished = (cell for cell in planned if cell.name in runs)
    for _, group in itertools.groupby(finished, lambda cell: (cell.source.name, cell.varied)):
        members = list(group)
        first = members[0]
        agents = run_folder.results(out / first.name)["agents"]
        rivals = {name: score["ratio"] for name, score in agents.items() if name != LEARNED}
        names = grid.task_of(first), grid.label_of(first)
        own = [runs[cell.name] for cell in members]
        found.append(Setting(first.source.name, first.varied, *names, own, rivals))
    return found


def _about_validation(runs: Mapping[str, Run]) -> list[str]:
    if others := sum(not run.is_validated_alike for run in runs.values()):
        return [
            f"{counted(others, 'run')} from before had other validation episodes than the rest, so "
            "the bands of the curves are too wide; the scores are not affected"
        ]
    return []


def _transfers(
    planned: Sequence[Cell], further: Mapping[str, Source], plan: Plan
) -> dict[str, Transfer]:
    """For every task, the runs that were trained on another."""
    tasks = {grid.task_of(cell): (cell.source, cell.settings) for cell in planned}
    usual = Settings(**{key: plan.shared[key] for key in plan.shared.keys() & grid.OF_SCORING})
    tasks |= {name: (source, usual) for name, source in further.items() if name not in tasks}
    return {
        name: Transfer(*task, [cell.name for cell in planned if grid.task_of(cell) != name])
        for name, task in tasks.items()
    }


def _score(
    found: SweepResults,
    transfers: Mapping[str, Transfer],
    runs: Mapping[str, Run],
    out: Path,
    workers: Workers,
) -> None:
    """Fill in the tasks, and each run's scores on the others than its own."""
    played = transfer.scored({x: each for x, each in transfers.items() if each.runs}, out, workers)
    for task, each in transfers.items():
        results = played.get(task) or run_folder.results(out / next(iter(runs)))
        found.tasks[task] = Task.of(results, each.runs)
        for name in results["agents"].keys() & each.runs:
            runs[name].scores[task] = Score.of(results["agents"][name])
        notes = (_by_setting(note, found.settings) for note in results["notes"])
        found.notes += dict.fromkeys(f"on {task}, {note}" for note in notes if note)


def _by_setting(note: str, settings: Sequence[Setting]) -> str | None:
    """A note about a run, with its setting in its place; None for any other note."""
    for setting in settings:
        for run in setting.runs:
            if run.name in note:
                return note.replace(run.name, setting.title)
    return None
