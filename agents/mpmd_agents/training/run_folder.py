"""A run's folder: what was asked for, the checkpoint, and what came of it."""

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from mpmd_agents.evaluation import comparison
from mpmd_agents.evaluation.source import Source, actions_of
from mpmd_agents.policies import stored
from mpmd_agents.policies.policy import Policy
from mpmd_agents.training.settings import VALUES, Settings
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.checks import fields
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import RULES, is_v1
from mpmd_gym.toolkit.game import is_adversary

FORMAT = Format("run", [lambda record: record] * 3)  # later formats only allow more
RUNS = Path("runs")
RECORD = "run.json"
CHECKPOINT = "checkpoint.pt"
RESULTS = "results.json"
REPORT = "report.html"
TENSORBOARD = "tensorboard"
START = "start.npz"  # the policy that fine-tuning began from
WORST_CYCLE = "worst-cycle.json"  # the instance that shows the exact ratio, if there is one
_LOCK = "lock"
_SHAPE = {
    "source": {"name": str, "options": dict},
    "settings": {"algo": str, "hyper": dict},
    "actions": str | None,
}
_SCORE = {"cost": float | int, "ratio": float | int | None}
_NEWER_OPTIONS = {  # of a source, which format 1 cannot hold
    *RULES,
    *[
        "actions",
        "patience",
        "wait_cost_at",
        "to",
        "by",
        "bands",
        "match_id",
        "served_at",
        "place_id",
        "place_at",
    ],
    *["edge_ends", "edge_length", "drop_outliers", "spread_ties"],
}
_LIBRARIES = (
    "mpmd-gym",
    "gymnasium",
    "numba",
    "numpy",
    "sb3-contrib",
    "stable-baselines3",
    "torch",
)


def stem(source: Source) -> str:
    return re.sub(r"[^\w-]+", "-", Path(source.name).name.split(".")[0]).strip("-")


def unused(source: Source) -> Path:
    """A new folder's name under runs/."""
    return files.unused(f"{RUNS / stem(source)}-{{}}")


def latest_unfinished() -> Path:
    records = [
        record for record in RUNS.glob(f"*/{RECORD}") if not (record.parent / RESULTS).exists()
    ]
    if not records:
        raise MpmdError(
            f"there is no unfinished run under {RUNS}/; name its folder with {named('out')}"
        )
    return max(records, key=lambda record: record.parent.stat().st_mtime).parent


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system drops the lock if this process dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise MpmdError(
            f"{folder} is in use by a run that is still going; stop that one, "
            f"or choose another {named('out')}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def check_usable(folder: Path) -> None:
    holds_files = folder.is_dir() and any(path.name != _LOCK for path in folder.iterdir())
    if folder.is_file() or (holds_files and not (folder / RECORD).exists()):
        raise MpmdError(f"{folder} exists and is not a run; choose another {named('out')}")


def create(
    folder: Path, source: Source, settings: Settings, start: Policy | None, overwrite: bool
) -> None:
    check_usable(folder)
    if (folder / RECORD).exists():
        if not overwrite:
            raise MpmdError(
                f"{folder} already holds a run; "
                f"add {named('resume', True)} or {named('overwrite', True)}, "
                f"or choose another {named('out')}"
            )
        shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
        for name in (RESULTS, REPORT, CHECKPOINT, START, WORST_CYCLE, stored.FILE):
            (folder / name).unlink(missing_ok=True)
    versions = {"python": sys.version.split()[0]} | {
        name: metadata.version(name) for name in _LIBRARIES
    }
    record: dict[str, Any] = {
        "source": source.to_dict(),
        "settings": settings.to_dict(),
        "versions": versions,
    }
    if source.actions != "candidates" and not is_adversary(source.name):
        record["actions"] = source.actions
    files.write_json(folder / RECORD, FORMAT.stamp(record, _lowest_format(source, settings)))
    if start:
        start.save(folder / START)


def _lowest_format(source: Source, settings: Settings) -> int:
    if is_adversary(source.name) or settings.algo == VALUES or settings.validation_seed is not None:
        return 4
    if source.interface.is_v1 or is_v1(source.name):
        return 3
    is_original = settings.is_original and not _NEWER_OPTIONS.intersection(source.options)
    return 1 if is_original and source.actions == "candidates" else 2


def reopen(
    folder: Path, source: Any, options: dict[str, Any], given: dict[str, Any]
) -> tuple[Source, Settings]:
    """The run's source and settings. Whatever is given again must agree with them."""
    if not (folder / RECORD).exists():
        raise MpmdError(
            f"{folder} holds no run to resume; "
            f"check {named('out')}, or leave out {named('resume', True)}"
        )
    record = FORMAT.read(folder / RECORD, _SHAPE)
    fields(str(folder / RECORD), record, ["source", "settings", "versions"], ["actions"])
    fields("the run's source", record["source"], ["name", "options"])
    fields("the run's settings", record["settings"], Settings().to_dict(), asdict(Settings()))
    was = record["source"]
    settings = Settings(**record["settings"])
    if source is None and "<" in (
        was["name"][:1],
        *(str(value)[:1] for value in was["options"].values()),
    ):
        raise MpmdError(
            f"{folder} was trained on a Python object; resume it from Python, passing that again"
        )
    opened = (
        Source.open(was["name"], **(was["options"] | options))
        if source is None
        else Source.open(source, **options)
    )
    asked = Settings.of(
        record["settings"] | given | {"hyper": settings.hyper | given.get("hyper", {})}
    )
    for old, new in ((was, opened.to_dict()), (asdict(settings), asdict(asked))):
        for key in (key for key in old if old[key] != new[key]):
            raise MpmdError(
                f"{folder} was started with {named(key)} {old[key]}, not {new[key]}; "
                f"resume with {named('out')} alone, or use {named('start')}"
            )
    return replace(opened, usual=recorded_actions(folder)), settings


def recorded_actions(folder: Path) -> str | None:
    """The actions that a run is trained on. None stands for the env's own."""
    return actions_of(FORMAT.read(folder / RECORD, _SHAPE))


def results(folder: Path) -> dict[str, Any]:
    """A finished run's closing comparison."""
    return read_results(folder / RESULTS, stored.LEARNED)


def read_results(path: Path, *agents: str) -> dict[str, Any]:
    """A stored comparison, in which these agents played."""
    shape = {
        "agents": dict.fromkeys([*agents, ...], _SCORE),
        "episodes": int,
        "optimum_bracket": [float | int],
        "floor": float | int | None,
        "notes": [str],
    }
    return comparison.FORMAT.read(path, shape)


def validation_seed(folder: Path) -> int | None:
    """The one that a run was given, if any."""
    return FORMAT.read(folder / RECORD, _SHAPE)["settings"].get("validation_seed")
