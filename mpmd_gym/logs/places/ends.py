"""Where each row of a log is, and where it is going."""

import numpy as np
import polars as pl

from mpmd_gym.logs.episodes.log import Rows
from mpmd_gym.logs.files.ledger import Fault, Ledger
from mpmd_gym.logs.places import coordinates, shapes
from mpmd_gym.logs.places.by_id import Lookup
from mpmd_gym.logs.places.graph_files import Network
from mpmd_gym.logs.places.matrices import Distances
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
        first = ledger.table.sample[columns[0]]
        is_written_out = (
            len(columns) > 1 or shapes.mostly_shapes(first) or shapes.mostly_pairs(first)
        )
        if lookup and not (to and lookup.places.norm and is_written_out):
            if len(columns) > 1:
                flag = named("at" if columns is at else "to")
                raise MpmdError(
                    f"places in {lookup.name} are found by one id; give one column to {flag}"
                )
            found = lookup.locate(ledger.table, frame, columns)
        else:
            found = coordinates.locate(ledger.table, frame, columns, norm, decimal, ledger.notes)
        ledger.skip(found.faults)
        return found

    if lookup and len(at) > 1 and len(to) > 1:
        raise MpmdError(
            f"places in {lookup.name} are found by one id; give one column to {named('at')}"
        )
    origin = locate(at, norm)
    if not to:
        if origin.norm == coordinates.GLOBE and origin.where.shape[1] == 4:  # both ends of a trip
            return origin._replace(where=origin.where[:, :2]), origin.where[:, 2:]
        return origin, None
    destination = locate(
        to, norm or (origin.norm if origin.norm == coordinates.GLOBE and not lookup else None)
    )
    if (destination.norm, destination.where.shape) != (origin.norm, origin.where.shape):
        raise MpmdError(
            f"the destination in {ledger.table.listing(to)} is not of the same kind as the place "
            f"in {ledger.table.listing(at)}; give {named('to')} and {named('at')} alike"
        )
    return origin, destination.where


def cut_off(
    network: Network | Distances,
    frame: pl.DataFrame,
    columns: list[int],
    where: np.ndarray,
    to: np.ndarray | None,
    kept: np.ndarray,
) -> Fault:
    """The rows that no path joins to the part of a graph where most rows are."""
    part = network.parts[where if to is None else np.hstack([where, to])]
    usual = np.bincount(part[kept, 0], minlength=1).argmax()
    reason = f"at a place that {network.name} does not join to the others"
    return Fault.of(reason, (part != usual).any(axis=1), frame, columns, "join its parts")


def on_used_nodes(rows: Rows) -> tuple[Rows, np.ndarray]:
    """The rows with a graph's nodes numbered among those in use, and those nodes."""
    ends = rows.where if rows.to is None else np.hstack([rows.where, rows.to])
    used, point = np.unique(ends, return_inverse=True)
    point = point.reshape(ends.shape)
    return rows._replace(where=point[:, :1], to=None if rows.to is None else point[:, 1:]), used
