"""Accounting for every row of a log that is left out."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.table import BROKEN, Table
from mpmd_gym.support.errors import MpmdError


class Fault(NamedTuple):
    """Rows that cannot be used. `example` gives the offending value of one of them."""

    reason: str
    rows: np.ndarray
    example: Callable[[int], str]

    @classmethod
    def of(
        cls, reason: str, rows: np.ndarray, frame: pl.DataFrame, columns: Sequence[int]
    ) -> "Fault":
        """With the row's cells in some columns as the example."""
        return cls(
            reason,
            rows,
            lambda row: " and ".join(values.example(frame[str(c)][row]) for c in columns),
        )

    @classmethod
    def broken(cls, table: Table, frame: pl.DataFrame) -> "Fault":
        """The rows that the table could not split into its columns."""
        flaws = frame[BROKEN]
        return cls(
            table.flaw, flaws.is_not_null().to_numpy(), lambda row: values.example(flaws[row])
        )


class Ledger:
    """Counts each such row under the first reason that applies to it."""

    def __init__(self, table: Table, frame: pl.DataFrame, notes: list[str]) -> None:
        self.table = table
        self.notes = notes
        self.lines = table.lines(frame)
        self.kept = np.ones(len(frame), bool)
        self.skipped = 0
        self._reasons: list[str] = []

    def exclude(self, argument: str, rows: np.ndarray) -> None:
        """Leave out rows because the user asked for that."""
        if count := int((rows & self.kept).sum()):
            self._reasons.append(f"{argument} leaves out {_rows(count)}")
            self.kept &= ~rows

    def skip(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            if len(rows := np.flatnonzero(fault.rows & self.kept)):
                self._reasons.append(
                    f"skipped {_rows(len(rows))} {fault.reason} (first at {self.table.row_word} "
                    f"{self.lines[rows[0]]}), such as {fault.example(int(rows[0]))}"
                )
                self.skipped += len(rows)
                self.kept &= ~fault.rows

    def usable(self) -> np.ndarray:
        if self.kept.sum() < 2:
            causes = "".join(f"; {reason}" for reason in self._reasons)
            raise MpmdError(
                f"{self.table.name} has fewer than two usable rows{causes}; "
                "check the columns and filters"
            )
        self.notes += self._reasons
        self._reasons = []
        return np.flatnonzero(self.kept)


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
