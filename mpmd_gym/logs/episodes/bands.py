"""Splitting a log's rows by a column: by its values, or by bands of its numbers."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.table import Table
from mpmd_gym.support.checks import number_array
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

Edges = str | float | Sequence[float]
_MOST_VALUES = 12
_MOST_BANDS = 8
_MOST_EDGES = 40
_EMPTY = "(empty)"


class Bands(NamedTuple):
    """Row i is in the band `labels[of_row[i]]`."""

    column: str
    labels: list[str]
    of_row: np.ndarray


def split(
    table: Table, column: int, cells: pl.Series, edges: Edges | None, decimal: str | None
) -> Bands:
    """Numbers with many values go into round bands of equal width, with open ones at both ends."""
    label = table.label(column)
    written = values.ids(cells)
    is_numeric = values.mostly_numbers(written.drop_nulls().head(200))
    if edges is not None and not is_numeric:
        raise MpmdError(f"{named('bands')} needs numbers, and {label} has none; leave it out")
    is_measure = is_numeric and not names.may_be_id(label) and written.n_unique() > _MOST_VALUES
    if edges is None and not is_measure:
        return Bands(label, *_by_value(written, is_numeric))
    numbers = values.numbers(cells, label, table.separator, decimal)
    cuts = _round_edges(numbers[~np.isnan(numbers)]) if edges is None else _given_edges(edges)
    shown = [f"{cut:.10g}" for cut in cuts]
    middle = (f"{low} to {high}" for low, high in pairwise(shown))
    labels = [f"below {shown[0]}", *middle, f"{shown[-1]} and up", _EMPTY]
    of_row = np.where(np.isnan(numbers), len(labels) - 1, np.searchsorted(cuts, numbers, "right"))
    return Bands(label, labels, of_row)


def _by_value(written: pl.Series, is_numeric: bool) -> tuple[list[str], np.ndarray]:
    """The commonest values in their order, and then all others together."""
    counts = written.drop_nulls().rename("value").value_counts()
    common = counts.sort("count", "value", descending=[True, False])["value"]
    kept = common.head(_MOST_VALUES - (len(common) > _MOST_VALUES)).sort()
    kept = kept[kept.cast(pl.Float64, strict=False).arg_sort()] if is_numeric else kept
    of_row = np.where(written.is_null().to_numpy(), len(kept) + 1, len(kept))
    for band, value in enumerate(kept):
        of_row[written.eq_missing(value).to_numpy()] = band
    return [*kept, f"({len(common) - len(kept):,} others)", _EMPTY], of_row


def _round_edges(numbers: np.ndarray) -> np.ndarray:
    low, high = np.quantile(numbers, [0.01, 0.99])
    low, high = (low, high) if low < high else (numbers.min(), max(numbers.max(), low + 1))
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_BANDS))
    for step in (power * each for each in (1, 2, 2.5, 5, 10, 20)):
        edges = step * np.arange(math.floor(low / step) + 1, math.floor(high / step) + 1)
        if len(edges) < _MOST_BANDS:
            break
    return np.array([float(f"{edge:.10g}") for edge in edges]) if len(edges) else np.array([high])


def _given_edges(edges: Edges) -> np.ndarray:
    listed = edges.split(",") if isinstance(edges, str) else np.atleast_1d(edges)
    cuts = np.unique(number_array(named("bands"), listed))
    if not 0 < len(cuts) <= _MOST_EDGES:
        raise MpmdError(f"{named('bands')} takes 1 to {_MOST_EDGES} numbers, not {len(cuts)}")
    return cuts
