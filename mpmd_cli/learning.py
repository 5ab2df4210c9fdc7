"""The commands that train, or may."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from mpmd_cli import options as flags
from mpmd_cli import output


def _settings(config: Path | None, hyper: tuple[str, ...], **rest: Any) -> dict[str, Any]:
    from mpmd_agents.training.settings import merged

    return merged(config, flags.given(rest), flags.assignments(hyper))


@click.command(short_help="Train a policy, and compare it with the baselines.")
@click.argument("source", required=False)
@click.option(
    "--out", type=flags.PATH, metavar="DIR", help="The run's folder [a new one under runs/]."
)
@click.option("--seed", type=int, help="The training seed [0].")
@click.option("--resume", is_flag=True, help="Go on from the run's last checkpoint.")
@click.option("--overwrite", is_flag=True, help="Replace the run that is in --out.")
@flags.training
@flags.jobs
@flags.as_json
@flags.source
@flags.working
def train(
    source: str | None,
    options: dict[str, Any],
    out: Path | None,
    resume: bool,
    overwrite: bool,
    jobs: int | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Train a policy on SOURCE: an env id (MPMD-Tree-v1 by default), an instance file or a log."""
    from mpmd_agents.training import run, run_folder
    from mpmd_gym.support.parallel import Workers

    workers = Workers(jobs)
    given = _settings(**settings)
    with run.prepared(source, out, options, resume, overwrite, given) as ready:
        folder = ready.folder
        output.line(
            f"Training on {ready.source.name}. Watch it with: "
            f"tensorboard --logdir {folder / run_folder.TENSORBOARD}",
            err=True,
        )
        output.line(ready.recipe, err=True)
        found = run.run(folder, ready.source, ready.settings, workers)
    if as_json:
        output.as_json(found.to_dict())
    else:
        output.comparison(found)
        output.line(
            f"The policy is the agent {folder}, and the report is {folder / run_folder.REPORT}"
        )


@click.command(short_help="Train over seeds, settings and sources.")
@click.argument("sources", nargs=-1, required=True)
@click.option("--out", type=flags.PATH, default="sweeps", show_default=True, metavar="DIR")
@click.option(
    "--seeds", default="0,1,2", show_default=True, metavar="S,T,…", help="The training seeds."
)
@click.option(
    "--grid",
    metavar="KEY=X,Y,…",
    multiple=True,
    help="What to vary: a setting, as in algo=ppo,a2c, or a source's argument, as in points=8,64.",
)
@click.option(
    "--score-on",
    metavar="SOURCE,…",
    multiple=True,
    help="Further sources for every run, each with any arguments: MPMD-Line-v1@points=64.",
)
@flags.training
@flags.jobs
@flags.scheduler
@flags.as_json
@flags.source
@flags.working
def sweep(
    sources: tuple[str, ...],
    options: dict[str, Any],
    out: Path,
    seeds: str,
    grid: tuple[str, ...],
    score_on: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Train on each of SOURCES with each setting and seed, score every run, and write a report.

    Whatever is finished is not done again, so the same command resumes it.
    """
    from mpmd_agents.evaluation import seeds as stored
    from mpmd_agents.reporting import sweep_tables, terminal
    from mpmd_agents.training import run_folder, sweep
    from mpmd_agents.training.grid import Plan
    from mpmd_gym.support.parallel import Workers

    varied = flags.assignments(grid, flags.listed)
    further = [source for each in score_on for source in flags.sources(each)]
    plan = Plan(sources, options, flags.listed(seeds), varied, _settings(**settings), further)
    found = sweep.sweep(plan, out, Workers(jobs, scheduler), flags.command_line())
    if as_json:
        output.as_json(stored.FORMAT.stamp(found.to_dict()))
    else:
        click.echo(terminal.blocks(sweep_tables.summary(found)) + "\n")
        output.line(f"Trained {found.trained} new cells. The report is {out / run_folder.REPORT}")
        output.line(f"See the curves with: tensorboard --logdir {out}")


@click.command(short_help="Score agents on a frozen suite of tasks.")
@click.argument("agents", nargs=-1, metavar="[AGENT]...")
@click.option("--suite", metavar="NAME", help="mpmd-bench-v2, or by default mpmd-bench-v1.")
@click.option("--tasks", metavar="A,B,…", help="Only these tasks, which gives no overall score.")
@click.option(
    "--specialists",
    type=flags.PATH,
    metavar="DIR",
    help="Also train three policies for each task, in this folder. Run it again to resume.",
)
@flags.training
@flags.as_json
@flags.jobs
@flags.scheduler
@flags.working
def benchmark(
    agents: tuple[str, ...],
    suite: str | None,
    tasks: str | None,
    specialists: Path | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Score each AGENT on a suite, or by default the shipped ones.

    An agent is a baseline, pretrained, guarded, a run, a sweep or module:Class. The flags for
    training apply to the specialists.
    """
    from mpmd_agents.evaluation import suites
    from mpmd_agents.evaluation.benchmark import scored
    from mpmd_gym.support.parallel import Workers

    given = _settings(**settings)
    maker = None
    if specialists:
        from mpmd_agents.training.specialists import trained

        maker = partial(trained, specialists, given)
    elif given:
        raise click.UsageError("the flags for training apply to specialists; give --specialists")
    workers = Workers(jobs, scheduler)
    found = scored(",".join(agents) or None, suites.named(suite), tasks, workers, None, maker)
    if as_json:
        output.as_json(found.to_dict())
    else:
        click.echo(found)


@click.command(short_help="Rebuild the shipped policies.")
@click.argument("kinds", nargs=-1)
@click.option("--out", type=flags.PATH, default="runs/pretrained", show_default=True, metavar="DIR")
@click.option(
    "--steps", type=int, help="Requests to play for each policy [as for the shipped ones]."
)
@click.option("--install", is_flag=True, help="Replace the shipped policies with the new ones.")
@flags.jobs
@flags.working
def pretrain(
    kinds: tuple[str, ...], out: Path, steps: int | None, install: bool, jobs: int | None
) -> None:
    """Train the policies of KINDS, or all of them. Run it again to resume.

    The kinds are unsigned, signed, penalty, signed-penalty, groups and groups-penalty, which
    make up pretrained; and rule, for learned-rule.
    """
    from mpmd_agents.pretraining.run import rebuild
    from mpmd_gym.support.parallel import Workers

    for path in rebuild(kinds, out, steps, install, Workers(jobs)):
        output.line(f"Wrote {path}")


@click.command(short_help="Record an agent's play as a dataset to imitate.")
@click.argument("source")
@click.option("--agent", default="optimum", show_default=True, help="Any agent, or the optimum.")
@click.option("--dataset", required=True, metavar="ID", help="Minari's id, such as mpmd/tree-v0.")
@click.option("--episodes", type=int, default=100, show_default=True)
@flags.seed
@flags.source
@flags.working
def demonstrate(
    source: str, options: dict[str, Any], agent: str, dataset: str, episodes: int, seed: int
) -> None:
    """Play SOURCE in the queue actions as an agent would, and store that as a Minari dataset."""
    from mpmd_agents.training import datasets, demonstrations

    datasets.check_new(dataset)
    played = demonstrations.demonstrate(source, agent, episodes, seed, **options)
    stored = datasets.to_minari(played, dataset, flags.command_line())
    cost, alone = (sum(getattr(each, key) for each in played) for key in ("cost", "teacher_cost"))
    output.line(
        f"Wrote {dataset}: {stored.total_steps:,} steps in {episodes:,} episodes. "
        f"They cost {cost / alone - 1 if alone else 0:+.1%} beside {agent} itself."
    )
