"""A sweep as agents: the seeds of one setting play one by one, and are scored as one entry.

The first seed plays under the entry's name, and each other under that name with a mark.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpmd_agents.policies import stored
from mpmd_agents.registry import NAMES, load
from mpmd_gym import Agent, MpmdError
from mpmd_gym.support.formats import Format

FORMAT = Format("sweep")
SUMMARY = "summary.json"
HPARAMS = "hparams"
_SHAPE = {"rows": [{"source": str, "settings": dict, "runs": [str]}]}
_MARK = re.compile(r"#repeat=\d+")


def entry_of(name: str) -> str:
    return _MARK.sub("", name)


def is_sweep(given: Any) -> bool:
    return isinstance(given, (str, os.PathLike)) and _folder_in(str(given)) is not None


def _folder_in(given: str) -> str | None:
    """The sweep's folder, which choices such as @points=8 may follow."""
    parts = given.split("@")
    for count in range(len(parts), 0, -1):
        folder = "@".join(parts[:count])
        has_files = any(os.path.exists(Path(folder, each)) for each in (SUMMARY, HPARAMS))
        is_agent = folder in NAMES or os.path.exists(Path(folder, stored.FILE))
        if folder and has_files and not is_agent:
            return folder
    return None


def agents_of(given: str, name: str) -> dict[str, Agent]:
    """The runs of each setting that `given` leaves open. Their names begin with `name`."""
    folder = _folder_in(given) or given
    if not Path(folder, SUMMARY).exists():
        raise MpmdError(f"the sweep in {folder} has not finished; give its command again")
    rows = FORMAT.read(Path(folder, SUMMARY), _SHAPE)["rows"]
    wanted = set(given[len(folder) :].split("@")[1:])
    chosen = [row for row in rows if wanted <= set(_choices(row)) and row["runs"]]
    if not chosen:
        known = dict.fromkeys(f"@{choice}" for row in rows for choice in _choices(row))
        raise MpmdError(f"{given} is no setting of that sweep; choose with {', '.join(known)}")
    shared = set.intersection(*(set(_choices(row)) for row in chosen))
    agents = {}
    for row in chosen:
        entry = "@".join([name, *(each for each in _choices(row) if each not in shared)])
        for repeat, run in enumerate(row["runs"]):
            agents[f"{entry}#repeat={repeat}" if repeat else entry] = load(Path(folder, run))
    return agents


def _choices(row: Mapping[str, Any]) -> list[str]:
    return [f"source={row['source']}", *(f"{key}={x}" for key, x in row["settings"].items())]
