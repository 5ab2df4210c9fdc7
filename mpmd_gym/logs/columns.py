"""Which columns hold the time and the place. They are guessed only where one reading fits."""

from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.places import coordinates
from mpmd_gym.logs.places.by_id import Lookup
from mpmd_gym.logs.times import time_column


def choose(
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
    return when, place
