"""Tables as HTML, for the report and for notebooks. Users' text stays text."""

from html import escape

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.reporting import tables
from mpmd_agents.reporting.cells import Block, Code, Grid


def table(grid: Grid) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = row(grid.headers, "th") + "".join(row(cells, "td") for cells in grid.rows)
    return f'<div class="wide"><table>{rows}</table></div>'


def bullets(notes: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(note)}</li>" for note in notes) + "</ul>"


def definitions(meanings: dict[str, str]) -> str:
    pairs = (f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>" for term, text in meanings.items())
    return f"<dl>{''.join(pairs)}</dl>"


def block(part: Block) -> str:
    if isinstance(part, Grid):
        return table(part)
    if isinstance(part, Code):
        return f"<pre>{escape(part.text, quote=False)}</pre>"
    if isinstance(part, dict):
        return definitions(part)
    return f"<p>{escape(part)}</p>" if isinstance(part, str) else bullets(part)


def comparison(found: Comparison) -> str:
    return "\n".join(map(block, tables.summary(found)))
