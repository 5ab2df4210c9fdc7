"""Street graphs and other graphs, from GraphML or an edge list."""

import re
import tempfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import polars as pl

from mpmd_gym.logs import header, unpack, values
from mpmd_gym.logs.table import plain
from mpmd_gym.metrics.graph import LENGTH_NAMES
from mpmd_gym.support import files
from mpmd_gym.support.errors import MpmdError

_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("src", "dst"),
    ("node1", "node2"),
    ("start", "end"),
)


def read_graph(path: files.PathLike) -> Any:
    """A NetworkX graph whose nodes are text."""
    with tempfile.TemporaryDirectory() as folder:
        text = files.read_text(unpack.unpacked(Path(path), Path(folder))).strip()
    if not text.startswith("<"):
        return _edge_list(str(path), text)
    try:
        return nx.parse_graphml(re.sub(r"^<\?xml.*?\?>", "", text, flags=re.DOTALL))
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise MpmdError(f"{path} is not valid GraphML ({error}); export it again") from None


def _edge_list(name: str, text: str) -> Any:
    """Two nodes a line, and perhaps a length. A header may name the columns."""
    numbered = [
        (i, line)
        for i, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;") and line.lstrip()[0] not in "#%"
    ]
    lines = [line for _, line in numbered]
    separator = header.find_separator(lines[:200])
    rows = header.split(lines, separator)
    if sum(len(row) > 1 for row in rows) <= len(rows) / 2 or all(
        len(line.split()) == 3 for line in lines
    ):
        rows = [line.split() for line in lines]
    columns, first = _columns(rows)
    rows = rows[first:]
    if not rows:
        raise MpmdError(f"{name} has no edges; write two nodes and a length on each line")
    cells = [
        pl.Series([row[i] if i < len(row) else None for row in rows], dtype=pl.String)
        for i in columns
    ]
    tails, heads = values.ids(cells[0]), values.ids(cells[1])
    lengths = [1.0] * len(rows)
    if len(cells) > 2:  # NetworkX writes a length as {'weight': 2.0}
        written = (
            cells[2].str.extract(r"^\{.*'(?:weight|length|distance)': ([^,}]+)").fill_null(cells[2])
        )
        lengths = values.numbers(written.replace("{}", "1"), "length", separator, None).tolist()
    graph = nx.MultiGraph()
    for (line, _), u, v, length in zip(numbered[first:], tails, heads, lengths, strict=False):
        if u is None or v is None or not length >= 0:
            raise MpmdError(
                f"line {line} of {name} is no edge; write two nodes and a length of 0 or more"
            )
        graph.add_edge(u, v, **({"length": length} if len(cells) > 2 else {}))
    return graph


def _columns(rows: list[list[str]]) -> tuple[list[int], int]:
    """Where the two nodes and the length are, and the index of the first edge."""
    for at, row in enumerate(rows[:10]):
        names = [plain(cell) for cell in row]
        for ends in _ENDS:
            if set(ends) <= set(names):
                others = [i for i, name in enumerate(names) if name and name not in ends]
                named = [i for i in others if names[i].startswith(LENGTH_NAMES)]
                return [*map(names.index, ends), *(named or others)[:1]], at + 1
    if len(rows[-1:] and rows[-1]) < 3:
        return [0, 1], 0
    for row in rows:
        row[2:] = [" ".join(row[2:])] if row[2:] and row[2].startswith("{") else row[2:]
    return [0, 1, 2], int(bool(re.fullmatch(r"[^\d{]+", "".join(rows[0][2:3]))))
