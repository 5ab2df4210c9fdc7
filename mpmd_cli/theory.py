"""The commands about the algorithms themselves."""

from pathlib import Path
from typing import Any

import click

from mpmd_cli import options as flags
from mpmd_cli import output

DEFAULT_SIZES = "64,256,4096,32768"  # of the lower bounds


@click.command("list", short_help="List the envs and the agents.")
def list_all() -> None:
    """List the envs, and the agents with their guarantees."""
    from mpmd_agents import registry
    from mpmd_agents.reporting.tables import INFORMED
    from mpmd_gym.toolkit.episodes import ENVS, is_v1
    from mpmd_gym.toolkit.game import ADVERSARY

    output.grid(
        ["env", "workload"],
        [[name, about] for name, about in ENVS.items() if is_v1(name)]
        + [[ADVERSARY, "a few points, on which an adversary chooses the arrivals"]],
        prose=True,
    )
    output.grid(["agent", "competitive ratio", "applies"], registry.descriptions(), prose=True)
    output.notes(
        [
            "each env but the last also has a -v0, with the same episodes and older actions",
            INFORMED,
            registry.AFTER,
        ]
    )


@click.command(short_help="Check the paper's claims on fresh instances.")
@click.option("--trials", type=int, default=200, show_default=True)
@click.option("--seed", type=int, help="By default a new one, which is printed.")
@flags.as_json
@flags.working
def verify(trials: int, seed: int | None, as_json: bool) -> int:
    """Print the worst measured value beside each of the paper's bounds. Fails on a violation."""
    import secrets

    from mpmd_baselines import verify

    seed = secrets.randbelow(10**6) if seed is None else seed
    checks = verify.verify(trials, seed)
    broken = sum(not check.holds for check in checks)
    if as_json:
        output.as_json(verify.to_dict(checks, seed))
    else:
        rows = [
            [
                check.claim,
                f"{check.worst:.3f}",
                f"{check.bound:.3g}",
                "holds" if check.holds else "VIOLATED",
            ]
            for check in checks
        ]
        output.grid(["claim", "worst", "bound", ""], rows)
        output.line(
            f"{len(checks) - broken} of {len(checks)} claims hold, "
            f"over {trials} trials with --seed {seed}."
        )
    return int(broken > 0)


@click.command("lower-bound", short_help="Plot ratios on the lower bounds as they grow.")
@click.option(
    "--sizes",
    default=DEFAULT_SIZES,
    show_default=True,
    metavar="N,M,…",
    help="Numbers of points.",
)
@click.option(
    "--out",
    type=flags.PATH,
    default="lower-bound.png",
    show_default=True,
    help="A .png or .svg file.",
)
@flags.scoring
@flags.working
def lower_bound(sizes: str, out: Path, **scoring: Any) -> None:
    """Plot a few agents' ratios on both steep lower bounds, against their size."""
    from mpmd_agents.evaluation import studies
    from mpmd_agents.reporting import charts, tables
    from mpmd_gym.drawing import style

    style.kind_of(out)
    flags.writable(out)
    found = studies.lower_bound_growth(flags.listed(sizes), **flags.given(scoring))
    for env, by_size in found.items():
        output.grid(*tables.ratios(env, {f"n = {n:,}": each for n, each in by_size.items()}))
    style.save(charts.growth(found), out)
    output.line(f"Wrote {out}")
