"""What a log says of its own system: which rows it matched, and when each of them left."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.ledger import Ledger
from mpmd_gym.logs.files.table import Table
from mpmd_gym.logs.times import durations, time_column
from mpmd_gym.logs.times.clock import Dialect, Times
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

UNMATCHED = -1
_MATCH = r"(match|game|pair|pairing|pool|lobby|table|group)(id|uuid|key|no|number)|match"
_SERVED = r"(match|matched|served|service|paired|pairing)(at|time|timestamp|ts|on)|matched|served"


class Columns(NamedTuple):
    match_id: int
    served_at: int
    is_guessed: bool


class Served(NamedTuple):
    """For each row, a number for its match or UNMATCHED, and its wait in seconds or NaN."""

    match: np.ndarray
    wait: np.ndarray


def choose(
    table: Table, match_id: str | int | None, served_at: str | int | None, taken: list[int]
) -> Columns | None:
    """The two columns. One that is not given is found by its name, if just one column has such."""
    if match_id == "none":
        return None
    found = []
    for given, pattern in ((match_id, _MATCH), (served_at, _SERVED)):
        named_so = [
            column
            for column, header in enumerate(table.headers)
            if re.fullmatch(pattern, names.plain(header)) and column not in taken
        ]
        found.append(named_so if given is None else [table.column(given)])
    if match_id is None and served_at is None:
        if [*map(len, found)] != [1, 1]:
            return None
        column = found[1][0]
        is_time = time_column.looks_like_time("time", table.sample[column].drop_nulls())
        return Columns(found[0][0], column, True) if is_time else None
    (ids,) = table.only("match id", "match_id", [[column] for column in found[0]])
    (when,) = table.only("time of service", "served_at", [[column] for column in found[1]])
    return Columns(ids, when, False)


def _read(
    table: Table, frame: pl.DataFrame, columns: Columns, clock: Times, dialect: Dialect
) -> Served:
    ids, when = (frame[str(column)].clone() for column in columns[:2])
    match = values.ids(ids).rank("dense").cast(pl.Int64).fill_null(UNMATCHED).to_numpy()
    wait = durations.seconds_after(when, table.label(columns.served_at), clock, dialect)
    return Served(np.where(durations.is_empty(ids), UNMATCHED, match), wait)


def _check(served: Served, variant: Variant, where: np.ndarray, row_word: str) -> None:
    """Fail unless the logged matching can be scored. `where` has each row's line."""
    is_matched = served.match != UNMATCHED
    for row in np.flatnonzero((served.wait < 0) | (is_matched & np.isnan(served.wait))):
        raise MpmdError(
            f"at {row_word} {where[row]}, the time of service is missing or before the arrival; "
            "correct that row"
        )
    sizes = np.unique(served.match[is_matched], return_counts=True)[1]
    if not len(sizes) or 2 * (sizes == variant.group).sum() < len(sizes):
        usual = int(np.bincount(sizes, minlength=1).argmax())
        fix = named("group", usual) if usual > 1 else f"another {named('match_id')}"
        raise MpmdError(
            f"the usual size of a logged match is {usual}, not {variant.group}; give {fix}"
        )
    if variant.penalty is None and not is_matched.all():
        raise MpmdError(
            f"{(~is_matched).sum():,} rows have no match id, so they left unserved; "
            f"give {named('penalty')}, the cost of that"
        )


def scorable(
    frame: pl.DataFrame,
    columns: Columns,
    clock: Times,
    dialect: Dialect,
    order: np.ndarray,
    variant: Variant,
    ledger: Ledger,
) -> Served | None:
    """The log's own matching. If it was not asked for and cannot be scored, a note says why."""
    table = ledger.table
    try:
        found = _read(table, frame, columns, clock, dialect)
        found = Served(found.match[order], found.wait[order])
        _check(found, variant, ledger.lines[order], table.row_word)
    except MpmdError as error:
        if not columns.is_guessed:
            raise
        ledger.notes.append(f"the log's own matching is not scored: {error}")
        return None
    ledger.notes.append(f"logged is the log's own matching, from {table.listing(columns[:2])}")
    return found
