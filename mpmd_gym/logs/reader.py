"""Reading a log: choose the columns, account for every row, and sort what is usable."""

from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from mpmd_gym.logs import filters
from mpmd_gym.logs.columns import choose
from mpmd_gym.logs.episodes import bands as banding
from mpmd_gym.logs.episodes import patience as patience_of
from mpmd_gym.logs.episodes import served, told
from mpmd_gym.logs.episodes.log import Log, Rows
from mpmd_gym.logs.files.ledger import Fault, Ledger
from mpmd_gym.logs.files.opening import open_table
from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.places import coordinates, outliers
from mpmd_gym.logs.places.by_id import of_graph, read_places
from mpmd_gym.logs.places.ends import cut_off, locate_ends, on_used_nodes
from mpmd_gym.logs.places.graph_files import Network, read_graph
from mpmd_gym.logs.places.matrices import Distances, read_matrix
from mpmd_gym.logs.times import arrivals, ties, time_column, zones
from mpmd_gym.logs.times.cells import Cells, Named
from mpmd_gym.logs.times.clock import Dialect, Times
from mpmd_gym.logs.times.reader import TimeReader
from mpmd_gym.logs.times.units import UNITS
from mpmd_gym.logs.times.written_times import ORDERS
from mpmd_gym.problem.variant import Variant, mean_patience
from mpmd_gym.support import progress
from mpmd_gym.support.checks import one_of, positive, whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named
from mpmd_gym.workloads.arrivals import draw_patience

_PERIODS = {"minute": 60.0, "hour": 3_600.0, "day": 86_400.0, "week": 604_800.0}
_ROUNDING = 1e-7  # seconds by which a printed time may miss that of its row


def read_log(
    source: Any,
    *,
    wait_cost: float | None = None,
    time: Columns | None = None,
    at: Columns | None = None,
    to: Columns | None = None,
    side: str | int | None = None,
    by: str | int | None = None,
    bands: banding.Edges | None = None,
    match_id: str | int | None = None,
    served_at: str | int | None = None,
    places: Any = None,
    place_id: str | int | None = None,
    place_at: Columns | None = None,
    graph: Any = None,
    edge_ends: Columns | None = None,
    edge_length: str | int | None = None,
    norm: str | None = None,
    penalty: float | None = None,
    patience: str | float | None = None,
    gave_up: filters.Where = (),
    notice: float | None = None,
    notice_at: Columns | None = None,
    due: Columns | None = None,
    period: str | float | None = None,
    wait_cost_at: float | None = None,
    requests: int | None = None,
    since: Any = None,
    until: Any = None,
    where: filters.Where = (),
    drop_outliers: bool = False,
    spread_ties: bool = False,
    dates: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | int | None = None,
    **rules: Any,
) -> Log:
    """A file or a DataFrame as a workload. The arguments are the flags in docs/logs.md."""
    _check_choices(norm=norm, dates=dates, time_unit=time_unit, decimal=decimal)
    _check_belong("places", places, place_id=place_id, place_at=place_at)
    _check_belong("graph", graph, edge_ends=edge_ends, edge_length=edge_length)
    if bands is not None and by is None:
        raise MpmdError(f"{named('bands')} splits the column of {named('by')}; give that too")
    if places is not None and graph is not None:
        raise MpmdError(
            f"{named('places')} and {named('graph')} both say where the ids are; give one of them"
        )
    zone = None if time_zone is None else zones.zone_named(time_zone)
    has_column = not isinstance(patience, Real | None)
    mean = None if has_column else mean_patience(patience)
    variant = Variant(side is not None, penalty, patience=has_column or bool(mean), **rules)
    requests = (
        variant.usual_count(1_000) if requests is None else whole_number("requests", requests, 2)
    )
    told.check_arguments(notice, notice_at, due)
    notice = notice and positive("notice", notice)
    seconds_a_period = _period(period)
    if notice or notice_at is not None:
        variant.check_notices()
    if gave_up and not has_column:
        raise MpmdError(f"{named('gave_up')} needs a column as {named('patience')}; give that too")
    notes: list[str] = []
    opened = open_table(source, notes, encoding, separator, sheet)
    with progress.bar("Reading the log", None), opened as table:
        dialect = Dialect(table.separator, decimal, dates, time_unit, zone, time_format)
        network: Network | Distances | None = None
        if graph is not None:
            network = read_graph(graph, edge_ends, edge_length, notes)
        elif places is not None and place_id is None and place_at is None:
            network = read_matrix(places, decimal, encoding, notes)
        lookup = of_graph(network.name, network.nodes, notes) if network else None
        if places is not None and not network:
            lookup = read_places(places, place_id, place_at, norm, decimal, encoding, notes)
        own = {
            x: table.column(each) for x, each in (("side", side), ("by", by)) if each is not None
        }
        wanted = {
            "time": time or None,
            "patience": patience if has_column else None,
            "notice_at": notice_at,
            "due": due,
        }
        timed = {x: Named.of(table, x, each) for x, each in wanted.items() if each is not None}  # type: ignore[arg-type]
        ends = table.columns(to) if to else []
        conditions = filters.conditions(table, where)
        outcomes = filters.conditions(table, gave_up)
        taken = [*ends, *(column for name, column in own.items() if name != "by")]
        taken += [column for each in timed.values() for column in each.columns]
        past = served.choose(table, match_id, served_at, taken)
        taken += past.all if past else []
        when, place = choose(table, timed.get("time"), at, taken, lookup, dialect, notes)
        variant.time_scale(wait_cost := _checked_wait_cost(wait_cost), wait_cost_at)
        asked = [each.column for each in (*conditions, *outcomes)]
        frame = table.read([*when.columns, *place, *taken, *own.values(), *asked])
        ledger = Ledger(table, frame, notes)
        ledger.exclude(named("where"), ~filters.wanted(table, frame, conditions, dialect))
        free = [c for c in range(len(table.headers)) if c not in (*when.columns, *place, *taken)]
        cells = Cells(frame, dialect, ledger, free)
        times = TimeReader(cells, arrivals.read(cells, when))
        notices = told.made_up(notice, len(frame)) if notice else None
        if "notice_at" in timed:
            notices = told.read(times, timed["notice_at"], timed.get("due"))
        clock = _within(times, when, since, until)
        found, stops = locate_ends(frame, place, ends, lookup, norm, decimal, ledger)
        if network:
            ledger.skip([cut_off(network, frame, [*place, *ends], found.where, stops, ledger.kept)])
        sign, sides = _signs(table, frame, own["side"], ledger) if "side" in own else (None, [])
        waits = draw_patience(0, len(frame), mean)
        if has_column:
            quitters = filters.wanted(table, frame, outcomes, dialect) if outcomes else None
            waits = patience_of.read(times, timed["patience"], quitters)
        logged = past and served.read(times, past)

    is_far = _far_rows(clock, found, stops, ledger, drop_outliers)
    order = ledger.usable()
    order = order[np.argsort(clock.seconds[order], kind="stable")]
    seconds = _untied(clock.seconds[order], spread_ties, notes)
    order = order[np.argsort(seconds, kind="stable")]
    rows = Rows(np.sort(seconds), found.where[order], None, ledger.lines[order], is_far[order])
    optional = {"sign": sign, "to": stops, "patience": waits}
    optional |= {"issued": notices.issued, "due": notices.due} if notices else {}
    rows = rows._replace(**{x: each[order] for x, each in optional.items() if each is not None})
    metric = None
    place_ids = []
    unit = found.unit
    if network:
        rows, used = on_used_nodes(rows)
        nodes = network.nodes
        place_ids = [nodes[i] for i in used]
        metric = network.metric(place_ids)
        unit = network.length or "edges"
    is_false = notices.is_false[order] if notices else np.zeros(len(order), bool)
    if (~is_false).sum() < 2:
        raise MpmdError(
            f"fewer than two rows of {table.name} came; give {named('time')} the column of the "
            f"arrivals, and {named('notice_at')} that of the notices"
        )
    absent = rows.among(is_false)
    if is_false.any():
        rows = rows.among(~is_false)
        order = order[~is_false]
    if "by" in own:
        split_by = frame[str(own["by"])][order]
        rows = rows._replace(bands=banding.split(table, own["by"], split_by, bands, decimal))
    if past and logged:
        rows = rows._replace(served=served.scorable(logged, past, order, variant, ledger))
    clock = clock._replace(seconds=rows.seconds)
    log = Log(rows, metric or found.norm, clock, wait_cost, variant, requests, wait_cost_at)
    log.distance_unit = unit
    log.skipped_rows = ledger.skipped
    log.all_rows = len(frame)
    log.sides = sides
    log.place_ids = place_ids
    log.notes = notes
    log.absent = absent
    log.period = seconds_a_period
    log.one_world = bool(seconds_a_period)
    return log


def _period(given: Any) -> float | None:
    if isinstance(given, str):
        return _PERIODS[one_of("period", given, _PERIODS)]
    return None if given is None else positive("period", given)


def _check_choices(**given: str | None) -> None:
    choices: dict[str, Any] = {"norm": coordinates.LOG_NORMS, "dates": ORDERS}
    choices |= {"time_unit": UNITS, "decimal": ".,"}
    for name, value in given.items():
        if value is not None:
            one_of(name, value, choices[name])


def _check_belong(owner: str, source: Any, **columns: Any) -> None:
    for name, value in columns.items():
        if value is not None and source is None:
            raise MpmdError(f"{named(name)} names a column of {named(owner)}; give that too")


def _checked_wait_cost(wait_cost: float | None) -> float:
    if wait_cost is None:
        raise MpmdError(
            f"give {named('wait_cost')}: the distance that one second of waiting is worth. "
            "If a minute's wait is as bad as 60 rating points, that is 1; "
            "if it is as bad as 0.3 km, 0.005"
        )
    return positive("wait_cost", wait_cost)


def _within(times: TimeReader, when: Named, since: Any, until: Any) -> Times:
    """Each row's time. The ledger loses the rows with none, or outside `since` and `until`."""
    clock = times.arrivals.times
    ledger = times.ledger
    table = ledger.table
    frame = times.cells.frame
    is_missing = np.isnan(clock.seconds)
    for name, bound, is_outside in (("since", since, np.less), ("until", until, np.greater_equal)):
        if bound is not None and not is_missing.all():
            limit = time_column.moment(bound, named(name), clock, times.cells.dialect)
            ledger.exclude(named(name), is_outside(clock.seconds, limit - _ROUNDING))
    reason = f"without a readable time in {table.listing(when.columns)}"
    remedy = (
        f"give another {named('time')}, or its pattern like {named('time_format', '%d/%m %H.%M')}"
    )
    unreadable = Fault.of(reason, is_missing, frame, when.columns, remedy)
    ledger.skip([Fault.broken(table, frame), *times.arrivals.faults, unreadable])
    return clock


def _signs(
    table: Table, frame: pl.DataFrame, column: int, ledger: Ledger
) -> tuple[np.ndarray, list[str]]:
    """Each row's sign, and the values that stand for -1 and for 1."""
    side = filters.folded(frame[str(column)])
    label = table.label(column)
    remedy = f"give another {named('side')}"
    ledger.skip(
        [Fault.of(f"without a {label}", side.is_null().to_numpy(), frame, [column], remedy)]
    )
    names = side.filter(ledger.kept).unique().sort().to_list()
    if len(names) != 2 and ledger.kept.any():
        shown = ", ".join(map(repr, names[:6])) + (", …" if len(names) > 6 else "")
        raise MpmdError(
            f"{named('side')} needs two values, but {label} has {len(names)}: {shown}; "
            f"choose two with {named('where')}"
        )
    return np.where((side == "".join(names[-1:])).fill_null(False).to_numpy(), 1, -1), names


def _far_rows(
    clock: Times, found: coordinates.Located, stops: np.ndarray | None, ledger: Ledger, drop: bool
) -> np.ndarray:
    """Which rows lie far from the rest. They are dropped, or else the user is warned."""
    rows = ledger.usable()
    is_far = np.zeros(len(clock.seconds), bool)
    far = {"time": rows[outliers.far_in_time(clock.seconds[rows])]}
    if stops is not None:
        found = found._replace(where=np.hstack([found.where, stops]))
    if found.norm:  # a graph's nodes have no coordinates
        far["place"] = rows[outliers.far_in_place(found.where[rows], found.norm)]
    for what, (first, *others) in ((what, each) for what, each in far.items() if len(each)):
        is_far[far[what]] = True
        place = ", ".join(f"{value:g}" for value in found.where[first])
        example = clock.show(clock.seconds[first]) if what == "time" else place
        fact = (
            f"{len(others) + 1:,} of the rows lie far from the rest in {what}, "
            f"first at {ledger.where(first)} ({example})"
        )
        flag = named("drop_outliers", True)
        ledger.notes.append(
            fact
            if drop
            else f"warning: {fact}; they may swamp the costs, and {flag} leaves them out"
        )
    if drop:
        ledger.exclude(named("drop_outliers", True), is_far)
    return is_far


def _untied(seconds: np.ndarray, spread: bool, notes: list[str]) -> np.ndarray:
    """Sorted times, spread over their clock's step, or else with a warning if that is coarse."""
    step = ties.step_of(seconds)
    if spread:
        notes.append(
            f"each time was moved to a random moment within its {step:g} s"
            if step
            else "the times have no common step to be spread over, and are left as they are"
        )
        return ties.spread(seconds, step)
    if ties.is_coarse(seconds, step):
        notes.append(
            f"warning: the times are coarse, in steps of {step:g} s, and "
            f"{ties.tied_share(seconds):.0%} of the rows have the time of the row before. That "
            "flatters rules which gather a crowd, such as batch; "
            f"{named('spread_ties', True)} spreads each tie over its interval"
        )
    return seconds
