"""Accounting for every row of a log that is left out."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.table import BROKEN, Table
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import counted, named


class Fault(NamedTuple):
    """Rows that cannot be used. `example` gives the offending value of one of them."""

    reason: str
    rows: np.ndarray
    example: Callable[[int], str]
    remedy: str  # in case most rows have it

    @classmethod
    def of(
        cls, reason: str, rows: np.ndarray, frame: pl.DataFrame, columns: Sequence[int], remedy: str
    ) -> "Fault":
        """With the row's cells in some columns as the example."""
        return cls(
            reason,
            rows,
            lambda row: " and ".join(values.example(frame[str(c)][row]) for c in columns),
            remedy,
        )

    @classmethod
    def broken(cls, table: Table, frame: pl.DataFrame) -> "Fault":
        """The rows that the table could not split into its columns."""
        flaws = frame[BROKEN]
        return cls(
            table.flaw,
            flaws.is_not_null().to_numpy(),
            lambda row: values.example(flaws[row]),
            f"mend those rows, or give the right {named('separator')}",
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
        self._remedies: Counter[str] = Counter()  # how many rows each would bring back

    def exclude(self, argument: str, rows: np.ndarray) -> None:
        """Leave out rows because the user asked for that."""
        if count := int((rows & self.kept).sum()):
            self._reasons.append(f"{argument} leaves out {counted(count)}")
            self._remedies[f"change {argument}, or leave it out"] += count
            self.kept &= ~rows

    def skip(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            if len(rows := np.flatnonzero(fault.rows & self.kept)):
                self._reasons.append(
                    f"skipped {counted(len(rows))} {fault.reason} "
                    f"(first at {self.where(rows[0])}), such as {fault.example(int(rows[0]))}"
                )
                self._remedies[fault.remedy] += len(rows)
                self.skipped += len(rows)
                self.kept &= ~fault.rows

    def usable(self) -> np.ndarray:
        if self.kept.sum() < 2:
            causes = "".join(f"; {reason}" for reason in self._reasons)
            remedy = max(self._remedies, key=self._remedies.__getitem__, default="add some rows")
            raise MpmdError(f"{self.table.name} has fewer than two usable rows{causes}; {remedy}")
        self.notes += self._reasons
        self._reasons = []
        return np.flatnonzero(self.kept)

    def where(self, row: int) -> str:
        """A row as a message names it."""
        return f"{self.table.row_word} {self.lines[row]}"
