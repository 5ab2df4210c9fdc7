"""Places that a table gives by their coordinates, and whether those are degrees."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.ledger import Fault
from mpmd_gym.logs.files.table import Table
from mpmd_gym.logs.places import shapes
from mpmd_gym.problem.metrics.coordinates import off_the_globe
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

GLOBE = "great-circle"


class Located(NamedTuple):
    """A row of `where` for each row of the table, and what is wrong with those that have none."""

    where: np.ndarray
    faults: list[Fault]
    norm: str
    unit: str


def _groups(
    table: Table, among: Sequence[int], axis_of: Callable[[str], tuple[int, str] | None]
) -> list[list[int]]:
    """The columns that are the axes of one place, such as pickup_lat and pickup_lon, in order."""
    axes = {column: axis for column in among if (axis := axis_of(table.headers[column]))}
    pairs = [[a, b] for a in axes for b in axes if (axes[a][0], axes[b][0]) == (0, 1)]
    pairs = pairs if len(pairs) == 1 else [[a, b] for a, b in pairs if axes[a][1] == axes[b][1]]
    return [pair + [c for c in axes if axes[c] == (2, axes[pair[0]][1])] for pair in pairs]


def readings(table: Table, among: Sequence[int]) -> list[list[int]]:
    """The sets of columns that may be the place. Only the surest kind that is there counts."""
    outlines = [[column] for column in among if shapes.mostly_shapes(table.sample[column])]
    numeric = [
        column
        for column in among
        if values.mostly_numbers(table.sample[column]) and not _is_label(table, column)
    ]
    return (
        _groups(table, among, names.globe_axis)
        or outlines
        or _groups(table, numeric, names.plane_axis)
        or [[column] for column in numeric if _may_be_position(table, column)]
    )


def _may_be_position(table: Table, column: int) -> bool:
    """Not a part of a time, nor a column with one value, or with just the two of a flag."""
    distinct = set(values.ids(table.sample[column]).drop_nulls())
    is_flat = len(table.sample[column]) > 2 and (len(distinct) < 2 or distinct == {"0", "1"})
    return not (is_flat or names.is_time_part(table.headers[column]))


def _is_label(table: Table, column: int) -> bool:
    """Whether its numbers are names. Without a header, a running count gives that away."""
    if table.headers[column]:
        return names.may_be_id(table.headers[column])
    numbers = values.text(table.sample[column]).cast(pl.Int64, strict=False)
    return len(numbers) >= 5 and (numbers.diff()[1:] == 1).fill_null(False).all()


def locate(
    table: Table,
    rows: pl.DataFrame,
    columns: list[int],
    norm: str | None,
    decimal: str | None,
    notes: list[str],
) -> Located:
    """Read the places in some columns. `norm` is the user's, if one was given."""
    listing = table.listing(columns)
    if all(shapes.mostly_shapes(table.sample[column]) for column in columns):
        where = np.hstack([shapes.centres(rows[str(column)]) for column in columns])
        faults = [Fault.of(f"without a shape in {listing}", _missing(where), rows, columns)]
        norm = norm or (GLOBE if _may_be_on_the_globe(where[:, 1], where[:, 0]) else "euclidean")
        if norm == GLOBE:
            where = where.reshape(len(where), -1, 2)[:, :, ::-1].reshape(len(where), -1)
    else:
        columns, norm = _order(table, columns, norm, notes)
        read = values.degrees if norm == GLOBE else values.numbers
        where = np.column_stack(
            [read(rows[str(c)], table.label(c), table.separator, decimal) for c in columns]
        )
        faults = [
            Fault.of(f"without a number in {table.label(c)}", np.isnan(axis), rows, [c])
            for c, axis in zip(columns, where.T, strict=True)
        ]
        if norm is None:
            _check_plain(table, columns, where[~_missing(where)])
    if norm != GLOBE:
        return Located(where, faults, norm or "euclidean", listing)
    is_off = np.asarray(off_the_globe(where[:, ::2], where[:, 1::2]).any(axis=1))
    faults.append(Fault.of("with coordinates off the globe", is_off, rows, columns))
    return Located(where, faults, GLOBE, "km")


def _missing(where: np.ndarray) -> np.ndarray:
    return np.isnan(where).any(axis=1)


def _order(
    table: Table, columns: list[int], norm: str | None, notes: list[str]
) -> tuple[list[int], str | None]:
    """The columns with each latitude before its longitude, and the norm that their names imply."""
    angles = [column for column in columns if names.globe_axis(table.headers[column])]
    if norm not in (None, GLOBE):
        if angles:
            notes.append(
                f"warning: {named('norm', norm)} takes the degrees in {table.listing(angles)} for "
                "plain lengths; leave it out to get kilometres"
            )
        return columns, norm
    if norm is None and not angles:
        return columns, None
    for axis_of, step in ((names.globe_axis, 1), (names.plane_axis, -1)):  # x is the longitude
        ordered = [column for pair in _groups(table, columns, axis_of) for column in pair[::step]]
        if sorted(ordered) == sorted(columns) and len(columns) % 2 == 0:
            return ordered, GLOBE
    if norm is None or len(columns) % 2:
        raise MpmdError(
            f"{table.listing(columns)} in {table.name} cannot be a place on the globe; "
            "give a latitude and a longitude, and no other column"
        )
    return columns, GLOBE


def _may_be_on_the_globe(latitude: np.ndarray, longitude: np.ndarray) -> bool:
    return bool(off_the_globe(latitude, longitude).sum() <= 0.1 * (~np.isnan(latitude)).sum())


def _check_plain(table: Table, columns: list[int], where: np.ndarray) -> None:
    """Refuse to measure in numbers that are ids, or that may well be degrees."""
    for column, numbers in zip(columns, where.T, strict=True):
        name = table.headers[column]
        if names.is_id(name) or (names.may_be_id(name) and not (numbers % 1).any()):
            raise MpmdError(
                f"{table.label(column)} holds ids, which are no distances; say where they are with "
                f"{named('places')} or {named('graph')}, or give {named('norm', 'euclidean')} "
                "if they really are positions"
            )
    is_xy = any(names.plane_axis(table.headers[c]) or not table.headers[c] for c in columns)
    if len(columns) in (2, 4) and len(where) and _look_like_degrees(where[:, :2], is_xy):
        raise MpmdError(
            f"{table.listing(columns)} in {table.name} may be degrees, as in "
            f"{where[0, 0]:g}, {where[0, 1]:g}; if so give {named('norm', GLOBE)} (x, or else the "
            f"second column, is the longitude), and if not {named('norm', 'euclidean')}"
        )


def _look_like_degrees(where: np.ndarray, is_xy: bool) -> bool:
    """A town or a country is a small patch far from 0, 0. The world is twice as wide as high."""
    a, b = where.T
    if (
        not (_may_be_on_the_globe(a, b) or _may_be_on_the_globe(b, a))
        or (where % 1 == 0).mean() > 0.5
    ):
        return False
    low, middle, high = np.quantile(where, [0.1, 0.5, 0.9], axis=0)
    spread = (high - low).max()
    away = abs(middle).max()
    is_world = where.min() < 0 and abs(where).max(axis=0).min() <= 85 < 95 < abs(where).max()
    return bool(spread < 0.7 * away or is_world) if is_xy else bool(spread < 0.05 * away)
