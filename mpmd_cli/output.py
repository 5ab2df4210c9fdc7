"""Tables and lines for the terminal. Nothing in them is read as markup."""

import json
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from mpmd_agents.evaluation.comparison import Comparison


def line(text: str = "", err: bool = False) -> None:
    from mpmd_gym.support.text import printable

    click.echo(printable(text), err=err)


def as_json(data: Any) -> None:
    click.echo(json.dumps(data, indent=2))


def grid(headers: list[str], rows: list[list[str]], prose: bool = False) -> None:
    """Figures are never cut or wrapped to fit the window; prose is wrapped."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, header in enumerate(headers):
        is_text = prose or i == 0 or header.endswith("]")
        table.add_column(header, justify="left" if is_text else "right", no_wrap=i == 0)
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if prose and console.is_terminal else 400
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(each.rstrip() for each in captured.get().splitlines()) + "\n")


def comparison(found: "Comparison") -> None:
    from mpmd_agents.reporting import tables

    line(tables.headline(found))
    line()
    grid(*tables.costs(found))
    if found.units.time:
        grid(*tables.service(found))
    notes(tables.footnotes(found))
    line(tables.verdict(found))
    if found.conditions:
        line()
        grid(*tables.conditions(found))
        line(tables.CONDITIONS)


def notes(texts: list[str]) -> None:
    for text in texts:
        line(f"- {text}")
    if texts:
        line()
