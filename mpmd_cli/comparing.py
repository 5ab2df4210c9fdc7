"""The commands that play agents on a source."""

from pathlib import Path
from typing import Any

import click

from mpmd_cli import options as flags
from mpmd_cli import output


@click.command(short_help="Score agents on the same episodes, beside the optimum.")
@click.argument("source")
@flags.scoring
@flags.as_json
@flags.report
@click.option(
    "--pairs",
    type=flags.PATH,
    metavar="FILE.csv",
    help="Write who was matched with whom, and when.",
)
@click.option(
    "--tensorboard", type=flags.PATH, metavar="DIR", help="Log the results for TensorBoard."
)
@flags.source
@flags.working
def compare(
    source: str,
    options: dict[str, Any],
    as_json: bool,
    report: Path | None,
    pairs: Path | None,
    tensorboard: Path | None,
    **scoring: Any,
) -> None:
    """Score agents on SOURCE: an env id, an instance file or a log."""
    from mpmd_agents.evaluation import compare
    from mpmd_agents.evaluation.source import Source

    for path in (report, pairs):
        flags.writable(path, source, *options.values())
    found = compare.compare(Source.open(source, **options), **flags.given(scoring))
    if as_json:
        output.as_json(found.to_dict())
    else:
        output.comparison(found)
    if pairs:
        from mpmd_agents.reporting.pairs import write_pairs

        write_pairs(found, pairs)
    if report:
        from mpmd_agents.reporting.report import write_report

        write_report(report, f"Agents on {source}", flags.command_line(), found)
    if tensorboard:
        from mpmd_agents.reporting.tensorboard import log_comparison

        log_comparison(found, tensorboard)


@click.command(short_help="Show the trade between waiting and match quality.")
@click.argument("source")
@click.option(
    "--wait-costs", metavar="X,Y,…", help="The wait costs to try [1/16 to 16 times --wait-cost]."
)
@flags.scoring
@flags.as_json
@flags.report
@flags.source
@flags.working
def frontier(
    source: str,
    options: dict[str, Any],
    wait_costs: str | None,
    as_json: bool,
    report: Path | None,
    **scoring: Any,
) -> None:
    """Sweep the wait cost on SOURCE, and show each agent's waits and distances."""
    from mpmd_agents.evaluation import studies
    from mpmd_agents.reporting import tables

    flags.writable(report, source, *options.values())
    costs = flags.listed(wait_costs) if wait_costs else []
    found = studies.frontier(source, options, costs, **flags.given(scoring))
    middle = list(found.values())[len(found) // 2]
    if as_json:
        output.as_json(studies.frontier_dict(found))
    else:
        output.facts(tables.READ, tables.what_was_read(middle))
        output.grid(*tables.frontier(found))
        output.notes(middle.notes)
    if report:
        from mpmd_agents.reporting.report import write_report

        write_report(
            report, f"The price of waiting on {source}", flags.command_line(), middle, found
        )


@click.command(short_help="Draw one episode as agents and the optimum play it.")
@click.argument("source")
@click.option("--agents", metavar="A,B,…", help="[tree,pretrained]")
@click.option(
    "--out",
    type=flags.PATH,
    default="episode.png",
    show_default=True,
    help="A .png, .svg or .gif file.",
)
@click.option(
    "--first",
    type=click.IntRange(2, 5_000),
    default=48,
    show_default=True,
    metavar="N",
    help="How many requests to draw.",
)
@flags.seed
@flags.tune_on
@flags.guard
@flags.source
@flags.working
def show(source: str, options: dict[str, Any], out: Path, first: int, **scoring: Any) -> None:
    """Draw space-time diagrams of the first episode of SOURCE."""
    from mpmd_agents.evaluation import compare
    from mpmd_agents.evaluation.source import Source
    from mpmd_agents.reporting import diagram
    from mpmd_gym.drawing import style

    style.kind_of(out, "gif")
    flags.writable(out)
    opened = Source.open(source, **options)
    scoring["agents"] = scoring["agents"] or "tree,pretrained"
    found = compare.compare(opened, episodes=1, **flags.given(scoring))
    diagram.save_diagram(out, found, first)
    output.notes(found.notes)
    output.line(f"Wrote {out}")
