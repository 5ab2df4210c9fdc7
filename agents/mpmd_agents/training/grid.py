"""From a sweep's sources, grid and seeds to its cells, and to the tasks that they are scored on."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpmd_agents.evaluation.source import Source
from mpmd_agents.training import run
from mpmd_agents.training.cells import VALIDATION_SEED, Cell
from mpmd_agents.training.settings import ALGORITHMS, Settings, field_of
from mpmd_gym import MpmdError
from mpmd_gym.support.errors import UnknownArgumentError
from mpmd_gym.support.text import named

_FIELDS = list(Settings.__annotations__)
_HYPER = list(dict.fromkeys(name for each in ALGORITHMS.values() for name in each))
OF_SCORING = ("episodes", "tune_on", "validation_seed")  # settings that make it another task


class Plan(NamedTuple):
    """What a sweep is asked for. `options` are those of every source, and `shared` of every run."""

    sources: Sequence[str]
    options: Mapping[str, Any]
    seeds: Sequence[int]
    grid: Mapping[str, Sequence[Any]]
    shared: Mapping[str, Any]
    score_on: Sequence[tuple[str, Mapping[str, Any]]] = ()  # sources, with options of their own


def cells_of(plan: Plan) -> list[Cell]:
    """A key of the grid is a setting of a run, one of its algorithm, or an option of the source."""
    keys = list(map(field_of, plan.grid))
    if "seed" in keys:
        raise MpmdError(f"the seeds are no part of the grid; list them with {named('seeds')}")
    opened: dict[str, Source] = {}
    cells: dict[str, Cell] = {}
    for name, values, seed in itertools.product(
        plan.sources, itertools.product(*plan.grid.values()), plan.seeds
    ):
        varied = dict(zip(keys, values, strict=True))
        own = {key: value for key, value in varied.items() if key in _FIELDS}
        hyper = {key: value for key, value in varied.items() if key in _HYPER}
        options = {key: value for key, value in varied.items() if key not in own | hyper}
        if (label := spelled(name, options)) not in opened:
            opened[label] = Source.of(name, {**plan.options, **options}, also=[*_FIELDS, *_HYPER])
        given = {"validation_seed": VALIDATION_SEED, **plan.shared, **own, "seed": seed}
        if hyper:
            given["hyper"] = given.get("hyper", {}) | hyper
        cell = Cell(*run.planned(opened[label], given), varied)
        cells[cell.name] = cell
    return list(cells.values())


def spelled(name: str, values: Mapping[str, Any]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in values.items())]).strip()


def _is_of_task(key: str) -> bool:
    return key in OF_SCORING or key not in (*_FIELDS, *_HYPER, "actions")


def task_of(cell: Cell) -> str:
    """The same for cells that are validated, and scored, on the same episodes."""
    return spelled(cell.source.name, {k: x for k, x in cell.varied.items() if _is_of_task(k)})


def label_of(cell: Cell) -> str:
    """What tells a cell from the others of its task, but for its seed."""
    return spelled("", {key: x for key, x in cell.varied.items() if not _is_of_task(key)})


def further_sources(plan: Plan) -> tuple[dict[str, Source], list[str]]:
    """By name, with notes. Each takes those of the plan's options that it has."""
    found = {}
    notes = []
    for name, own in plan.score_on:
        options = {key: value for key, value in plan.options.items() if key != "actions"}
        while (label := spelled(name, own)) not in found:
            try:
                found[label] = Source.of(name, {**options, **own})
            except UnknownArgumentError as error:
                if error.name in own or error.name not in options:
                    raise
                del options[error.name]
                notes.append(
                    f"{named(error.name)} does not apply to {label}, and is left out there"
                )
    return found, notes
