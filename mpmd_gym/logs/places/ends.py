"""Where each row of a log is, and where it is going."""

import numpy as np
import polars as pl

from mpmd_gym.logs.episodes.log import Rows
from mpmd_gym.logs.files.ledger import Ledger
from mpmd_gym.logs.places import coordinates
from mpmd_gym.logs.places.by_id import Lookup
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named


def locate_ends(
    frame: pl.DataFrame,
    at: list[int],
    to: list[int],
    lookup: Lookup | None,
    norm: str | None,
    decimal: str | None,
    ledger: Ledger,
) -> tuple[coordinates.Located, np.ndarray | None]:
    """Each row's place, and its destination if it has one."""

    def locate(columns: list[int], norm: str | None) -> coordinates.Located:
        if lookup:
            found = lookup.locate(ledger.table, frame, columns)
        else:
            found = coordinates.locate(ledger.table, frame, columns, norm, decimal, ledger.notes)
        ledger.skip(found.faults)
        return found

    origin = locate(at, norm)
    if not to:
        if origin.norm == coordinates.GLOBE and origin.where.shape[1] == 4:  # both ends of a trip
            return origin._replace(where=origin.where[:, :2]), origin.where[:, 2:]
        return origin, None
    destination = locate(to, norm or (origin.norm if origin.norm == coordinates.GLOBE else None))
    if (destination.norm, destination.where.shape) != (origin.norm, origin.where.shape):
        raise MpmdError(
            f"the destination in {ledger.table.listing(to)} is not of the same kind as the place "
            f"in {ledger.table.listing(at)}; give {named('to')} and {named('at')} alike"
        )
    return origin, destination.where


def on_used_nodes(rows: Rows) -> tuple[Rows, np.ndarray]:
    """The rows with a graph's nodes numbered among those in use, and those nodes."""
    ends = rows.where if rows.to is None else np.hstack([rows.where, rows.to])
    used, point = np.unique(ends, return_inverse=True)
    point = point.reshape(ends.shape)
    return rows._replace(where=point[:, :1], to=None if rows.to is None else point[:, 1:]), used
