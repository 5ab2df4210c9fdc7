"""Selecting a log's rows by conditions such as mode=blitz or rating>=1200."""

import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.table import Table
from mpmd_gym.logs.times import midnight, time_column
from mpmd_gym.logs.times.clock import Dialect
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

Where = Mapping[str, Any] | Sequence[str] | str
_ORDERINGS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


class Condition(NamedTuple):
    column: int
    relation: str
    value: str


def folded(column: pl.Series) -> pl.Series:
    """Text that compares equal whatever its case, padding or Unicode form."""
    return values.ids(column).str.to_lowercase().str.normalize("NFC")


def conditions(table: Table, where: Where) -> list[Condition]:
    if isinstance(where, Mapping):
        where = [f"{name}={value}" for name, value in where.items()]
    return [_parse(table, str(text)) for text in ([where] if isinstance(where, str) else where)]


def _parse(table: Table, text: str) -> Condition:
    """The relation is the first one that has a column's exact name before it, or else the first."""
    found = list(re.finditer(r"!=|<>|<=|>=|==|=>|=<|[=<>]", text))
    if not found or found[0][0] in ("=>", "=<") or text[: found[0].start()].endswith("~"):
        raise MpmdError(
            f"{named('where')} {text!r} is no condition; "
            "write COLUMN=VALUE, or use !=, <, <=, > or >="
        )
    split = next((at for at in found if text[: at.start()].strip() in table.headers), found[0])
    relation = {"<>": "!=", "==": "=", "=>": ">=", "=<": "<="}.get(split[0], split[0])
    return Condition(table.column(text[: split.start()]), relation, text[split.end() :].strip())


def wanted(
    table: Table, frame: pl.DataFrame, chosen: list[Condition], dialect: Dialect
) -> np.ndarray:
    """The rows that meet all conditions. Several with = on one column are alternatives."""
    met: dict[Any, np.ndarray] = {}
    for condition in chosen:
        key = condition.column if condition.relation == "=" else condition
        rows = _meets(table, frame[str(condition.column)], condition, dialect)
        met[key] = met.get(key, False) | rows
    return np.all([np.ones(len(frame), bool), *met.values()], axis=0)


def _meets(table: Table, cells: pl.Series, condition: Condition, dialect: Dialect) -> np.ndarray:
    column, relation, value = condition
    if relation not in _ORDERINGS:
        is_same = folded(cells).eq_missing(folded(pl.Series([value]))[0]).to_numpy()
        return is_same if relation == "=" else ~is_same
    label = table.label(column)
    sample = table.sample[column]
    bound = values.numbers(pl.Series([value]), label, ",", dialect.decimal)[0]
    if values.mostly_numbers(sample) and not np.isnan(bound):
        return _ORDERINGS[relation](
            values.numbers(cells, label, table.separator, dialect.decimal), bound
        )
    if time_column.looks_like_time(label, sample):
        clock = time_column.parse(cells, label, dialect, [])
        if clock.is_time_of_day and [*midnight.objections(clock.seconds, list)] == [
            midnight.IN_ORDER
        ]:
            clock = clock._replace(seconds=midnight.on_days(clock.seconds, midnight.IN_ORDER))
        if not np.isnan(clock.seconds).all():
            return _ORDERINGS[relation](
                clock.seconds, time_column.moment(value, named("where"), clock, dialect)
            )
    raise MpmdError(
        f"{named('where')} can order only numbers and times, not {label} (such as "
        f"{values.example(sample[0])}) against {value!r}; use = or != for text"
    )
