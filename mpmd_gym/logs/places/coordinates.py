"""Places that a table gives by their coordinates, and whether those are degrees."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.ledger import Fault
from mpmd_gym.logs.files.table import Table
from mpmd_gym.logs.places import shapes
from mpmd_gym.problem.metrics.coordinates import (
    NORMS,
    look_like_degrees,
    may_be_on_the_globe,
    off_the_globe,
)
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

GLOBE = "great-circle"
SCALED = {f"degrees-e{power}": 10.0**power for power in (7, 6, 5, 4)}  # units in a degree
LOG_NORMS = (*NORMS, *SCALED)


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
        or [
            [column]
            for column in among
            if shapes.mostly_pairs(table.sample[column])
            or (column in numeric and _may_be_position(table, column))
        ]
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
    remedy = f"give {named('at')} the columns that hold the place"
    per_degree = SCALED.get(str(norm))
    norm = GLOBE if per_degree else norm
    if all(shapes.mostly_shapes(table.sample[column]) for column in columns):
        where = np.hstack([shapes.centres(rows[str(column)]) for column in columns])
        faults = [Fault.of(f"without a shape in {listing}", _missing(where), rows, columns, remedy)]
        norm = norm or (GLOBE if may_be_on_the_globe(where[:, 1], where[:, 0]) else "euclidean")
        where = _swapped(where) if norm == GLOBE else where
    elif all(shapes.mostly_pairs(table.sample[column]) for column in columns):
        where = np.hstack([shapes.pairs(rows[str(column)]) for column in columns])
        reason = f"without two numbers in {listing}"
        faults = [Fault.of(reason, _missing(where), rows, columns, remedy)]
        leading = names.leading_axis(table.headers[columns[0]])
        norm = norm or (None if leading is None else GLOBE)
        where = _swapped(where) if norm == GLOBE and leading == 1 else where
        if norm is None:
            _check_not_degrees(table, columns, where, True)
    else:
        columns, norm = _order(table, columns, norm, notes)
        read = values.degrees if norm == GLOBE else values.numbers
        where = np.column_stack(
            [read(rows[str(c)], table.label(c), table.separator, decimal) for c in columns]
        )
        if len(columns) == 1 and not values.mostly_numbers(table.sample[columns[0]]):
            remedy = (
                f"if those are names, say where they are with {named('places')} or {named('graph')}"
            )
        faults = [
            Fault.of(f"without a number in {table.label(c)}", np.isnan(axis), rows, [c], remedy)
            for c, axis in zip(columns, where.T, strict=True)
        ]
        if norm is None:
            _check_no_ids(table, columns, where[~_missing(where)])
            is_xy = any(names.plane_axis(table.headers[c]) or not table.headers[c] for c in columns)
            _check_not_degrees(table, columns, where, is_xy)
    if norm != GLOBE:
        return Located(where, faults, norm or "euclidean", listing)
    where = where / (per_degree or _per_degree(table, columns, where))
    remedy = f"put the latitude first, or if they are no degrees give {named('norm', 'euclidean')}"
    faults.append(Fault.of("with coordinates off the globe", _is_off(where), rows, columns, remedy))
    return Located(where, faults, GLOBE, "km")


def _swapped(where: np.ndarray) -> np.ndarray:
    """With the two numbers of each place the other way round."""
    return where.reshape(len(where), -1, 2)[:, :, ::-1].reshape(len(where), -1)


def _is_off(where: np.ndarray) -> np.ndarray:
    return np.asarray(off_the_globe(where[:, ::2], where[:, 1::2]).any(axis=1))


def _per_degree(table: Table, columns: list[int], where: np.ndarray) -> float:
    """Devices often store degrees as whole numbers: of millionths, or of ten-millionths."""
    known = where[:10_000][~_missing(where[:10_000])]
    known = known[known.any(axis=1)]
    if not len(known) or np.median(abs(known).max(axis=1)) < min(SCALED.values()):
        return 1.0
    said = "".join(names.words(table.headers[columns[0]])[-2:])
    readings = [
        Reading(scale, {"norm": norm})
        for norm, scale in SCALED.items()
        if _is_off(known / scale).mean() < 0.5 and (norm.endswith(said) or said[:-1] != "e")
    ]
    plain = Reading(0.0, {"norm": "euclidean"}, "its name says degrees" if said[:-1] == "e" else "")
    first = known[0, :2]
    return (
        decide(
            f"the degrees in {table.listing(columns)} are off the globe, and seem to be scaled",
            [*readings, plain],
            lambda scale: "{:g}, {:g}".format(*first / scale) if scale else "plain lengths",
        )
        or 1.0
    )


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


def _check_no_ids(table: Table, columns: list[int], where: np.ndarray) -> None:
    for column, numbers in zip(columns, where.T, strict=True):
        name = table.headers[column]
        if names.is_id(name) or (names.may_be_id(name) and not (numbers % 1).any()):
            raise MpmdError(
                f"{table.label(column)} holds ids, which are no distances; say where they are with "
                f"{named('places')} or {named('graph')}, or give {named('norm', 'euclidean')} "
                "if they really are positions"
            )


def _check_not_degrees(table: Table, columns: list[int], where: np.ndarray, is_xy: bool) -> None:
    where = where[~_missing(where)]
    if where.shape[1] in (2, 4) and len(where) and look_like_degrees(where[:, :2], is_xy):
        decide(
            f"{table.listing(columns)} in {table.name} may be degrees, "
            f"as in {where[0, 0]:g}, {where[0, 1]:g}",
            [
                Reading("degrees, where x or else the second is the longitude", {"norm": GLOBE}),
                Reading("plain lengths", {"norm": "euclidean"}),
            ],
            str,
        )
