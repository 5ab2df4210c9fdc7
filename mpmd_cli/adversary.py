"""The command that finds an agent's worst case."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import click

from mpmd_cli import options as flags
from mpmd_cli import output

_EXACT_POINTS = 4  # by default,
_EXACT_SPACING = 2  # and so many ticks apart on a line


class _Found(NamedTuple):
    ratio: float
    ratio_ci: list[float] | None
    instance: Any
    sentence: str


@click.command("worst-case", short_help="Find the instance on which an agent does worst.")
@click.argument("agent")
@click.option("--exact", is_flag=True, help="Work out the ratio on a few points, without a search.")
@click.option("--tick", type=float, help="With --exact, the step of the adversary's clock [1].")
@click.option(
    "--from",
    "start",
    type=flags.PATH,
    metavar="FILE.json",
    help="An instance to improve on. With --exact, only its metric counts.",
)
@click.option(
    "--out",
    type=flags.PATH,
    metavar="FILE.json",
    help="The instance file [a new worst-case-N.json].",
)
@click.option("--points", type=int, help=f"How many [16; with --exact, {_EXACT_POINTS}].")
@click.option("--requests", type=int, help="At most so many [600; for groups, about 12].")
@click.option(
    "--metric",
    metavar="line|tree|plane|X,Y,…|FILE.json",
    help="A kind, whose distances are searched [line]; positions on a line; or an instance's.",
)
@click.option("--signed", is_flag=True, default=None)
@click.option(
    "--notices", is_flag=True, default=None, help="Also choose advance notices, true and false."
)
@click.option("--penalty", type=float)
@flags.rules
@click.option("--end", metavar="hidden|settle", help="[hidden]")
@click.option("--versus", metavar="AGENT", help="Seek the highest ratio to this agent's cost.")
@click.option("--tries", type=int, help="How many instances to try [8,000].")
@click.option("--seed", type=int, help="[0]")
@flags.as_json
@flags.working
def worst_case(agent: str, exact: bool, out: Path | None, as_json: bool, **options: Any) -> None:
    """Search for the highest ratio of AGENT, or work it out, and save an instance that shows it."""
    from mpmd_agents.evaluation.adversary.search import FORMAT
    from mpmd_gym import Instance
    from mpmd_gym.support import files

    options = flags.given(options)
    out = out or files.unused("worst-case-{}.json")
    flags.writable(out, str(options.get("start")), options.get("metric"))
    if "start" in options:
        options["start"] = Instance.load(options["start"])
    found = _worked_out(agent, **options) if exact else _searched(agent, **options)
    found.instance.save(out)
    if as_json:
        is_unbounded = found.ratio == math.inf
        described = {
            "ratio": None if is_unbounded else found.ratio,
            "ratio_ci": found.ratio_ci,
            "exact": exact,
            "unbounded": is_unbounded,
            "file": str(out),
            "instance": found.instance.to_dict(),
        }
        output.as_json(FORMAT.stamp(described))
    else:
        output.line(f"{found.sentence}, saved in {out}.")
        end = options.get("end", "hidden")
        output.line(f"See it with: mpmd show {out} --agents {agent} --end {end}")


def _searched(agent: str, tick: float | None = None, **options: Any) -> _Found:
    from mpmd_agents import worst_case

    if tick is not None:
        raise click.UsageError(
            "a search may send requests at any time; add --exact, or drop --tick."
        )
    _check_points(options)
    found = worst_case(agent, **options)
    base = f"the cost of {options['versus']}" if "versus" in options else "the optimum"
    sentence = f"{agent} pays {found.ratio:,.2f} times {base}"
    if found.ratio_ci:
        low, high = found.ratio_ci
        sentence += f" on average (95% interval {low:,.2f} to {high:,.2f})"
    sentence += f" on these {len(found.instance):,} requests"
    return _Found(found.ratio, found.ratio_ci, found.instance, sentence)


def _worked_out(agent: str, tick: float = 1.0, **options: Any) -> _Found:
    from mpmd_agents import exact_ratio
    from mpmd_gym import Line
    from mpmd_gym.support.checks import positive, whole_number
    from mpmd_gym.support.text import named

    _check_points(options)
    if options.get("end") == "hidden":  # as it always is here
        del options["end"]
    for name in options.keys() - {"metric", "points", "start"}:
        raise click.UsageError(
            f"--exact is for the paper's problem without signs, and needs no search; "
            f"drop {named(name)}, or drop --exact."
        )
    metric = options.get("metric", "line")
    if "start" in options:
        if "metric" in options:
            raise click.UsageError("both --from and --metric give a metric; drop one.")
        metric = options["start"].metric
    elif metric == "line":
        points = whole_number("points", options.get("points", _EXACT_POINTS), 2, 1_000)
        metric = Line([_EXACT_SPACING * positive("tick", tick) * each for each in range(points)])
    found = exact_ratio(agent, metric, tick)
    if found.ratio == math.inf:
        sentence = f"The ratio of {agent} is unbounded: a cycle costs it more in each lap, and the "
        sentence += "optimum nothing. That shows"
    else:
        sentence = f"The exact ratio of {agent} is {found.ratio:.4g}, where requests come on ticks "
        sentence += f"of {tick:g}. That shows"
    return _Found(
        found.ratio, None, found.instance, f"{sentence} on {len(found.instance):,} requests"
    )


def _check_points(options: dict[str, Any]) -> None:
    is_given = "start" in options or not options.get("metric", "line").isalpha()
    if is_given and "points" in options:
        raise click.UsageError("that metric has its own number of points; drop --points.")
