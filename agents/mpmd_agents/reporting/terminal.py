"""Tables as plain text, fitted to the window. Nothing in them is read as markup."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from mpmd_agents.evaluation.benchmark import Benchmark
from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.reporting import leaderboard, tables
from mpmd_agents.reporting.cells import Block, Code, Facts, Grid

_GAP = 2  # between columns
_NARROWEST = 40  # columns; a narrower window is taken to have so many


def _window() -> int:
    return max(shutil.get_terminal_size((80, 24)).columns, _NARROWEST)


def sentence(text: str, indent: str = "") -> str:
    """In a window, lines break between words. In a file or a pipe, a sentence stays on one line."""
    if not (sys.stdout.isatty() or "COLUMNS" in os.environ):
        return text
    return textwrap.fill(
        text, _window(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def grid(headers: list[str], rows: list[list[str]], prose: bool = False) -> str:
    """A figure is never cut or wrapped. Where a table is too wide, its headers are wrapped, and
    then its later columns go into another table. Cells of `prose` are wrapped instead."""
    if prose:
        return _drawn(headers, rows, [None] * len(headers))
    return "\n\n".join(
        _drawn([headers[i] for i in part], _cut(rows, [*part]), [*part.values()])
        for part in _parts(headers, rows)
    )


def _cut(rows: list[list[str]], columns: list[int]) -> list[list[str]]:
    """Some columns of the rows that have anything to show in them."""
    cut = ([row[i] for i in columns] for row in rows)
    return [row for row in cut if len(row) == 1 or any(row[1:])]


def _parts(headers: list[str], rows: list[list[str]]) -> Iterator[dict[int, int]]:
    """Each table's columns and their widths. All begin with those that tell the rows apart."""
    room = _window() + _GAP
    columns = range(len(headers))
    cells = [max((cell_len(row[i]) for row in rows), default=0) for i in columns]
    whole = [max(cells[i], cell_len(headers[i])) for i in columns]
    least = [max([cells[i], *map(cell_len, headers[i].split())]) for i in columns]
    keys = 1 + (len({row[0] for row in rows}) < len(rows))
    parts = [{i: min(least[i], room // (2 + keys)) for i in range(keys)}]  # a long name is folded
    for i in columns[keys:]:
        if len(parts[-1]) > keys and _needed(parts[-1]) + least[i] + _GAP > room:
            parts.append({key: parts[0][key] for key in range(keys)})
        parts[-1][i] = least[i]
    for part in parts:
        for i in part:
            part[i] = min(whole[i], part[i] + max(room - _needed(part), 0))
        yield part


def _needed(widths: dict[int, int]) -> int:
    return sum(widths.values()) + _GAP * len(widths)


def _drawn(headers: list[str], rows: list[list[str]], widths: list[int] | list[None]) -> str:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, (header, width) in enumerate(zip(headers, widths, strict=True)):
        is_text = width is None or i == 0 or "[" in header
        table.add_column(
            header, justify="left" if is_text else "right", width=width, overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    console = Console(
        markup=False, emoji=False, highlight=False, force_jupyter=False, color_system=None
    )
    console.width = _window() if widths[0] is None else 10_000
    with console.capture() as captured:
        console.print(table)
    return "\n".join(each.rstrip() for each in captured.get().splitlines())


def notes(texts: list[str]) -> str:
    return "\n".join(sentence(f"- {text}", "  ") for text in texts)


def facts(found: Facts) -> str:
    width = max(map(len, found)) + _GAP
    lines = (f"  {name:{width}}{words}" for name, words in found.items())
    return "\n".join(sentence(line, " " * (width + 2)) for line in lines)


def _block(part: Block) -> str:
    if isinstance(part, Grid):
        return grid(*part)
    if isinstance(part, Code):
        return f"  {part.text}"
    if isinstance(part, dict):
        return facts(part)
    return sentence(part) if isinstance(part, str) else notes(part)


def blocks(parts: Iterable[Block]) -> str:
    return "\n\n".join(map(_block, parts))


def comparison(found: Comparison) -> str:
    return blocks(tables.summary(found))


def benchmark(found: Benchmark) -> str:
    return blocks(leaderboard.summary(found))
