"""Places that a log gives by id, to be looked up in a table of places or among a graph's nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.ledger import Fault
from mpmd_gym.logs.files.opening import open_table
from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.places import coordinates, shapes
from mpmd_gym.logs.places.coordinates import Located
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named


@dataclass
class Lookup:
    """Rows of places. `keys` has, by its name, each column that may hold their ids.

    `places.where` holds coordinates, or for a graph each node's number.
    """

    name: str
    keys: dict[str, pl.Series]
    places: Located
    notes: list[str]
    rows: list[str] = field(default_factory=list)  # each row as a message names it
    columns: str = ""  # where the coordinates came from
    sizes: np.ndarray | None = None  # of the rows' shapes, if the places are areas

    def guess(self, table: Table, among: Sequence[int]) -> list[list[int]]:
        """The columns of a log that mostly hold these ids."""
        return [
            [column]
            for column in among
            if any(_share(table.sample[column], ids) > 0.5 for ids in self.keys.values())
        ]

    def locate(self, table: Table, rows: pl.DataFrame, columns: list[int]) -> Located:
        given = values.ids(rows[str(columns[0])])
        label = table.label(columns[0])
        key = self._key(given, label)
        note = f"in {self.name}, the ids are taken from {key}, and the places from {self.columns}"
        if self.columns and note not in self.notes:
            self.notes.append(note)
        row = self._rows(key, given)
        where = self._centres(key)
        remedy = f"give {named('at')} the column with the ids of {self.name}"
        faults = [
            Fault.of(f"without a {label}", given.is_null().to_numpy(), rows, columns, remedy),
            Fault.of(f"with a {label} that is not in {self.name}", row < 0, rows, columns, remedy),
            *(self._passed_on(fault, row, label) for fault in self.places.faults),
        ]
        return self.places._replace(where=where[row], faults=faults)

    def _centres(self, key: str) -> np.ndarray:
        """Each row's place. An area in several parts has the centre of them all."""
        if self.sizes is None:
            return self.places.where
        group = self.keys[key].rank("dense").fill_null(0).to_numpy()
        size = np.where(np.isnan(self.places.where).any(axis=1), 0, self.sizes)
        total = np.bincount(group, size)[group, None]
        sums = [np.bincount(group, np.nan_to_num(x) * size)[group] for x in self.places.where.T]
        is_part = (np.bincount(group, size > 0)[group] > 1)[:, None]
        note = f"in {self.name}, an id with several shapes lies at the centre of them all"
        self.notes += [note] if is_part[group > 0].any() and note not in self.notes else []
        return np.divide(np.column_stack(sums), total, self.places.where.copy(), where=is_part)

    def _passed_on(self, fault: Fault, row: np.ndarray, label: str) -> Fault:
        """A fault in the table of places, as a fault of the log's rows that need that place."""
        return Fault(
            f"whose {label} has a row {fault.reason} in {self.name}",
            fault.rows[row],
            lambda i: f"{fault.example(int(row[i]))} at {self.rows[row[i]]} of {self.name}",
            f"mend {self.name}, or choose its columns with {named('place_at')}",
        )

    def _key(self, given: pl.Series, label: str) -> str:
        """The column that holds the most of the given ids. Names settle a tie, or else the user."""
        used = given.drop_nulls().unique()
        shares = {key: _share(used, ids) for key, ids in self.keys.items()}
        best = [key for key in shares if shares[key] >= 0.9 * max(shares.values())]
        wanted = names.plain(label)
        for is_likely in (
            lambda key: names.plain(key) == wanted,
            lambda key: names.plain(key).removesuffix("id") in wanted and names.plain(key) != "id",
            lambda key: names.may_be_id(key),
        ):
            best = [key for key in best if is_likely(key)] or best
        return decide(
            f"in {self.name}, several columns could be the id",
            [Reading(key, {"place_id": key}) for key in best],
            lambda key: f"{key}, with {shares[key]:.0%} of the log's ids",
            lambda one, other: np.array_equal(self._rows(one, used), self._rows(other, used)),
            as_list=True,
        )

    def _rows(self, key: str, given: pl.Series) -> np.ndarray:
        """The row of each given id, or -1. Of an id's several rows, a usable one is preferred."""
        is_bad = np.any(
            [np.zeros(len(self.keys[key]), bool), *(f.rows for f in self.places.faults)], 0
        )
        known = pl.DataFrame(self._centres(key)).with_columns(id=self.keys[key], bad=is_bad)
        places = known.filter(~pl.col("bad"), pl.col("id").is_in(given.unique().implode())).unique()
        for twice in places.filter(pl.col("id").is_duplicated())["id"].sort():
            raise MpmdError(f"{self.name} gives {twice!r} two different places; keep one")
        first = known.with_row_index("row").drop_nulls("id").sort("bad").unique("id", keep="first")
        if not len(first):
            return np.full(len(given), -1)
        found = given.replace_strict(first["id"], first["row"].cast(pl.Int64), default=-1)
        return found.fill_null(-1).to_numpy()


def _share(given: pl.Series, ids: pl.Series) -> float:
    return int(values.ids(given).is_in(ids.drop_nulls().implode()).sum()) / max(len(given), 1)


def read_places(
    source: Any,
    key: str | int | None,
    at: Columns | None,
    norm: str | None,
    decimal: str | None,
    encoding: str | None,
    notes: list[str],
) -> Lookup:
    """A table with an id and a place in each row. `key` and `at` name their columns."""
    with open_table(source, notes, encoding) as table:
        keys = [] if key is None else [table.column(key)]
        others = [column for column in range(len(table.sample)) if column not in keys]
        columns = table.columns(at) if at else _place_columns(table, others, bool(keys))
        rest = [column for column in others if column not in columns]
        keys = keys or [c for c in rest if values.ids(table.sample[c]).is_not_null().any()]
        if not keys:
            raise MpmdError(f"{table.name} has no column left for the ids; add one")
        rows = table.read([*keys, *columns])
        found = coordinates.locate(table, rows, columns, norm, decimal, notes)
        found.faults.insert(0, Fault.broken(table, rows))
        if np.any([fault.rows for fault in found.faults], axis=0).all():
            fault = next(fault for fault in found.faults if fault.rows[0])
            raise MpmdError(
                f"{table.name} has only rows {fault.reason}, such as {fault.example(0)}; "
                f"choose the columns with {named('place_at')}"
            )
        ids = {table.label(column): values.ids(rows[str(column)]) for column in keys}
        lines = [f"{table.row_word} {line}" for line in table.lines(rows)]
        is_shape = len(columns) == 1 and shapes.mostly_shapes(table.sample[columns[0]])
        sizes = shapes.areas(rows[str(columns[0])]) if is_shape else None
        return Lookup(table.name, ids, found, notes, lines, table.listing(columns), sizes)


def _place_columns(table: Table, among: list[int], has_key: bool) -> list[int]:
    if any(table.headers):
        among = [column for column in among if table.headers[column]]
        return table.only("place", "place_at", coordinates.readings(table, among))
    # Without headers, only a whole-numbered or written id followed by numbers is safe to assume.
    first = values.ids(table.sample[0])
    if has_key or (len(among) in (2, 3) and not first.str.contains(r"^-?\d*[.,]\d+$").any()):
        return among if has_key else among[1:]
    return table.only("place", "place_at", [])


def of_graph(name: str, nodes: Sequence[Any], notes: list[str]) -> Lookup:
    ids = values.ids(pl.Series([str(node) for node in nodes], dtype=pl.String))
    return Lookup(name, {"node": ids}, Located(np.arange(len(ids))[:, None], [], "", ""), notes)
