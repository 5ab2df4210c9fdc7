"""Where a log's requests are: at coordinates, at ids to look up, or at the nodes of a graph."""

import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs import values
from mpmd_gym.logs.opening import open_table
from mpmd_gym.logs.table import Table, plain
from mpmd_gym.logs.times import Dialect
from mpmd_gym.metrics.coordinates import off_the_globe
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_AXES = ("latitude|lat", "longitude|long|lon|lng")


def _axis(header: str) -> tuple[int, str] | None:
    """0 for a latitude and 1 for a longitude, with the rest of the name."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+|(?=\d)", " ", header).lower()
    for axis, names in enumerate(_AXES):
        rest, found = re.subn(
            rf"\b({names})\b|{names.split('|')[0]}|({names})$(?<!flat)(?<!along)", "", words
        )
        if found:
            return axis, plain(rest)
    return None


def globe_pairs(table: Table, among: Sequence[int]) -> list[list[int]]:
    """The latitude and longitude columns that belong together."""
    axes = {column: axis for column in among if (axis := _axis(table.headers[column]))}
    pairs = [[a, b] for a in axes for b in axes if (axes[a][0], axes[b][0]) == (0, 1)]
    return pairs if len(pairs) == 1 else [[a, b] for a, b in pairs if axes[a][1] == axes[b][1]]


def guess_coordinates(table: Table, among: Sequence[int]) -> list[list[int]]:
    numeric = [column for column in among if values.mostly_numbers(table.sample[column])]
    names = [plain(table.headers[column]) for column in numeric]
    if sorted(names) in (["x", "y"], ["x", "y", "z"]):
        return [numeric]
    return globe_pairs(table, numeric) or [[column] for column in numeric]


class Located(NamedTuple):
    """A row of `where` for each row of the table, and what is wrong with those that have none."""

    where: np.ndarray
    faults: dict[str, np.ndarray]
    norm: str
    unit: str


def coordinates(
    table: Table, rows: pl.DataFrame, columns: list[int], norm: str | None, dialect: Dialect
) -> Located:
    if len(columns) == 2 and (pair := globe_pairs(table, columns)):
        columns, norm = pair[0], norm or "great-circle"
    read = (
        values.numbers(rows[str(c)], table.label(c), table.separator, dialect.decimal)
        for c in columns
    )
    where = np.column_stack(list(read))
    faults = {f"without a number in {table.listing(columns)}": np.isnan(where).any(axis=1)}
    if norm == "great-circle":
        if len(columns) != 2:
            raise MpmdError(
                f"great-circle distance needs two columns; give {named('at')} LATITUDE,LONGITUDE"
            )
        faults["with coordinates off the globe"] = off_the_globe(*where.T)
    return Located(
        where,
        faults,
        norm or "euclidean",
        "km" if norm == "great-circle" else table.listing(columns),
    )


class Lookup(NamedTuple):
    """Ids, and for each its coordinates, or its number among the nodes of `graph`."""

    name: str
    ids: pl.Series
    where: np.ndarray
    norm: str = "euclidean"
    unit: str = ""
    graph: Any = None

    def guess(self, table: Table, among: Sequence[int]) -> list[list[int]]:
        known = {c: values.ids(table.sample[c]).is_in(self.ids.implode()).sum() for c in among}
        return [[column] for column in among if known[column] > len(table.sample[column]) / 2]

    def locate(self, table: Table, rows: pl.DataFrame, columns: list[int]) -> Located:
        if len(columns) != 1:
            raise MpmdError(
                f"places in {self.name} are found by one id; give one column to {named('at')}"
            )
        given = values.ids(rows[str(columns[0])])
        index = (
            given.replace_strict(self.ids, np.arange(len(self.ids)), default=-1)
            .fill_null(-1)
            .to_numpy()
        )
        label = table.label(columns[0])
        faults = {
            f"without a {label}": given.is_null().to_numpy(),
            f"with a {label} that is not in {self.name}": index < 0,
        }
        return Located(self.where[index], faults, self.norm, self.unit)


def read_places(
    source: Any, norm: str | None, dialect: Dialect, encoding: str | None, notes: list[str]
) -> Lookup:
    """A table with an id, and latitude and longitude or other numbers."""
    with open_table(source, notes, encoding) as table:
        everything = range(len(table.headers))
        pairs = globe_pairs(table, everything)
        rest = [c for c in everything if not (pairs and c in pairs[0])]
        named = [c for c in rest if table.headers[c]] or rest
        keys = [c for c in named if re.search(r"id$|^id|code$", plain(table.headers[c]))] or named
        if not keys:
            raise MpmdError(f"{table.name} has no id column; put the ids first")
        numeric = [c for c in named if c not in keys[:1] and values.mostly_numbers(table.sample[c])]
        axes = [c for c in numeric if plain(table.headers[c]) in ("x", "y", "z")]
        columns = pairs[0] if pairs else axes or numeric
        if not columns or (not pairs and any(_axis(table.headers[c]) for c in columns)):
            raise MpmdError(
                f"{table.name} lacks coordinates; give it latitude and longitude, or x and y"
            )
        if not (pairs or axes):
            notes.append(
                f"the coordinates in {table.name} were taken from columns {table.listing(columns)}"
            )
        rows = table.read([keys[0], *columns])
        where, faults, norm, unit = coordinates(table, rows, columns, norm, dialect)
        ids = values.ids(rows[str(keys[0])])
    good = ~np.any([ids.is_null().to_numpy(), *faults.values()], axis=0)
    if not good.any():
        raise MpmdError(f"{table.name} has no row with an id and coordinates; check its columns")
    places = pl.DataFrame(where[good]).with_columns(id=ids.filter(good)).unique(maintain_order=True)
    for twice in places.filter(pl.col("id").is_duplicated())["id"]:
        raise MpmdError(f"{table.name} gives {twice!r} two different places; keep one")
    return Lookup(table.name, places["id"], places.drop("id").to_numpy(), norm, unit)


def read_nodes(source: Any) -> Lookup:
    from mpmd_gym.logs.graph_files import read_graph

    is_file = isinstance(source, (str, os.PathLike))
    graph = read_graph(source) if is_file else source
    if not len(graph):
        raise MpmdError("the graph has no nodes; give one with some edges")
    ids = values.ids(pl.Series([str(node) for node in graph]))
    return Lookup(
        str(source) if is_file else "the graph", ids, np.arange(len(ids))[:, None], graph=graph
    )
