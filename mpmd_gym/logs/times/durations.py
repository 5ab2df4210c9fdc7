"""A log's column of patience: how long each request is willing to wait."""

import numpy as np
import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.ledger import Fault, Ledger
from mpmd_gym.logs.times import time_column
from mpmd_gym.logs.times.clock import Dialect, Times
from mpmd_gym.support.errors import MpmdError

_NEVER = ("", "inf", "infinity", "nan", "na", "n/a", "null", "none", "never")


def is_empty(cells: pl.Series) -> np.ndarray:
    """Whether each cell is empty, or holds one of the words that exports put for that."""
    return values.text(cells).str.to_lowercase().is_in(_NEVER).fill_null(True).to_numpy()


def seconds_after(cells: pl.Series, label: str, clock: Times, dialect: Dialect) -> np.ndarray:
    """How long after each row's own time the time in another column is; NaN if unreadable."""
    written = cells.scatter(np.flatnonzero(is_empty(cells)), None)
    if written.is_null().all():
        return np.full(len(cells), np.nan)
    later = time_column.parse(written, label, dialect, [])
    if (later.epoch is None) != (clock.epoch is None):
        raise MpmdError(f"{label} is not written like the times of arrival; write both alike")
    return np.round(later.on_scale_of(clock) - clock.seconds, 6)


def patience(
    frame: pl.DataFrame, column: int, clock: Times, dialect: Dialect, ledger: Ledger
) -> np.ndarray:
    """Seconds, or infinity for an empty cell. The column may also hold the time of giving up."""
    table, cells = ledger.table, frame[str(column)].clone()
    label, is_endless = table.label(column), is_empty(cells)
    if isinstance(cells.dtype, pl.Duration):
        seconds = time_column.parse(cells, label, dialect, []).seconds
    elif time_column.looks_like_time("", cells.filter(~is_endless).head(200)):
        seconds = seconds_after(cells, label, clock, dialect)
        ledger.notes.append(f"{label} is taken for the time at which each request gives up")
    else:
        seconds = values.numbers(cells, label, table.separator, dialect.decimal)
    seconds = np.where(is_endless, np.inf, seconds)
    for row in np.flatnonzero(ledger.kept & (seconds < 0)):
        raise MpmdError(
            f"the patience in {label} is {seconds[row]:g} s at {table.row_word} "
            f"{ledger.lines[row]}; it must be 0 or more, or empty for one who never gives up"
        )
    ledger.skip([Fault.of(f"without a readable {label}", np.isnan(seconds), frame, [column])])
    return seconds
