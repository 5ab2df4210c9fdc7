"""Which columns hold the time and the place. They are guessed only where one reading fits."""

from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.places import coordinates
from mpmd_gym.logs.places.by_id import Lookup
from mpmd_gym.logs.times import time_column
from mpmd_gym.logs.times.reader import Named


def choose(
    table: Table,
    time: Named | None,
    at: Columns | None,
    taken: list[int],
    lookup: Lookup | None,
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
        when = table.only("time", "time", [[column] for column in timely])
    if not place:
        free = [
            column
            for column in free
            if column not in timely and (table.headers[column] or not any(table.headers))
        ]
        found = lookup.guess(table, free) if lookup else coordinates.readings(table, free)
        place = table.only("place", "at", found)
    if not (time and at):
        notes.append(
            f"the time is taken from {table.listing(when)}, "
            f"and the place from {table.listing(place)}"
        )
    return time or Named("time", when), place
