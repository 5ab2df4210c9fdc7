"""A policy for each task of a suite and each training seed, as `mpmd train` would make it."""

from pathlib import Path
from typing import Any

from mpmd_agents.evaluation.standing import specialist
from mpmd_agents.evaluation.suites import Suite
from mpmd_agents.policies import policy
from mpmd_agents.training import run, run_folder
from mpmd_agents.training.cells import Cell, train_cells
from mpmd_gym import Agent, MpmdError
from mpmd_gym.support.parallel import Workers

SEEDS = (0, 1, 2)


def cells(suite: Suite, task: str, settings: dict[str, Any]) -> list[Cell]:
    if "seed" in settings:
        raise MpmdError(f"specialists have the training seeds {SEEDS}; leave out the seed")
    source = suite.tasks[task].source()
    return [Cell(*run.planned(source, settings | {"seed": seed}), {}) for seed in SEEDS]


def trained(
    out: Path, settings: dict[str, Any], suite: Suite, tasks: list[str], workers: Workers
) -> dict[str, dict[str, Agent]]:
    """Each task's policies by name. Those that `out` holds already are not trained again."""
    planned = {task: cells(suite, task, settings) for task in tasks}
    with run_folder.locked(out):
        todo = [cell for each in planned.values() for cell in each if not cell.is_done(out)]
        list(train_cells(todo, out, workers))
    return {
        task: {specialist(cell.settings.seed): policy.load(out / cell.name) for cell in each}
        for task, each in planned.items()
    }
