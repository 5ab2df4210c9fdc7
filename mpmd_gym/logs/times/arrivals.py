"""When each row arrives. A time of day gets its date from a column, or from the rows' order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Question, Reading, decide
from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.ledger import Fault
from mpmd_gym.logs.times import clock_changes, date_columns, midnight, placeholders
from mpmd_gym.logs.times.cells import Cells, Named
from mpmd_gym.logs.times.clock import DAY, YEAR, Times, described
from mpmd_gym.logs.times.units import unit_in
from mpmd_gym.support.checks import HUGE
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import counted, named

_SCATTERED = 0.5  # dates for each row, with which they are no days of a queue


class Arrivals(NamedTuple):
    times: Times
    is_blank: np.ndarray  # the rows that give no time at all
    unit: str | None  # that of plain numbers, if it was said or named
    counts_ms: bool  # whether they are milliseconds since 1970
    faults: list[Fault]


class _Way(NamedTuple):
    """One reading of the arrivals, and the note that goes with it."""

    times: Times
    note: str = ""


def read(cells: Cells, time: Named) -> Arrivals:
    dialect = cells.dialect
    label = cells.label(time)
    written = cells.of(time)
    found = cells.parse(time, written, dialect, cells.ledger.notes)
    is_blank = _is_placeholder(found, written)
    found.seconds[is_blank | ~(abs(found.seconds) <= HUGE)] = np.nan
    is_blank |= written.is_null().to_numpy()
    is_number = len(time.columns) == 1 and not dialect.time_format
    is_number &= values.mostly_numbers(written.head(200))
    unit = time.unit or dialect.time_unit or unit_in(label)
    counts_ms = is_number and values.text(written.head(200)).str.contains(r"^1\d{12}$").any()

    way = _on_days(cells, time, found) if found.is_time_of_day else _with_clock(cells, time, found)
    cells.ledger.notes += [way.note] if way.note else []
    times = way.times
    clock_changes.check_none(times, label)
    seconds = clock_changes.by_order(times)
    repeated = Fault.of(
        "in the hour that the clocks show twice",
        np.isnan(seconds) & ~np.isnan(times.seconds),
        cells.frame,
        time.columns,
        "put the rows in the order in which they came, or write the times with their offsets",
    )
    return Arrivals(
        times._replace(seconds=seconds),
        is_blank,
        unit if is_number and not times.epoch else None,
        bool(counts_ms),
        [repeated],
    )


def _is_placeholder(found: Times, written: pl.Series) -> np.ndarray:
    is_zero = values.is_placeholder(written)
    if found.epoch:
        return is_zero | placeholders.stock_dates(found, found)
    is_unread = is_zero & np.isnan(found.seconds)
    is_zero = (is_zero | (found.seconds == 0)) & ~is_unread
    return is_unread | placeholders.stray_zeros(found, is_zero)


def _on_days(cells: Cells, time: Named, found: Times) -> _Way:
    """Times of day: on the dates in another column, or on the days that their order gives."""
    label = cells.label(time)

    def alone(days: str) -> _Way:
        seconds = midnight.on_days(found.seconds, days, is_said=bool(time.days))
        crossings = int(np.nanmax(seconds, initial=0) // DAY)
        why = "by the order of the rows, they" if days == midnight.IN_ORDER else "they"
        note = (
            f"the times in {label} have no date; {why} pass midnight {counted(crossings, 'time')}"
        )
        return _Way(found._replace(seconds=seconds), note if crossings else "")

    if time.days:
        return alone(time.days)
    objections = midnight.objections(found.seconds, lambda: _sort_keys(cells, time))
    undated = [
        Reading(alone(days), time._replace(days=days).answer(cells.table), objection)
        for days, objection in objections.items()
    ]
    dated: list[Reading[_Way]] = []
    for date in _partners(cells, time, date_columns.dates(cells.table, cells.free)):
        is_own = date_columns.belongs(cells.table, date[-1], time.columns[0])
        if not is_own and all(map(cells.table.is_constant, date)):
            continue
        joined = _with_date(cells, time, date, found, undated)
        if joined and not joined.objection:
            dated.append(joined)
            if is_own:
                clock_changes.check_none(joined.value.times, label)
            if is_own or _is_in_order(joined.value.times.seconds):
                undated = _unless_same(cells, undated, joined.value, date)
        if joined is None:
            undated = _unless_days_fit(cells, undated, date)
    return decide(
        f"the times in {label} have no date, and may or may not pass midnight",
        [*dated, *undated] if time.is_guessed else [*undated, *dated],
        lambda way: described(way.times.seconds),
        lambda one, other: _is_same(cells, one, other),
        f"give the date too, like {named('time', f'DATE,{cells.table.spelled(time.columns)}')}",
    )


def _partners(cells: Cells, time: Named, candidates: list[list[int]]) -> list[list[int]]:
    """Those that may complete the time. A weekday, or a vaguer name, gives way to others."""
    table = cells.table
    own = time.columns[0]

    def rank(columns: list[int]) -> tuple[bool, ...]:
        column = columns[-1]
        return (
            not date_columns.is_weekday(table, column),
            date_columns.belongs(table, column, own),
            date_columns.subject(table, column) == date_columns.subject(table, own),
            len(columns) > 1 or len(str(table.sample[column][0])) > 3,  # more than a day's number
        )

    possible = [x for x in candidates if not date_columns.is_of_something_else(table, x[-1], own)]
    best = max(map(rank, possible), default=None)
    return [each for each in possible if rank(each) == best]


def _joined(cells: Cells, time: Named, columns: list[int], **dialect: Any) -> Reading[_Way]:
    both = time._replace(columns=columns)
    found = cells.parse(both, cells.of(both), cells.dialect._replace(**dialect), [])
    found.seconds[placeholders.stock_dates(found, found)] = np.nan
    note = f"the times are taken from {cells.label(both)} together"
    return Reading(_Way(found, note), both.answer(cells.table))


def _with_date(
    cells: Cells, time: Named, date: list[int], clock: Times, undated: list[Reading[_Way]]
) -> Reading[_Way] | None:
    """The reading with a date column, or None if its values only tell the days apart."""
    if date_columns.is_weekday(cells.table, date[-1]):
        return None
    columns = [*date, *time.columns]
    try:
        joined = _joined(cells, time, columns)
    except Question as question:  # it needs no answer if the date then adds nothing
        ways = [_joined(cells, time, columns, **answer) for answer in question.answers]
        if any(_has_clock_change(way.value.times, clock) for way in ways):
            raise
        for joined in ways:
            if any(not x.objection and _is_same(cells, x.value, joined.value) for x in undated):
                return replace(joined, objection="its order is in doubt")
        if date_columns.belongs(cells.table, date[-1], time.columns[0]):
            raise
        return None
    except MpmdError:
        return None
    seconds = joined.value.times.seconds
    if np.isnan(seconds[~np.isnan(clock.seconds)]).mean() > 0.5:
        return None
    seconds[np.isnan(clock.seconds)] = np.nan
    return replace(joined, objection=_against_date(cells, time, date, seconds, undated))


def _has_clock_change(dated: Times, clock: Times) -> bool:
    """Whether the date matters for more than the day: the zone's offset changes, or seems to."""
    offsets = np.round(dated.seconds - clock.seconds) % DAY
    try:
        clock_changes.check_none(dated, "")
    except Question:
        return True
    return len(np.unique(offsets[~np.isnan(offsets)])) > 1


def _against_date(
    cells: Cells, time: Named, date: list[int], seconds: np.ndarray, undated: list[Reading[_Way]]
) -> str:
    """Why a date column is not that of the arrivals, if the rows show that."""
    sensible = [each.value.times.seconds for each in undated if not each.objection]
    if len(sensible) != 1 or _is_in_order(seconds, 1.0):
        return ""
    dates = cells.column(date[-1])
    days = np.nanmax(sensible[0]) // DAY + 1
    is_grouped = (dates != dates.shift()).sum() < dates.n_unique()
    falls_a_day = (abs(np.diff(seconds - sensible[0])) > DAY / 2).any()
    if falls_a_day and is_grouped and (dates.n_unique() == 1 or abs(days - dates.n_unique()) <= 1):
        return "it is a working day, which does not end at midnight"
    if date_columns.belongs(cells.table, date[-1], time.columns[0]):
        return ""
    is_scattered = dates.n_unique() > _SCATTERED * len(dates) >= 2
    is_long = np.nanmax(seconds) - np.nanmin(seconds) > YEAR
    return "it scatters the rows" if _is_in_order(sensible[0]) and (is_scattered or is_long) else ""


def _unless_same(
    cells: Cells, readings: list[Reading[_Way]], whole: _Way, date: list[int]
) -> list[Reading[_Way]]:
    objection = f"that would ignore {cells.table.listing(date)}"
    return [
        each if _is_same(cells, each.value, whole) else replace(each, objection=objection)
        for each in readings
    ]


def _unless_days_fit(
    cells: Cells, readings: list[Reading[_Way]], date: list[int]
) -> list[Reading[_Way]]:
    """A reading must begin a new day just where the date column changes."""
    objection = f"that would not fit the days in {cells.table.listing(date)}"
    dates = cells.column(date[-1]).rank("dense").fill_null(0).to_numpy()

    def fits(seconds: np.ndarray) -> bool:
        rows = cells.ledger.kept & ~np.isnan(seconds) & (dates > 0)
        changes = np.diff(dates[rows]) != 0
        return not changes.any() or (changes == (np.diff(seconds[rows] // DAY) != 0)).all()

    return [
        each if fits(each.value.times.seconds) else replace(each, objection=objection)
        for each in readings
    ]


def _with_clock(cells: Cells, time: Named, found: Times) -> _Way:
    """Other times are whole, unless they are mere dates beside a column with the time of day."""
    table = cells.table
    if time.days or len(time.columns) > 1 or not date_columns.is_date(table, time.columns[0]):
        return _Way(found)
    clocks = _partners(cells, time, date_columns.clocks(table, cells.free))
    clocks = [each for each in clocks if not all(map(table.is_constant, each))]
    is_own = any(date_columns.belongs(table, each[0], time.columns[0]) for each in clocks)
    only_dates = time._replace(days=midnight.ONE_DAY).answer(table)
    return decide(
        f"{cells.label(time)} holds only dates",
        [
            Reading(_Way(found), only_dates, "that would ignore the clock" if is_own else ""),
            *(_joined(cells, time, [*time.columns, *each]) for each in clocks),
        ],
        lambda way: described(way.times.seconds),
    )


def _sort_keys(cells: Cells, time: Named) -> Iterator[tuple[str, pl.Series]]:
    """The columns by which the rows may be sorted before their time."""
    table = cells.table
    for column in range(len(table.headers)):
        is_timely = date_columns.is_date(table, column) or names.is_time_part(table.label(column))
        if column not in time.columns and not is_timely:
            yield table.label(column), values.text(cells.column(column))


def _is_in_order(seconds: np.ndarray, share: float = 0.95) -> bool:
    steps = np.diff(seconds[~np.isnan(seconds)])
    is_ordered = (steps > -midnight.DISORDER, steps < midnight.DISORDER)
    return len(steps) > 0 and max(each.mean() for each in is_ordered) >= share


def _is_same(cells: Cells, one: _Way, other: _Way) -> bool:
    """Whether the rows that count have the same gaps in both."""
    shift = (one.times.seconds - other.times.seconds)[cells.ledger.kept]
    shift = shift[~np.isnan(shift)]
    return not len(shift) or np.ptp(shift) < 1e-3
