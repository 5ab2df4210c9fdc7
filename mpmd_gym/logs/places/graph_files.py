"""Street graphs and other graphs: from NetworkX, GraphML, or a table of edges."""

import os
import re
import tempfile
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import polars as pl

from mpmd_gym.logs.files import unpack, values
from mpmd_gym.logs.files.opening import open_table
from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.places import edge_lists
from mpmd_gym.problem.metrics import Graph
from mpmd_gym.problem.metrics.graph import LENGTH_NAMES
from mpmd_gym.support import files
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

NONE = "none"  # as the length: each edge counts as 1


class Network(NamedTuple):
    """A NetworkX graph, and the attribute that is its edges' length, if they have one."""

    name: str
    graph: Any
    length: str | None

    @property
    def nodes(self) -> list[Hashable]:
        return list(self.graph)

    @property
    def parts(self) -> np.ndarray:
        """For each node, a number that it shares with all those that a path joins it to."""
        parts = nx.connected_components(self.graph.to_undirected(as_view=True))
        number = {node: k for k, part in enumerate(parts) for node in part}
        return np.array([number[node] for node in self.graph])

    def metric(self, nodes: Iterable[Hashable] | None = None) -> Graph:
        graph = self.graph
        if self.length is None:
            graph = nx.empty_graph(self.graph)
            graph.add_edges_from(self.graph.edges())
        return Graph(graph, self.length, nodes)


def read_graph(
    source: Any, ends: Columns | None, length: str | int | None, notes: list[str]
) -> Network:
    """`ends` and `length` name the columns of an edge list; `length` also an attribute."""
    if not isinstance(source, (str, os.PathLike)):
        if not isinstance(source, nx.Graph):
            raise MpmdError(f"{named('graph')} must be a file or a NetworkX graph, not {source!r}")
        return _with_length("the graph", source, length, notes)
    name = str(source)
    with tempfile.TemporaryDirectory() as folder:
        path = unpack.unpacked(Path(source), Path(folder))
        text = "" if unpack.is_binary_table(path) else files.read_text(path).strip()
        if not text or text[0] in "[{":
            with open_table(source, notes) as table:
                return _of_edges(table, ends, length, notes)
    if text[0] != "<" or "<END OF METADATA>" in text.upper():
        return _of_edges(edge_lists.as_table(name, text), ends, length, notes)
    try:
        graph = nx.parse_graphml(re.sub(r"^<\?xml.*?\?>", "", text, flags=re.DOTALL))
    except (
        ParseError,
        nx.NetworkXError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        raise MpmdError(f"{name} is not valid GraphML ({error}); export it again") from None
    return _with_length(name, graph, length, notes)


def _with_length(name: str, graph: Any, length: str | int | None, notes: list[str]) -> Network:
    if not len(graph):
        raise MpmdError(f"{name} has no nodes; give a graph with some edges")
    attributes: dict[str, list[str]] = {}
    for *_, data in graph.edges(data=True):
        for key, value in data.items():
            attributes.setdefault(str(key), []).append(str(value))
    if length is None:
        numeric = [
            key for key, found in attributes.items() if values.mostly_numbers(pl.Series(found))
        ]
        usual = next((key for key in LENGTH_NAMES if key in attributes), None)
        chosen = usual or edge_lists.choose_length(name, numeric)
    else:
        chosen = one_of("edge_length", length, [*attributes, NONE])
    chosen = None if chosen == NONE else chosen
    notes.append(f"in {name}, {_lengths(chosen)}")
    return Network(name, graph, chosen)


def _lengths(label: str | None) -> str:
    return f"the lengths are taken from {label}" if label else "each edge counts as 1"


def _of_edges(
    table: Table, ends: Columns | None, length: str | int | None, notes: list[str]
) -> Network:
    columns = table.columns(ends) if ends else edge_lists.end_columns(table)
    if len(columns) != 2:
        raise MpmdError(f"an edge has two ends; give two columns to {named('edge_ends')}")
    if length is None:
        rest = [c for c in range(len(table.headers)) if c not in columns]
        numeric = [c for c in rest if values.mostly_numbers(table.sample[c])]
        # A length that cannot be read must be reported, and not taken as 1.
        numeric = numeric or [c for c in rest if edge_lists.is_length(table.headers[c])]
        if len(table.headers) == 3 and not table.headers[rest[0]]:
            length = rest[0] + 1 if not any(table.headers) and rest == [2] else None
        else:
            length = edge_lists.choose_length(table.name, list(map(table.label, numeric)))
    measure = [] if length is None or length == NONE else [table.column(length)]
    label = table.listing(measure) or None
    rows = table.read([*columns, *measure])
    tails, heads = (values.ids(rows[str(column)]) for column in columns)
    lengths = np.ones(len(rows))
    if label:
        lengths = values.numbers(rows[str(measure[0])], label, table.separator, None)
    is_bad = (tails.is_null() | heads.is_null()).to_numpy() | ~(lengths >= 0)
    for row in np.flatnonzero(is_bad).tolist():
        cells = ", ".join(values.example(rows[str(c)][row]) for c in (*columns, *measure))
        raise MpmdError(
            f"{table.row_word} {table.lines(rows)[row]} of {table.name} is no edge ({cells}); "
            "write two nodes and a length of 0 or more"
        )
    unit = label if label is None or table.headers[measure[0]] else "length"
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(
        zip(tails, heads, lengths.tolist(), strict=True), unit or "length"
    )
    notes.append(
        f"in {table.name}, the ends of an edge are taken from {table.listing(columns)}, "
        f"and {_lengths(label)}"
    )
    return Network(table.name, graph, unit)
