"""A run's folder: what was asked for, the checkpoint, and what came of it."""

import re
import shutil
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from mpmd_agents import policy
from mpmd_agents.policy import Policy
from mpmd_agents.settings import Settings
from mpmd_agents.source import Source
from mpmd_gym import MpmdError, files
from mpmd_gym.errors import fields

RUNS = Path("runs")
RECORD = "run.json"
CHECKPOINT = "checkpoint.pt"
RESULTS = "results.json"
REPORT = "report.html"
BOARD = "tensorboard"
START = "start.npz"  # the policy that fine-tuning began from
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
        raise MpmdError(f"there is no unfinished run under {RUNS}/; name its folder with --out")
    return max(records, key=lambda record: record.parent.stat().st_mtime).parent


def create(
    folder: Path, source: Source, settings: Settings, start: Policy | None, overwrite: bool
) -> None:
    if folder.is_file() or (
        folder.is_dir() and any(folder.iterdir()) and not (folder / RECORD).exists()
    ):
        raise MpmdError(f"{folder} exists and is not a run; choose another --out")
    if (folder / RECORD).exists():
        if not overwrite:
            raise MpmdError(
                f"{folder} already holds a run; add --resume or --overwrite, "
                "or choose another --out"
            )
        shutil.rmtree(folder / BOARD, ignore_errors=True)
        for name in (RESULTS, REPORT, CHECKPOINT, START, policy.FILE):
            (folder / name).unlink(missing_ok=True)
    versions = {"python": sys.version.split()[0]} | {
        name: metadata.version(name) for name in _LIBRARIES
    }
    files.write_json(
        folder / RECORD,
        {"source": source.to_dict(), "settings": settings.to_dict(), "versions": versions},
    )
    if start:
        start.save(folder / START)


def reopen(
    folder: Path, source: Any, options: dict[str, Any], given: dict[str, Any]
) -> tuple[Source, Settings]:
    """The run's source and settings. Whatever is given again must agree with them."""
    if not (folder / RECORD).exists():
        raise MpmdError(f"{folder} holds no run to resume; check --out, or leave out --resume")
    record = files.read_json(folder / RECORD)
    fields(str(folder / RECORD), record, ["format", "source", "settings", "versions"])
    fields("the run's source", record["source"], ["name", "options"])
    fields("the run's settings", record["settings"], Settings().to_dict())
    was, settings = record["source"], Settings(**record["settings"])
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
    for old, new in ((was, opened.to_dict()), (settings.to_dict(), asked.to_dict())):
        for key in (key for key in old if old[key] != new[key]):
            raise MpmdError(
                f"{folder} was started with {key} {old[key]}, not {new[key]}; "
                "resume with --out alone, or use --from"
            )
    return opened, settings
