"""A matrix of distances or travel times, with the places' ids along its top and its side."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.opening import open_table
from mpmd_gym.problem.metrics import Matrix
from mpmd_gym.problem.metrics.axioms import MOST_POINTS
from mpmd_gym.support.errors import MpmdError

_SLIGHT = 1e-9  # a share of a distance


class Distances(NamedTuple):
    """It serves where a graph's `Network` does. An infinite distance is one that was not given."""

    name: str
    nodes: list[Hashable]
    distance: np.ndarray
    length: str = "distance"

    @property
    def parts(self) -> np.ndarray:
        return np.isfinite(self.distance).argmax(axis=1)

    def metric(self, nodes: Iterable[Hashable]) -> Matrix:
        number = {node: i for i, node in enumerate(self.nodes)}
        kept = [number[node] for node in nodes]
        return Matrix(self.distance[np.ix_(kept, kept)])


def read_matrix(
    source: Any, decimal: str | None, encoding: str | None, notes: list[str]
) -> Distances | None:
    """None unless the table is square, and has the same ids along both sides."""
    own: list[str] = []
    with open_table(source, own, encoding) as table:
        size = len(table.headers) - 1
        if size < 2 or len(table.sample[0]) > size + 1:
            return None
        rows = table.read(range(size + 1))
        top = pl.Series(table.headers[1:])
        if len(rows) == size + 1:  # ids that are numbers make the top look like a row of data
            top = pl.concat([values.text(rows[str(c + 1)][:1]) for c in range(size)])
            rows = rows[1:]
        ids = values.ids(top).to_list()
        side = values.ids(rows["0"]).to_list()
        if len(side) != size or None in ids or len(set(ids)) < size or set(ids) != set(side):
            return None
        if size > MOST_POINTS:
            raise MpmdError(f"{table.name} has {size:,} places; keep at most {MOST_POINTS:,}")
        cells = pl.concat([values.text(values.given(rows[str(c + 1)])) for c in range(size)])
        given = values.numbers(cells, table.name, table.separator, decimal)
    for at in np.flatnonzero(
        (np.isnan(given) & cells.is_not_null().to_numpy()) | (given < 0)
    ).tolist():
        raise MpmdError(
            f"in {table.name}, the distance from {side[at % size]!r} to {ids[at // size]!r} is "
            f"{values.example(cells[at])}; write a number of 0 or more, or leave it empty"
        )
    notes += [*own, f"{table.name} is taken for a matrix of distances"]
    given = given.reshape(size, size).T[[side.index(each) for each in ids]]
    return Distances(table.name, ids, _as_metric(given, table.name, notes))


def _as_metric(given: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """Both ways count alike, and no way is longer than a detour. Changes are noted."""
    from scipy.sparse import csgraph

    both = np.where(
        np.isnan(given), given.T, np.where(np.isnan(given.T), given, (given + given.T) / 2)
    )
    np.fill_diagonal(both, 0)
    shortest = csgraph.floyd_warshall(csgraph.csgraph_from_dense(both, null_value=np.inf))
    for changed, what in (
        (abs(given - given.T) > _SLIGHT * both, "differ between the two ways, and get their mean"),
        (both > shortest * (1 + _SLIGHT), "are longer than a detour, and get its length"),
        (np.isnan(both), "are missing, and get the length of the shortest detour"),
    ):
        if count := int(changed.sum()) // 2:
            notes.append(f"in {name}, {count:,} distances {what}")
    if count := int((given.diagonal() > 0).sum()):
        notes.append(f"in {name}, {count:,} distances from a place to itself are taken as 0")
    return np.minimum(shortest, shortest.T)
