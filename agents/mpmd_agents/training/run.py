"""A whole training run: check what was asked for, choose a recipe, and write the results."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import shipped
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.report import write_report
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training import checkpoint, run_folder
from mpmd_agents.training.job import Job
from mpmd_agents.training.recipes.base import Recipe
from mpmd_agents.training.recipes.choice import choose
from mpmd_agents.training.settings import VALUES, Settings
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import check_size, variant_of
from mpmd_gym.toolkit.learning import BY_ACTIONS, Driver

DEFAULT_SOURCE = "MPMD-Tree-v1"


class Prepared(NamedTuple):
    folder: Path
    source: Source
    settings: Settings
    recipe: str  # a sentence that says which it is, and why


def train(
    source: Any = None,
    out: files.PathLike | None = None,
    *,
    options: dict[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    **settings: Any,
) -> tuple[Path, Comparison]:
    """Train a policy, and compare it with the baselines. It prints the recipe that it takes.

    Args:
        source: An env id, or anything else that `mpmd_gym.workload` takes. By default MPMD-Tree-v1.
        out: The run's folder. By default, a new one under runs/.
        options: The source's own arguments, such as `{"points": 64}`.
        resume: Go on from the folder's last checkpoint.
        overwrite: Replace the run that is in the folder.
        jobs: How many processes may tune and compare. By default, one for each core.
        **settings: Those of docs/training.md, such as `steps`, `seed` or `policy_kwargs`.

    Returns:
        The run's folder, which `load` takes as an agent, and the closing comparison.
    """
    with prepared(source, out, options or {}, resume, overwrite, settings) as ready:
        print(ready.recipe, file=sys.stderr)
        return ready.folder, run(ready.folder, ready.source, ready.settings, Workers(jobs))


@contextmanager
def prepared(
    source: Any,
    out: files.PathLike | None,
    options: dict[str, Any],
    resume: bool,
    overwrite: bool,
    given: dict[str, Any],
) -> Iterator[Prepared]:
    """Check everything that can be checked, and only then touch the folder.

    The folder is locked for the length of the block.
    """
    if resume:
        folder = Path(out) if out else run_folder.latest_unfinished()
        opened, settings = run_folder.reopen(folder, source, options, given)
        name = choose(opened, settings.to_dict()).recipe.name
        with run_folder.locked(folder):
            yield Prepared(folder, opened, settings, f"The recipe is {name}, as before.")
        return
    Settings.of(given)  # before a long log is read
    opened = Source.open(DEFAULT_SOURCE if source is None else source, **options)
    opened, settings, start = planned(opened, given)
    opened.workload.for_fitting("validate", 1, settings.seed)
    example = opened.workload.scored(1, 0, fitted=True).instances[0]
    check_size(example)
    # The driver refuses what would not fit in memory.
    Driver(opened.interface, settings.envs, opened.end).load(0, example)
    folder = Path(out) if out else run_folder.unused(opened)
    run_folder.check_usable(folder)
    with run_folder.locked(folder):
        run_folder.create(folder, opened, settings, start, overwrite)
        yield Prepared(folder, opened, settings, str(choose(opened, given)))


def planned(source: Source, given: dict[str, Any]) -> tuple[Source, Settings, Policy | None]:
    """A run's source, settings and starting policy. That policy decides the usual actions."""
    if source.options.get("history"):
        raise MpmdError(
            f"the reference network reads no history; use {named('algo', VALUES)}, whose "
            "--hyper history=N says how much it reads, or copy examples/history_attention.py"
        )
    given = choose(source, given).recipe.defaults(source, given)
    name = Settings.of(given).start
    if name is None:
        return source, Settings.of(given, source.actions), None
    start = shipped(variant_of(source.workload)) if name == "pretrained" else Policy.load(name)
    if start.interface is source.interface.older and not start.interface.has_slots:
        start = start.widened(source.interface, np.arange(start.interface.size))
    (actions,) = (key for key, interfaces in BY_ACTIONS.items() if start.interface in interfaces)
    source = replace(source, usual=actions)
    if source.actions != actions:
        raise MpmdError(
            f"{named('start', name)} knows other actions than {source.actions}; "
            f"give {named('actions', actions)}"
        )
    settings = Settings.of(given, actions)
    _check_start(start, settings, source, "width" in given)
    return source, settings, start


def _check_start(start: Policy, settings: Settings, source: Source, has_width: bool) -> None:
    """Fail unless training can go on from a policy. `has_width` says that one was asked for."""
    if not start.critic:
        raise MpmdError("a dqn policy has no critic to go on from; start from another run")
    if words := start.interface.obstacle(variant_of(source.workload)):
        raise MpmdError(f"{named('start', settings.start)} cannot play {words}; leave it out")
    for name in {"net_arch", "activation_fn"}.intersection(settings.policy_kwargs):
        raise MpmdError(f"{named('start', settings.start)} keeps its network; leave out {name}")
    widths = sorted(set(start.widths))
    if has_width and widths != [settings.width]:
        raise MpmdError(
            f"{named('start', settings.start)} has layers of {', '.join(map(str, widths))} units, "
            f"which cannot be changed; leave out {named('width')}"
        )


def run(folder: Path, source: Source, settings: Settings, workers: Workers) -> Comparison:
    """Train in a folder that `run_folder` has made or reopened, and write its last files."""
    start = Policy.load(folder / run_folder.START) if settings.start else None
    state = checkpoint.read(folder / run_folder.CHECKPOINT)
    dashboard = Dashboard(folder / run_folder.TENSORBOARD, state["steps"] if state else None)
    recipe = choose(source, settings.to_dict()).recipe

    comparison = recipe.train(Job(folder, source, settings, start, dashboard, workers))

    dashboard.table(comparison, LEARNED, settings.steps)
    dashboard.flush()
    title = f"Training on {source.name}"
    command = _command(recipe, source, settings)
    write_report(folder / run_folder.REPORT, title, command, comparison, curves=dashboard.curves())
    # This file marks the run as finished, so it is written last.
    files.write_json(folder / run_folder.RESULTS, comparison.to_dict())
    return comparison


def _command(recipe: Recipe, source: Source, settings: Settings) -> str:
    """The command that would train the same policy."""
    least = {"algo": settings.algo, "start": settings.start}
    usual = Settings.of(recipe.defaults(source, least), source.actions)
    words = ["--steps", str(settings.steps), "--seed", str(settings.seed), "--algo", settings.algo]
    for key in ("envs", "width", "episodes", "tune_on", "validation_seed"):
        if (value := getattr(settings, key)) != getattr(usual, key):
            words += [f"--{key.replace('_', '-')}", str(value)]
    for key, value in settings.hyper.items():
        if value != usual.hyper[key]:
            words += ["--hyper", f"{key}={value}"]
    if settings.start:
        words += ["--from", settings.start]
    command = f"mpmd train {source.arguments()} {shlex.join(words)}"
    if settings.policy_kwargs != usual.policy_kwargs:
        command += f"  # with policy_kwargs {settings.policy_kwargs}"
    return command
