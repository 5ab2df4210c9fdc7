"""CSV files in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mpmd_gym.support import files
from mpmd_gym.support.text import printable


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    cell = printable(cell)
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write(
    path: files.PathLike, columns: Sequence[str], rows: Iterable[Mapping[str, Any]], number: int
) -> None:
    """Those columns of the rows, and a last one with the number of the format."""
    with files.atomic(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.DictWriter(text, [*columns, "format"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows({**row, "format": number} for row in rows)
        text.detach()
