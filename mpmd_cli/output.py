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
    from mpmd_agents.reporting import terminal

    click.echo(terminal.grid(headers, rows, prose) + "\n")


def comparison(found: "Comparison") -> None:
    click.echo(found)


def notes(texts: list[str]) -> None:
    from mpmd_agents.reporting import terminal
    from mpmd_gym.support.text import printable

    if texts:
        click.echo(terminal.notes(list(map(printable, texts))) + "\n")


def facts(heading: str, found: dict[str, str]) -> None:
    from mpmd_agents.reporting import terminal

    if found:
        click.echo(f"{terminal.sentence(heading)}\n\n{terminal.facts(found)}\n")
