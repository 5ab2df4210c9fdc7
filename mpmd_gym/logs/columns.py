"""Which columns hold the time and the place. They are guessed only where one reading fits."""

from mpmd_gym.logs.deciding import Reading
from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.places import coordinates
from mpmd_gym.logs.places.by_id import Lookup
from mpmd_gym.logs.times import date_columns, parts, time_column
from mpmd_gym.logs.times.cells import LENGTH, Named
from mpmd_gym.logs.times.clock import Dialect, described
from mpmd_gym.logs.times.moment_or_length import kind_in
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named


def choose(
    table: Table,
    time: Named | None,
    at: Columns | None,
    taken: list[int],
    lookup: Lookup | None,
    dialect: Dialect,
    notes: list[str],
) -> tuple[Named, list[int]]:
    """The time columns and the place columns."""
    if not time and "time" in table.defaults:
        time = Named.of(table, "time", table.defaults["time"])
    at = at or table.defaults.get("at")
    when = time.columns if time else []
    place = table.columns(at) if at else []
    free = [column for column in range(len(table.sample)) if column not in (*when, *place, *taken)]
    timely = [
        column
        for column in free
        if time_column.looks_like_time(table.headers[column], table.sample[column])
    ]
    if not when:
        is_alone = len(free) <= (1 if place else 2)
        readings = _time_readings(table, timely, is_alone)
        when = table.choose("time", "time", readings, lambda x: _as_time(table, x, dialect))
    if not place:
        free = [
            column
            for column in free
            if column not in timely and (table.headers[column] or not any(table.headers))
        ]
        found = lookup.guess(table, free) if lookup else coordinates.readings(table, free)
        remedy = "" if lookup else f"; names or ids also need {named('places')} or {named('graph')}"
        place = table.only("place", "at", found, remedy)
    if not (time and at):
        notes.append(
            f"the time is taken from {table.listing(when)}, "
            f"and the place from {table.listing(place)}"
        )
    return time or Named("time", when, is_guessed=True), place


def _time_readings(table: Table, timely: list[int], is_alone: bool) -> list[Reading[list[int]]]:
    """A clock stands for itself and its own date, which the arrivals' reader adds."""
    dates = [column for column in timely if date_columns.is_date(table, column)]
    clocks = [column for column in timely if date_columns.is_clock(table, column)]
    objections = {column: _against_time(table, column, is_alone) for column in timely}
    clocks = [column for column in clocks if not objections[column]]
    own = {
        clock: date
        for date in dates
        for clock in clocks
        if date_columns.belongs(table, date, clock)
    }
    readings = [
        Reading(
            [column],
            {"time": table.spelled([own[column], column] if column in own else [column])},
            objections[column],
        )
        for column in timely
        if column not in own.values()
    ]
    return readings + [
        Reading([date, clock], {"time": table.spelled([date, clock])})
        for date in dates
        for clock in clocks
        if clock not in own and date not in own.values() and not objections[date]
    ]


def _against_time(table: Table, column: int, is_alone: bool) -> str:
    """`is_alone` says that the file has no other column to spare."""
    label = table.label(column)
    if is_alone and names.plain(label) in ("time", "t"):
        return ""
    if table.is_constant(column):
        return f"{label} is the same in every row"
    is_length = kind_in(label) == LENGTH and "elapsed" not in names.words(label)
    is_dated = values.text(table.sample[column]).str.contains(r"\d{4}\D\d|\d\D\d{4}|\d{10}").any()
    return f"{label} is named like a length of time" if is_length and not is_dated else ""


def _as_time(table: Table, columns: list[int], dialect: Dialect) -> str:
    frame = table.read(columns)
    cells = {table.label(column): values.given(frame[str(column)]) for column in columns}
    label = table.spelled(columns)
    try:
        if len(columns) > 1:
            found = parts.parse(cells, dialect, [])
        else:
            found = time_column.parse(cells[table.label(columns[0])], label, dialect, [])
    except MpmdError:
        return f"{label}, such as {values.example(frame[str(columns[0])][0])}"
    return f"{label}, with {described(found.seconds)}"
