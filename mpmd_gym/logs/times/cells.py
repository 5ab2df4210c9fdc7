"""The columns that hold a time, and what the user has said about them.

They are named as COL, or as COL,COL where a time is spread over several. A suffix such as :length,
:ms or :one-day settles what the reader would otherwise work out or ask.
"""

from typing import NamedTuple

import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.ledger import Ledger
from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.times import parts, time_column
from mpmd_gym.logs.times.clock import Dialect, Times
from mpmd_gym.logs.times.midnight import DAYS
from mpmd_gym.logs.times.units import UNITS

MOMENT = "moment"
LENGTH = "length"
_SUFFIXES = {"kind": (MOMENT, LENGTH), "unit": UNITS, "days": DAYS}
# Beside the usual words for no value
_NEVER = ("inf", "infinity", "na", "none", "never", "0000-00-00", "0000-00-00 00:00:00")


class Named(NamedTuple):
    """Some columns, and the suffixes that they were given."""

    argument: str
    columns: list[int]
    kind: str | None = None
    unit: str | None = None
    days: str | None = None
    is_guessed: bool = False

    @classmethod
    def of(cls, table: Table, argument: str, given: Columns) -> "Named":
        said: dict[str, str] = {}
        while isinstance(given, str) and given not in table.headers:
            rest, _, suffix = given.rpartition(":")
            field = next((name for name, words in _SUFFIXES.items() if suffix in words), None)
            if not (rest and field):
                break
            given = rest
            said[field] = suffix
        return cls(
            argument, table.columns(given), said.get("kind"), said.get("unit"), said.get("days")
        )

    def answer(self, table: Table) -> dict[str, str]:
        """The argument that says all this."""
        words = [table.spelled(self.columns), self.kind, self.unit, self.days]
        return {self.argument: ":".join(filter(None, words))}


class Cells:
    """A log's rows, as far as times go. `free` are the columns that have no other job."""

    def __init__(
        self, frame: pl.DataFrame, dialect: Dialect, ledger: Ledger, free: list[int]
    ) -> None:
        self.frame = frame
        self.dialect = dialect
        self.ledger = ledger
        self.table = ledger.table
        self.free = free

    def column(self, column: int) -> pl.Series:
        """With a null for no value. It is fetched if it has not been read yet."""
        if str(column) not in self.frame:
            self.frame = self.frame.with_columns(self.table.read([column])[str(column)])
        return values.given(self.frame[str(column)])

    def of(self, wanted: Named) -> pl.Series:
        """Some columns as one."""
        each = {str(column): self.column(column) for column in wanted.columns}
        cells = parts.joined(each) if len(each) > 1 else each[str(wanted.columns[0])]
        is_never = values.text(cells).str.to_lowercase().is_in(_NEVER).fill_null(False)
        return cells.clone().scatter(is_never.arg_true(), None)

    def label(self, wanted: Named) -> str:
        return self.table.listing(wanted.columns)

    def parse(self, wanted: Named, cells: pl.Series, dialect: Dialect, notes: list[str]) -> Times:
        """`cells` are what `of` gives, perhaps with more nulls."""
        dialect = dialect._replace(time_unit=wanted.unit or dialect.time_unit)
        if len(wanted.columns) > 1:
            each = {self.table.label(column): self.column(column) for column in wanted.columns}
            found = parts.parse(each, dialect, notes)
        else:
            found = time_column.parse(cells, self.label(wanted), dialect, notes)
        return found._replace(seconds=found.seconds.copy())
