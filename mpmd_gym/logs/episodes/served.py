"""What a log says of its own system: which rows it matched, and when each of them left."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.ledger import Ledger
from mpmd_gym.logs.files.table import Table
from mpmd_gym.logs.times import time_column
from mpmd_gym.logs.times.cells import Named
from mpmd_gym.logs.times.reader import Role, TimeReader
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

UNMATCHED = -1
_ROLE = Role(
    moment="the moment at which each row left",
    length="how long each row waited",
    side=1,
    noun="wait",
    wrong="at {row}, the time of service is before the arrival, as when two clocks differ",
    mended="the request is taken to be served at once",
)
_MATCH = r"(match|game|pair|pairing|pool|lobby|table|group)(id|uuid|key|no|number)|match"
_SERVED = r"(match|matched|served|service|paired|pairing)(at|time|timestamp|ts|on)|matched|served"


class Columns(NamedTuple):
    match_id: int
    served_at: Named
    is_guessed: bool

    @property
    def all(self) -> list[int]:
        return [self.match_id, *self.served_at.columns]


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
    when = None if served_at is None else Named.of(table, "served_at", served_at)
    for given, pattern in ((match_id, _MATCH), (None, _SERVED)):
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
        return Columns(found[0][0], Named("served_at", [column]), True) if is_time else None
    (ids,) = table.only("match id", "match_id", [[column] for column in found[0]])
    readings = [[column] for column in found[1]]
    when = when or Named("served_at", table.only("time of service", "served_at", readings))
    return Columns(ids, when, False)


def _read(times: TimeReader, columns: Columns) -> Served:
    ids = times.cells.frame[str(columns.match_id)]
    written = values.ids(ids).set(pl.Series(_stands_for_none(ids)), None)
    match = written.rank("dense").cast(pl.Int64).fill_null(UNMATCHED).to_numpy()
    return Served(match, times.moments(columns.served_at, _ROLE)[0])


def _stands_for_none(ids: pl.Series) -> np.ndarray:
    is_word = values.text(ids).str.to_lowercase().is_in(["na", "none"]).fill_null(False)
    return values.is_placeholder(ids) | is_word.to_numpy()


def _check(served: Served, variant: Variant, where: np.ndarray, row_word: str) -> None:
    """Fail unless the logged matching can be scored. `where` has each row's line."""
    is_matched = served.match != UNMATCHED
    for row in np.flatnonzero(is_matched & np.isnan(served.wait)):
        raise MpmdError(
            f"at {row_word} {where[row]}, the time of service is missing; correct that row"
        )
    sizes = np.unique(served.match[is_matched], return_counts=True)[1]
    if not len(sizes) or 2 * (sizes == variant.group).sum() < len(sizes):
        usual = int(np.bincount(sizes, minlength=1).argmax())
        fix = named("group", usual) if usual > 1 else f"another {named('match_id')}"
        raise MpmdError(
            f"the usual size of a logged match is {usual}, not {variant.group}; give {fix}"
        )
    for row in np.flatnonzero(
        is_matched & (np.bincount(served.match + 1)[served.match + 1] > variant.group)
    ):
        raise MpmdError(
            f"the match at {row_word} {where[row]} has more than {variant.group} rows, so the file "
            f"is misread; if its id means none, make it empty, or give another {named('match_id')}"
        )
    if variant.penalty is None and not is_matched.all():
        raise MpmdError(
            f"{(~is_matched).sum():,} rows have no match id, so they left unserved; "
            f"give {named('penalty')}, the cost of that"
        )


def scorable(
    found: Served, columns: Columns, order: np.ndarray, variant: Variant, ledger: Ledger
) -> Served | None:
    """The log's own matching. If it was not asked for and cannot be scored, a note says why."""
    found = Served(found.match[order], found.wait[order])
    table = ledger.table
    try:
        _check(found, variant, ledger.lines[order], table.row_word)
    except MpmdError as error:
        return _give_up(error, columns, ledger)
    listing = table.listing(columns.all)
    ledger.notes.append(f"logged is the log's own matching, from {listing}")
    return found


def read(times: TimeReader, columns: Columns) -> Served | None:
    try:
        return _read(times, columns)
    except MpmdError as error:
        return _give_up(error, columns, times.ledger)


def _give_up(error: MpmdError, columns: Columns, ledger: Ledger) -> Served | None:
    if not columns.is_guessed:
        raise error
    ledger.notes.append(f"the log's own matching is not scored: {error}")
    return None
