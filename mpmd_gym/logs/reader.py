"""Reading a log: choose the columns, account for every row, and sort what is usable."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from mpmd_gym import progress
from mpmd_gym.errors import MpmdError, one_of, positive, whole
from mpmd_gym.logs import times, values
from mpmd_gym.logs.formats import open_table
from mpmd_gym.logs.log import Log, Rows
from mpmd_gym.logs.places import Lookup, coordinates, guess_coordinates, read_nodes, read_places
from mpmd_gym.logs.table import BROKEN, Table
from mpmd_gym.metrics import Graph
from mpmd_gym.metrics.coordinates import NORMS

Columns = str | int | Sequence[str | int]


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
        ("time unit", time_unit, times.UNITS),
        ("decimal mark", decimal, ".,"),
    ):
        if value is not None:
            one_of(what, value, choices)
    if places is not None and graph is not None:
        raise MpmdError("--places and --graph both say where the ids are; give one of them")
    whole("requests", requests, 2)
    penalty = None if penalty is None else positive("penalty", penalty)
    notes: list[str] = []
    with progress.bar("Reading the log", None), open_table(source, notes, encoding) as table:
        dialect = times.Dialect(table.separator, decimal, dates, time_unit)
        lookup = None if graph is None else read_nodes(graph)
        if places is not None:
            lookup = read_places(places, norm, dialect, encoding, notes)
        sides = [] if side is None else [table.column(side)]
        filters = _filters(table, where)
        when, place = _choose(table, time, at, sides, lookup, notes)
        if wait_cost is None:
            raise MpmdError(
                "give --wait-cost: the distance that one second of waiting is worth. "
                "If a minute's wait is as bad "
                "as 60 rating points, that is 1; if it is as bad as 0.3 km, 0.005"
            )
        positive("the wait cost", wait_cost)
        frame = table.read([*when, *place, *sides, *filters])
        ledger = _Ledger(table, frame, notes)
        for column, wanted in filters.items():
            ledger.exclude(
                "--where", ~_folded(frame[str(column)]).is_in(wanted).fill_null(False).to_numpy()
            )
        written = frame[str(when[0])]
        for column in when[1:]:
            written = values.text(written) + " " + values.text(frame[str(column)])
        clock = times.parse(written, table.listing(when), dialect, notes)
        if not np.isnan(clock.seconds).all():
            if since is not None:
                ledger.exclude(
                    "--since", clock.seconds < times.moment(since, "--since", clock, dialect)
                )
            if until is not None:
                ledger.exclude(
                    "--until", clock.seconds >= times.moment(until, "--until", clock, dialect)
                )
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
        metric, rows = (
            Graph(lookup.graph, nodes=[nodes[i] for i in used]),
            rows._replace(where=point.reshape(-1, 1)),
        )
        found = found._replace(unit=metric.weight or "edges")
    log = Log(
        rows,
        metric or found.norm,
        times.Times(rows.seconds, clock.epoch),
        wait_cost,
        penalty,
        requests,
    )
    log.distance_unit, log.row_word, log.skipped_rows = found.unit, table.row_word, ledger.skipped
    log.notes = notes + log.outliers()
    return log


def _choose(
    table: Table,
    time: Columns | None,
    at: Columns | None,
    taken: list[int],
    lookup: Lookup | None,
    notes: list[str],
) -> tuple[list[int], list[int]]:
    """The time columns and the place columns."""
    time, at = time or table.defaults.get("time"), at or table.defaults.get("at")
    when, place = (table.columns(given) if given else [] for given in (time, at))
    free = [column for column in range(len(table.sample)) if column not in (*when, *place, *taken)]
    timely = [
        column
        for column in free
        if times.looks_like_time(table.headers[column], table.sample[column])
    ]
    if not when:
        when = table.only("time", "--time", [[column] for column in timely])
    if not place:
        free = [
            column
            for column in free
            if column not in timely and (table.headers[column] or not any(table.headers))
        ]
        place = table.only(
            "place", "--at", lookup.guess(table, free) if lookup else guess_coordinates(table, free)
        )
    if not (time and at):
        notes.append(
            f"the time is taken from {table.listing(when)}, "
            f"and the place from {table.listing(place)}"
        )
    return when, place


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
            raise MpmdError(f"--where {condition!r} has no value; write COLUMN=VALUE")
        wanted.setdefault(table.column(name), []).append(_folded(pl.Series([value]))[0])
    return wanted


class _Ledger:
    """Accounts for each row that is left out, under the first reason that applies to it."""

    def __init__(self, table: Table, frame: pl.DataFrame, notes: list[str]) -> None:
        self.table, self.notes, self.lines = table, notes, table.lines(frame)
        self.kept = np.ones(len(frame), bool)
        self.skipped = 0
        self._reasons: list[str] = []

    def exclude(self, flag: str, rows: np.ndarray) -> None:
        if count := int((rows & self.kept).sum()):
            self._reasons.append(f"{flag} leaves out {_rows(count)}")
            self.kept &= ~rows

    def skip(self, faults: Mapping[str, np.ndarray]) -> None:
        for reason, rows in faults.items():
            if len(lines := self.lines[rows & self.kept]):
                self._reasons.append(
                    f"skipped {_rows(len(lines))} {reason} (first at "
                    f"{self.table.row_word} {lines[0]})"
                )
                self.skipped += len(lines)
                self.kept &= ~rows

    def usable(self) -> np.ndarray:
        if self.kept.sum() < 2:
            causes = "".join(f"; {reason}" for reason in self._reasons)
            raise MpmdError(
                f"{self.table.name} has fewer than two usable rows{causes}; "
                "check the columns and filters"
            )
        self.notes += self._reasons
        return np.flatnonzero(self.kept)


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _signs(table: Table, frame: pl.DataFrame, column: int, ledger: _Ledger) -> np.ndarray:
    side = _folded(frame[str(column)])
    ledger.skip({f"without a {table.label(column)}": side.is_null().to_numpy()})
    names = side.filter(ledger.kept).unique().sort().to_list()
    if len(names) != 2 and ledger.kept.any():
        shown = ", ".join(map(repr, names[:6])) + ", …" * (len(names) > 6)
        raise MpmdError(
            f"--side needs two values, but {table.label(column)} has {len(names)}: {shown}; "
            "choose two with --where"
        )
    return np.where((side == "".join(names[-1:])).fill_null(False).to_numpy(), 1, -1)
