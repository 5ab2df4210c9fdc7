"""A whole training run, up to its closing comparison."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import mpmd_baselines
from mpmd_agents.evaluation import compare, runner
from mpmd_agents.evaluation.comparison import HARD, Comparison
from mpmd_agents.evaluation.lineup import usual
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies import policy
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import shipped
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.report import write_report
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training import checkpoint, run_folder
from mpmd_agents.training.loop import learn, learn_by_prices
from mpmd_agents.training.settings import PRICES, Settings
from mpmd_agents.training.shaped_env import TrainingEnv
from mpmd_agents.training.traits import Traits
from mpmd_agents.training.validation import Validation
from mpmd_baselines.catalog import BASELINES
from mpmd_baselines.tuning import TUNABLE
from mpmd_gym import Agent, MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import ENDS, LowerBound, check_size, variant_of
from mpmd_gym.toolkit.learning import BY_ACTIONS, Driver

DEFAULT_SOURCE = "MPMD-Tree-v1"
_PLAIN_RIVALS = ("tree", "greedy", "immediate")
_HARD_EPISODES = 100
_MOST_FOR_IMMEDIATE = 10_000  # requests in an episode
_SCORED_REQUESTS = 51_200  # 200 episodes of the default envs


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
    """Train on a source with its `options`. Returns the run's folder and the closing comparison.

    `settings` are those of docs/training.md, such as `steps`, `seed` or `policy_kwargs`.
    """
    with prepared(source, out, options or {}, resume, overwrite, settings) as (
        folder,
        opened,
        chosen,
    ):
        return folder, run(folder, opened, chosen, Workers(jobs))


@contextmanager
def prepared(
    source: Any,
    out: files.PathLike | None,
    options: dict[str, Any],
    resume: bool,
    overwrite: bool,
    given: dict[str, Any],
) -> Iterator[tuple[Path, Source, Settings]]:
    """Check everything that can be checked, and only then touch the folder.

    The folder is locked for the length of the block.
    """
    if resume:
        folder = Path(out) if out else run_folder.latest_unfinished()
        opened, settings = run_folder.reopen(folder, source, options, given)
        with run_folder.locked(folder):
            yield folder, opened, settings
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
        yield folder, opened, settings


def planned(source: Source, given: dict[str, Any]) -> tuple[Source, Settings, Policy | None]:
    """A run's source, settings and starting policy. That policy decides the usual actions."""
    name, traits = Settings.of(given).start, Traits.of(source.workload)
    if source.interface.listens:
        given = traits.under(given, "actions" not in source.options)
    if name is None:
        settings = Settings.of(given, source.actions)
        if settings.algo == PRICES and (reason := traits.why_no_prices):
            raise MpmdError(
                f"prices cannot be learned here, since {reason}; use another {named('algo')}"
            )
        return source, settings, None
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
    workload, example = source.workload, source.workload.sample(0)
    start = Policy.load(folder / run_folder.START) if settings.start else None
    state = checkpoint.read(folder / run_folder.CHECKPOINT)
    dashboard = Dashboard(folder / run_folder.TENSORBOARD, state["steps"] if state else None)
    names = usual(workload, [example], "hidden")
    if Traits.of(workload).is_crowds and len(example) <= _MOST_FOR_IMMEDIATE:
        names.append("immediate")  # it is slow on large crowds, but the rule to beat there
    plain = {name: mpmd_baselines.make(name) for name in _PLAIN_RIVALS if name in names}
    tunable = [name for name in TUNABLE if name in names and not BASELINES[name].kind.informed]
    rivals = {
        end: plain | compare.tuned(replace(source, end=end), tunable, settings.tune_on, 0, workers)
        for end in sorted(ENDS, key=lambda end: end != source.end)
    }
    is_quick = example.variant.group == 2  # the optimum for groups is slow
    requests = settings.tune_on * (4 if is_quick else 1)
    validation = Validation(
        source, rivals, requests, settings.seed, dashboard, workers, _plays_hard(source, settings)
    )
    about = {
        "source": Path(source.name).name,
        "settings": settings.to_dict(),
        "log_span": workload.fitted_period(),
    }
    practice = workload.for_training()
    if settings.algo == PRICES:
        learn_by_prices(folder, settings, practice, source.end, validation, about)
    else:
        env = TrainingEnv(settings.envs, practice, source.end, source.actions, start)
        learn(folder, settings, env, start, validation, dashboard, about)
    return _close(folder, source, settings, rivals, start, dashboard, workers)


def _plays_hard(source: Source, settings: Settings) -> bool:
    """Whether the paper's hard instances are a further test. Prices are for one world alone."""
    return settings.algo != PRICES and not variant_of(source.workload).beyond_paper()


def _close(
    folder: Path,
    source: Source,
    settings: Settings,
    rivals: dict[str, dict[str, Agent]],
    start: Policy | None,
    dashboard: Dashboard,
    workers: Workers,
) -> Comparison:
    """Score the best policy on unseen episodes, and write the run's last files."""
    workload = source.workload
    policies: dict[str, Agent] = {LEARNED: policy.load(folder)}
    if start:
        policies["pretrained" if settings.start == "pretrained" else "start"] = start
    episodes = settings.episodes or workload.usual_episodes(_SCORED_REQUESTS, 200)
    own = compare.compare(
        source, policies | rivals[source.end], episodes=episodes, jobs=workers.jobs
    )
    conditions = {
        end: own
        if end == own.end
        else replace(
            runner.run(
                workload,
                own.episodes,
                end,
                policies | rivals[end],
                0,
                workers,
                own.optima,
                own.floors,
            ),
            versus=own.versus,
        )
        for end in ("settle", "hidden")
    }
    if _plays_hard(source, settings):
        plain = {name: mpmd_baselines.make(name) for name in _PLAIN_RIVALS}
        conditions[HARD] = compare.compare(
            "MBPMD-LowerBound-v1" if variant_of(workload).signed else "MPMD-LowerBound-v1",
            policies | plain,
            episodes=min(settings.episodes or _HARD_EPISODES, _HARD_EPISODES),
            jobs=workers.jobs,
        )
    conditions["hidden"].source = conditions["settle"].source = own.source
    comparison = replace(own, conditions=conditions)
    if isinstance(workload, LowerBound):
        comparison.notes.append("the policy was trained on the paper's hard distribution")
    if not workload.for_fitting("validate", 1, 0):
        comparison.notes.append(
            "warning: the policy was trained on the very instance that is scored"
        )
    dashboard.table(comparison, LEARNED, settings.steps)
    dashboard.flush()
    write_report(
        folder / run_folder.REPORT,
        f"Training on {source.name}",
        _command(source, settings),
        comparison,
        curves=dashboard.curves(),
    )
    # This file marks the run as finished, so it is written last.
    files.write_json(folder / run_folder.RESULTS, comparison.to_dict())
    return comparison


def _command(source: Source, settings: Settings) -> str:
    usual = Settings.of({"algo": settings.algo, "start": settings.start}, source.actions)
    words = ["--steps", str(settings.steps), "--seed", str(settings.seed), "--algo", settings.algo]
    for key in ("envs", "width", "episodes", "tune_on"):
        if (value := getattr(settings, key)) != getattr(usual, key):
            words += [f"--{key.replace('_', '-')}", str(value)]
    for key, value in settings.hyper.items():
        if value != usual.hyper[key]:
            words += ["--hyper", f"{key}={value}"]
    words += ["--from", settings.start] if settings.start else []
    more = f"  # with policy_kwargs {settings.policy_kwargs}" * bool(settings.policy_kwargs)
    return f"mpmd train {source.arguments()} {shlex.join(words)}{more}"
