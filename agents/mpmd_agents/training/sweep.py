"""Training over seeds, settings and sources, summarised with intervals over the seeds."""

import hashlib
import itertools
import json
import shutil
import tempfile
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting import tables
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training import run, run_folder
from mpmd_agents.training.settings import Settings, field_of
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.text import printable

FORMAT = Format("sweep")
SUMMARY = "summary.json"
HPARAMS = "hparams"
_FIRST_RELEASE_STEPS = 4_000_000  # its default, with which a sweep that it began goes on
_ONE_AT_A_TIME = threading.Lock()  # torch's seed is global, and a Dask worker may have many threads


class Cell(NamedTuple):
    source: Source
    settings: Settings
    start: Policy | None
    varied: dict[str, Any]

    @property
    def name(self) -> str:
        """The same for the same work, wherever it stands in the grid."""
        work = json.dumps([self.source.to_dict(), self.settings.to_dict()], sort_keys=True)
        digest = hashlib.sha256(work.encode()).hexdigest()[:8]
        return f"{run_folder.stem(self.source)}-{digest}-seed{self.settings.seed}"

    def is_done(self, out: Path) -> bool:
        return (out / self.name / run_folder.RESULTS).exists()


def sweep(
    sources: Sequence[Source],
    seeds: Sequence[int],
    grid: Mapping[str, Sequence[Any]],
    shared: dict[str, Any],
    out: Path,
    workers: Workers,
) -> dict[str, Any]:
    """Run the cells that `out` does not hold yet. A key of `grid` is any setting of a run."""
    cells = _cells(sources, seeds, grid, shared)
    if "steps" not in shared and out.exists():
        earlier = _cells(sources, seeds, grid, shared | {"steps": _FIRST_RELEASE_STEPS})
        if any(_is_from_first_release(out / name) for name in earlier):
            cells = earlier
    with run_folder.locked(out):
        done = {name for name, cell in cells.items() if cell.is_done(out)}
        todo = [cell for name, cell in cells.items() if name not in done]
        if any(_is_from_first_release(out / name) for name in done if not cells[name].start):
            # The sweep began with the env's own actions, and a row must not mix two kinds.
            todo = [
                cell if cell.start else cell._replace(source=replace(cell.source, usual=None))
                for cell in todo
            ]
        train_cells(todo, out, workers)
        rows = _summarise(out, list(cells.values()))
        summary = FORMAT.stamp({"trained": len(todo), "rows": rows})
        files.write_json(out / SUMMARY, summary)
    return summary


def _cells(
    sources: Sequence[Source],
    seeds: Sequence[int],
    grid: Mapping[str, Sequence[Any]],
    shared: dict[str, Any],
) -> dict[str, Cell]:
    cells = {}
    for source, values, seed in itertools.product(
        sources, itertools.product(*grid.values()), seeds
    ):
        varied = dict(zip(map(field_of, grid), values, strict=True))
        own = {key: value for key, value in varied.items() if key in Settings.__annotations__}
        hyper = shared.get("hyper", {}) | {
            key: value for key, value in varied.items() if key not in own
        }
        given = shared | own | {"hyper": hyper, "seed": seed}
        cell = Cell(*run.planned(source, given), varied)
        cells[cell.name] = cell
    return cells


def _is_from_first_release(folder: Path) -> bool:
    return (folder / run_folder.RECORD).exists() and run_folder.recorded_actions(folder) is None


def train_cells(cells: Sequence[Cell], out: Path, workers: Workers) -> None:
    """Each is stored as soon as it is done, so that a stop loses only those that are running."""
    tasks = [partial(_train, cell) for cell in cells]
    for index, contents in workers.run(tasks, "Training", heavy=True):
        _store(out, cells[index], contents)


def _train(cell: Cell) -> dict[str, bytes]:
    """Train in a scratch folder and return its files, so that a worker needs no shared disk."""
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run_folder.create(folder, cell.source, cell.settings, cell.start, overwrite=False)
        run.run(folder, cell.source, cell.settings, Workers(1))
        return {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in folder.rglob("*")
            if path.is_file()
        }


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
    flat = {
        key: value
        for key, value in cell.settings.to_dict().items()
        if key in ("algo", "steps", "seed")
    }
    dashboard.settings(
        cell.name,
        {"source": Path(cell.source.name).name, **flat, **cell.varied},
        {key: score[key] for key in ("ratio", "cost")},
    )
    dashboard.flush()
    files.write_bytes(folder / run_folder.RESULTS, results)


def _summarise(out: Path, cells: list[Cell]) -> list[dict[str, Any]]:
    rows = []
    for (source, _), group in itertools.groupby(
        cells, lambda cell: (cell.source.name, cell.varied)
    ):
        members = list(group)
        scores = [run_folder.scores(out / cell.name) for cell in members]
        row: dict[str, Any] = {
            "source": source,
            "settings": members[0].varied,
            "runs": [cell.name for cell in members],
        }
        for key in ("cost", "ratio"):
            values = np.array([score[LEARNED][key] or 0.0 for score in scores])
            if key == "cost":  # seeds differ far less than episodes do, so two will do
                spread = intervals.of_mean(values, fewest=2)
            else:
                spread = intervals.of_ratio(values, np.ones(len(values)), fewest=2)
            row |= {key: float(values.mean()), f"{key}_ci": spread}
        rows.append(
            row
            | {
                "baselines": {
                    name: score["ratio"] for name, score in scores[0].items() if name != LEARNED
                }
            }
        )
    return rows


def as_grid(summary: dict[str, Any]) -> tables.Grid:
    rows = []
    for row in summary["rows"]:
        rival = min(row["baselines"], key=lambda name: row["baselines"][name] or 0)
        rows.append(
            [
                printable(row["source"]),
                printable(" ".join(f"{key}={value}" for key, value in row["settings"].items())),
                str(len(row["runs"])),
                tables.number(row["cost"]),
                f"{tables.number(row['ratio'], 1)} {tables.interval(row['ratio_ci'], 1)}",
                f"{rival} {tables.number(row['baselines'][rival], 1)}",
            ]
        )
    return tables.Grid(
        ["source", "settings", "seeds", "cost", "ratio [95% over seeds]", "best rival"], rows
    )
