"""Runs that are trained side by side, here or on a cluster, and stored in one folder."""

import hashlib
import json
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.seeds import HPARAMS
from mpmd_agents.evaluation.source import Source
from mpmd_agents.evaluation.sweep_results import Scalars
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training import run, run_folder
from mpmd_agents.training.settings import Settings
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format
from mpmd_gym.support.parallel import Workers

VALIDATION_SEED = 0  # of all runs of a sweep
_LEVELS_FORMAT = Format("levels")
_LEVELS = "levels.json"
_ONE_AT_A_TIME = threading.Lock()  # torch's seed is global, and a Dask worker may have many threads


class Cell(NamedTuple):
    source: Source
    settings: Settings
    start: Policy | None
    varied: dict[str, Any]

    @property
    def name(self) -> str:
        """The same for the same work, wherever it stands in the grid.

        The usual validation seed is left out, since earlier releases had none.
        """
        settings = self.settings
        if settings.validation_seed == VALIDATION_SEED:
            settings = replace(settings, validation_seed=None)
        return f"{name_of_work(self.source, settings.to_dict())}-seed{settings.seed}"

    def is_done(self, out: Path) -> bool:
        return (out / self.name / run_folder.RESULTS).exists()


def name_of_work(source: Source, work: Any) -> str:
    text = json.dumps([source.to_dict(), work], sort_keys=True)
    return f"{run_folder.stem(source)}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def train_cells(cells: Sequence[Cell], out: Path, workers: Workers) -> Iterator[Cell]:
    """Each is stored as soon as it is done, so that a stop loses only those that are running."""
    tasks = [partial(_train, cell) for cell in cells]
    for index, contents in workers.run(tasks, "Training", heavy=True):
        _store(out, cells[index], contents)
        yield cells[index]


def _train(cell: Cell) -> dict[str, bytes]:
    """Train in a scratch folder and return its files, so that a worker needs no shared disk."""
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run_folder.create(folder, cell.source, cell.settings, cell.start, overwrite=False)
        run.run(folder, cell.source, cell.settings, Workers(1))
        if cell.settings.validation_seed is not None:
            _set_rules_aside(folder)
        return {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in folder.rglob("*")
            if path.is_file()
        }


def _set_rules_aside(folder: Path) -> None:
    """Their lines are the same in every run, so TensorBoard is to find only the sweep's own."""
    rules = Dashboard(folder / run_folder.TENSORBOARD).logged()
    del rules[LEARNED]
    heights = {name: {tag: x[-1, 1] for tag, x in each.items()} for name, each in rules.items()}
    files.write_json(folder / _LEVELS, _LEVELS_FORMAT.stamp({"agents": heights}))
    for name in rules:
        shutil.rmtree(folder / run_folder.TENSORBOARD / name)


def logged(folder: Path) -> dict[str, Scalars]:
    """All that a finished cell charted, by agent."""
    found = Dashboard(folder / run_folder.TENSORBOARD).logged()
    if (folder / _LEVELS).exists():
        stored = _LEVELS_FORMAT.read(folder / _LEVELS, {"agents": {...: {...: float | int}}})
        for name, heights in stored["agents"].items():
            found[name] = {tag: np.array([(0, height)]) for tag, height in heights.items()}
    return found


def _store(out: Path, cell: Cell, contents: dict[str, bytes]) -> None:
    folder = out / cell.name
    results = contents.pop(run_folder.RESULTS)
    # Logs may be left from an earlier attempt that was cut short.
    shutil.rmtree(folder / run_folder.TENSORBOARD, ignore_errors=True)
    for name, content in contents.items():
        if ".." in Path(name).parts or Path(name).is_absolute():
            raise MpmdError(
                f"a worker sent the stray file {name!r}; give the workers this release of mpmd-gym"
            )
        files.write_bytes(folder / name, content)
    score = json.loads(results)["agents"][LEARNED]
    dashboard = Dashboard(out / HPARAMS)
    flat = {key: getattr(cell.settings, key) for key in ("algo", "steps", "seed")}
    dashboard.settings(
        cell.name,
        {"source": Path(cell.source.name).name, **flat, **cell.varied},
        {key: score[key] for key in ("ratio", "cost")},
    )
    dashboard.flush()
    files.write_bytes(folder / run_folder.RESULTS, results)
