"""Reading a log: choose the columns, account for every row, and sort what is usable."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from mpmd_gym.logs import times, values
from mpmd_gym.logs.columns import Columns, choose
from mpmd_gym.logs.ledger import Ledger
from mpmd_gym.logs.log import Log, Rows
from mpmd_gym.logs.opening import open_table
from mpmd_gym.logs.outliers import far_rows
from mpmd_gym.logs.places import coordinates, read_nodes, read_places
from mpmd_gym.logs.table import BROKEN, Table
from mpmd_gym.metrics import Graph
from mpmd_gym.metrics.coordinates import NORMS
from mpmd_gym.support import progress
from mpmd_gym.support.checks import one_of, positive, whole
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named
from mpmd_gym.variant import Variant


def read_log(
    source: Any,
    *,
    wait_cost: float | None = None,
    time: Columns | None = None,
    at: Columns | None = None,
    side: str | int | None = None,
    places: Any = None,
    graph: Any = None,
    norm: str | None = None,
    penalty: float | None = None,
    requests: int = 1_000,
    since: Any = None,
    until: Any = None,
    where: Mapping[str, Any] | Sequence[str] | str = (),
    dates: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """A file or a DataFrame as a workload. The arguments are the flags in docs/logs.md."""
    for what, value, choices in (
        ("norm", norm, NORMS),
        ("dates", dates, times.ORDERS),
        ("time_unit", time_unit, times.UNITS),
        ("decimal", decimal, ".,"),
    ):
        if value is not None:
            one_of(what, value, choices)
    if places is not None and graph is not None:
        raise MpmdError(
            f"{named('places')} and {named('graph')} both say where the ids are; give one of them"
        )
    whole("requests", requests, 2)
    variant = Variant(side is not None, penalty)
    notes: list[str] = []
    with progress.bar("Reading the log", None), open_table(source, notes, encoding) as table:
        dialect = times.Dialect(table.separator, decimal, dates, time_unit)
        lookup = None if graph is None else read_nodes(graph)
        if places is not None:
            lookup = read_places(places, norm, dialect, encoding, notes)
        sides = [] if side is None else [table.column(side)]
        filters = _filters(table, where)
        when, place = choose(table, time, at, sides, lookup, notes)
        if wait_cost is None:
            raise MpmdError(
                f"give {named('wait_cost')}: the distance that one second of waiting is worth. "
                "If a minute's wait is as bad as 60 rating points, that is 1; "
                "if it is as bad as 0.3 km, 0.005"
            )
        positive("wait_cost", wait_cost)
        frame = table.read([*when, *place, *sides, *filters])
        ledger = Ledger(table, frame, notes)
        for column, wanted in filters.items():
            ledger.exclude(
                named("where"),
                ~_folded(frame[str(column)]).is_in(wanted).fill_null(False).to_numpy(),
            )
        clock = _clock(table, frame, when, dialect, since, until, ledger)
        found = (
            lookup.locate(table, frame, place)
            if lookup
            else coordinates(table, frame, place, norm, dialect)
        )
        ledger.skip(
            {
                table.flaw: frame[BROKEN].to_numpy(),
                f"without a readable time in {table.listing(when)}": np.isnan(clock.seconds),
            }
        )
        ledger.skip(found.faults)
        sign = _signs(table, frame, sides[0], ledger) if sides else None
    order = ledger.usable()
    order = order[np.argsort(clock.seconds[order], kind="stable")]
    rows = Rows(
        clock.seconds[order],
        found.where[order],
        None if sign is None else sign[order],
        ledger.lines[order],
    )
    metric = None
    if lookup and lookup.graph is not None:
        used, point = np.unique(rows.where, return_inverse=True)
        nodes = list(lookup.graph)
        metric = Graph(lookup.graph, nodes=[nodes[i] for i in used])
        rows = rows._replace(where=point.reshape(-1, 1))
        found = found._replace(unit=metric.weight or "edges")
    log = Log(
        rows,
        metric or found.norm,
        times.Times(rows.seconds, clock.epoch),
        wait_cost,
        variant,
        requests,
    )
    log.distance_unit, log.row_word, log.skipped_rows = found.unit, table.row_word, ledger.skipped
    log.notes = notes + far_rows(log)
    return log


def _clock(
    table: Table,
    frame: pl.DataFrame,
    columns: list[int],
    dialect: times.Dialect,
    since: Any,
    until: Any,
    ledger: Ledger,
) -> times.Times:
    """Each row's time. Rows outside `since` and `until` are struck from the ledger."""
    written = frame[str(columns[0])]
    for column in columns[1:]:
        written = values.text(written) + " " + values.text(frame[str(column)])
    clock = times.parse(written, table.listing(columns), dialect, ledger.notes)
    for flag, bound, is_outside in (
        (named("since"), since, np.less),
        (named("until"), until, np.greater_equal),
    ):
        if bound is not None and not np.isnan(clock.seconds).all():
            ledger.exclude(
                flag, is_outside(clock.seconds, times.moment(bound, flag, clock, dialect))
            )
    return clock


def _folded(column: pl.Series) -> pl.Series:
    return values.ids(column).str.to_lowercase().str.normalize("NFC")


def _filters(table: Table, where: Mapping[str, Any] | Sequence[str] | str) -> dict[int, list[str]]:
    """The values wanted in each column. Several for one column are alternatives."""
    if isinstance(where, Mapping):
        where = [f"{name}={value}" for name, value in where.items()]
    wanted: dict[int, list[str]] = {}
    for condition in [where] if isinstance(where, str) else where:
        name, equals, value = condition.partition("=")
        if not equals:
            raise MpmdError(f"{named('where')} {condition!r} has no value; write COLUMN=VALUE")
        wanted.setdefault(table.column(name), []).append(_folded(pl.Series([value]))[0])
    return wanted


def _signs(table: Table, frame: pl.DataFrame, column: int, ledger: Ledger) -> np.ndarray:
    side = _folded(frame[str(column)])
    ledger.skip({f"without a {table.label(column)}": side.is_null().to_numpy()})
    names = side.filter(ledger.kept).unique().sort().to_list()
    if len(names) != 2 and ledger.kept.any():
        shown = ", ".join(map(repr, names[:6])) + ", …" * (len(names) > 6)
        raise MpmdError(
            f"{named('side')} needs two values, "
            f"but {table.label(column)} has {len(names)}: {shown}; "
            f"choose two with {named('where')}"
        )
    return np.where((side == "".join(names[-1:])).fill_null(False).to_numpy(), 1, -1)
