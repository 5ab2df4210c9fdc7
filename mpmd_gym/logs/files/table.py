"""A table from any source, whose columns are found as people name them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Question, Reading, decide
from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.names import plain
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

MOST_ROWS = 20_000_000
LINE = "line"
BROKEN = "broken"
POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
Columns = str | int | Sequence[str | int]  # as a user names them


def check_rows(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise MpmdError(
            f"{name} has {rows:,} rows, and the limit is {MOST_ROWS:,}; cut it into shorter periods"
        )


@dataclass
class Table:
    """`frame` has the columns "0", "1", …, and no blank rows.

    Its column LINE numbers the rows. BROKEN is null, or holds the text that does not fit the table.
    """

    name: str
    headers: list[str]
    frame: pl.LazyFrame
    separator: str = ""
    row_word: str = "line"
    flaw: str = "with more fields than the header"  # what BROKEN means here
    true_lines: Callable[[np.ndarray], np.ndarray] | None = None  # where a row may span lines
    defaults: dict[str, str] = field(default_factory=dict)

    @classmethod
    def numbered(
        cls, name: str, headers: Sequence[str], frame: pl.LazyFrame, first: int = 1, **rest: Any
    ) -> "Table":
        """From a frame whose first row is row `first`.

        A column beyond the headers must be empty.
        """
        schema = frame.collect_schema()
        cells = [pl.nth(i).alias(str(i)) for i in range(len(schema))]
        texts = [kind == pl.String for kind in schema.dtypes()]
        empty = [
            (pl.col(str(i)).str.strip_chars().fill_null("") == "")
            if text
            else pl.col(str(i)).is_null()
            for i, text in enumerate(texts)
        ]
        extra = [pl.when(~empty[i]).then(pl.col(str(i))) for i in range(len(headers), len(empty))]
        broken = pl.coalesce(*extra, pl.lit(None, pl.String))
        frame = frame.select(cells).with_row_index(LINE, first).filter(~pl.all_horizontal(empty))
        return cls(
            name,
            [each.strip() for each in headers],
            frame.with_columns(broken.alias(BROKEN)),
            **rest,
        )

    @cached_property
    def sample(self) -> list[pl.Series]:
        """Each column's first values."""
        rows = self._collect(self.frame.head(200))
        if not len(rows):
            raise MpmdError(f"{self.name} has a header but no rows; give a file with some rows")
        return [rows[str(i)] for i in range(len(self.headers))]

    def read(self, columns: Iterable[int]) -> pl.DataFrame:
        return self._collect(self.frame.select(LINE, BROKEN, *map(str, sorted(set(columns)))))

    def lines(self, rows: pl.DataFrame) -> np.ndarray:
        lines = rows[LINE].to_numpy().astype(np.int64)
        return self.true_lines(lines) if self.true_lines else lines

    def _collect(self, frame: pl.LazyFrame) -> pl.DataFrame:
        try:
            return frame.collect(engine="streaming")
        except POLARS_ERRORS as error:
            raise unreadable(self.name, error) from None

    def column(self, wanted: str | int) -> int:
        """A column by its name, in any case or padding, or by its number from 1."""
        text = str(wanted).strip()
        for same in (str, plain):
            found = [
                i
                for i, header in enumerate(self.headers)
                if same(text) and same(header) == same(text)
            ]
            if len(found) > 1:
                numbers = " or ".join(str(i + 1) for i in found)
                raise MpmdError(
                    f"{self.name} has several columns named {text!r}; give its number, {numbers}"
                )
            if found:
                return found[0]
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.headers):
            return int(text) - 1
        raise MpmdError(f"{self.name} has no column {text!r}; choose from: {self.listing()}")

    def columns(self, wanted: Columns) -> list[int]:
        if isinstance(wanted, str) and wanted not in self.headers:
            wanted = wanted.split(",")
        return [
            self.column(each) for each in ([wanted] if isinstance(wanted, (str, int)) else wanted)
        ]

    def label(self, column: int) -> str:
        return self.headers[column] or str(column + 1)

    def listing(self, columns: Iterable[int] | None = None) -> str:
        return ", ".join(map(self.label, range(len(self.headers)) if columns is None else columns))

    def spelled(self, columns: Iterable[int]) -> str:
        """Some columns as an argument names them."""
        return ",".join(
            self.label(column) if self.headers.count(self.headers[column]) == 1 else str(column + 1)
            for column in columns
        )

    def only(
        self, what: str, argument: str, candidates: list[list[int]], remedy: str = ""
    ) -> list[int]:
        """The one set of columns that could be `what`, or else a question."""
        readings = [Reading(each, {argument: self.spelled(each)}) for each in candidates]
        return self.choose(what, argument, readings, self._examples, remedy)

    def choose(
        self,
        what: str,
        argument: str,
        readings: list[Reading[list[int]]],
        meaning: Callable[[list[int]], str],
        remedy: str = "",
    ) -> list[int]:
        """As `only`, where some candidates may be absurd. With no other, any column is offered."""
        if any(not each.objection for each in readings):
            doubt = f"in {self.name}, several columns could be the {what}"
            return decide(doubt, readings, meaning, as_list=True)
        objections = "".join(f", and {each.objection}" for each in readings)
        question = Question(
            f"in {self.name}, no column looks like the {what}{objections}; "
            f"choose with {named(argument)}: {self.listing()}{remedy}"
        )
        question.answers = [{argument: self.spelled([c])} for c in range(len(self.headers))]
        raise question

    def _examples(self, columns: list[int]) -> str:
        cells = " and ".join(values.example(self.sample[column][0]) for column in columns)
        return f"{self.spelled(columns)}, such as {cells}"

    def is_constant(self, column: int) -> bool:
        """Whether all of its rows, and more than two, have the same value."""
        if len(self.sample[column]) <= 2 or values.ids(self.sample[column]).n_unique() > 1:
            return False
        return values.ids(self.read([column])[str(column)]).n_unique() == 1


def unreadable(name: str, error: BaseException) -> MpmdError:
    cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:120]
    return MpmdError(
        f"cannot read {name} ({cause}); look for a stray quote or a cut-off end, or export it again"
    )


def numbered_lines(path: Path) -> pl.LazyFrame:
    """A text file's lines as the column "text", beside LINE."""
    return pl.scan_lines(path, name="text", glob=False).with_row_index(LINE, 1)
