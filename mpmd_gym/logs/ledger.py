"""Accounting for every row of a log that is left out."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from mpmd_gym.logs.table import Table
from mpmd_gym.support.errors import MpmdError


class Ledger:
    """Counts each such row under the first reason that applies to it."""

    def __init__(self, table: Table, frame: pl.DataFrame, notes: list[str]) -> None:
        self.table, self.notes, self.lines = table, notes, table.lines(frame)
        self.kept = np.ones(len(frame), bool)
        self.skipped = 0
        self._reasons: list[str] = []

    def exclude(self, flag: str, rows: np.ndarray) -> None:
        if count := int((rows & self.kept).sum()):
            self._reasons.append(f"{flag} leaves out {_rows(count)}")
            self.kept &= ~rows

    def skip(self, faults: Mapping[str, np.ndarray]) -> None:
        for reason, rows in faults.items():
            if len(lines := self.lines[rows & self.kept]):
                self._reasons.append(
                    f"skipped {_rows(len(lines))} {reason} (first at "
                    f"{self.table.row_word} {lines[0]})"
                )
                self.skipped += len(lines)
                self.kept &= ~rows

    def usable(self) -> np.ndarray:
        if self.kept.sum() < 2:
            causes = "".join(f"; {reason}" for reason in self._reasons)
            raise MpmdError(
                f"{self.table.name} has fewer than two usable rows{causes}; "
                "check the columns and filters"
            )
        self.notes += self._reasons
        return np.flatnonzero(self.kept)


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
