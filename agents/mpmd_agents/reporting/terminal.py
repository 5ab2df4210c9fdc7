"""Tables as plain text. Nothing in them is read as markup."""

from rich import box
from rich.console import Console
from rich.table import Table

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.reporting import tables


def grid(headers: list[str], rows: list[list[str]], prose: bool = False) -> str:
    """Figures are never cut or wrapped to fit the window; prose is wrapped."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, header in enumerate(headers):
        is_text = prose or i == 0 or header.endswith("]")
        table.add_column(header, justify="left" if is_text else "right", no_wrap=i == 0)
    for row in rows:
        table.add_row(*row)
    console = Console(
        markup=False, emoji=False, highlight=False, force_jupyter=False, color_system=None
    )
    console.width = console.width if prose and console.is_terminal else 400
    with console.capture() as captured:
        console.print(table)
    return "\n".join(each.rstrip() for each in captured.get().splitlines())


def comparison(found: Comparison) -> str:
    def block(part: str | tables.Grid | list[str]) -> str:
        if isinstance(part, tables.Grid):
            return grid(*part)
        return part if isinstance(part, str) else "\n".join(f"- {note}" for note in part)

    return "\n\n".join(map(block, tables.summary(found)))
