"""Opening each kind of file, and a DataFrame, as a `Table`."""

import csv
import io
import itertools
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.logs.files import header, json_tables, unpack
from mpmd_gym.logs.files.table import (
    BROKEN,
    LINE,
    POLARS_ERRORS,
    Table,
    check_rows,
    numbered_lines,
    unreadable,
)
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import counted, named

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_TIMELY = r"(?i)\d:\d\d|time|\d{10}"
_TAG = r'^\s*\[\s*(\w+)\s+"(.*)"\s*\]\s*$'


@contextmanager
def open_table(
    source: Any,
    notes: list[str],
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | int | None = None,
) -> Iterator[Table]:
    """The kind of file is told by its content, whatever its name."""
    separator = _SEPARATOR_NAMES.get(str(separator), separator)
    if separator is not None and not re.fullmatch(r"[\t !#-~]", str(separator)):
        raise MpmdError(f"{named('separator')} is {separator!r}; give one character, or tab")
    if not isinstance(source, (str, os.PathLike)):
        if not hasattr(type(source), "columns"):
            raise MpmdError(f"a {type(source).__name__} is no table; give a file or a DataFrame")
        yield _data_frame(source)
        return
    name = str(source)
    with tempfile.TemporaryDirectory() as folder:
        path = unpack.unpacked(Path(source), Path(folder))
        magic = unpack.head(path, 4)
        if sheet is not None and (magic == unpack.PARQUET or not unpack.is_binary_table(path)):
            raise MpmdError(f"{name} is no workbook; leave out {named('sheet')}")
        try:
            if magic == unpack.PARQUET:
                table = _parquet(name, path)
            elif unpack.is_binary_table(path):
                table = _excel(name, path, sheet, notes)
            else:
                text = unpack.as_utf8(path, name, Path(folder), encoding, notes)
                table = _text(name, text, Path(folder), separator, notes)
        except POLARS_ERRORS as error:
            raise unreadable(name, error) from None
        yield table


def _data_frame(frame: Any) -> Table:
    if not isinstance(frame, (pl.DataFrame, pl.LazyFrame)):
        headers = [str(name) for name in frame.columns]
        frame = pl.DataFrame({str(i): _from_pandas(frame.iloc[:, i]) for i in range(len(headers))})
    else:
        headers = frame.collect_schema().names()
    if not headers:
        raise MpmdError("the DataFrame has no columns; give it a time and a place")
    return Table.numbered("the DataFrame", headers, frame.lazy(), 0, row_word="row")


def _from_pandas(column: Any) -> pl.Series:
    """Through NumPy, since Polars' own converter would need PyArrow."""
    if column.dtype.kind == "M":
        if not column.dt.tz:
            return pl.Series(column.to_numpy("datetime64[us]"))
        in_utc = column.dt.tz_convert(None).to_numpy("datetime64[us]")
        return pl.Series(in_utc).dt.replace_time_zone("UTC")
    if column.dtype.kind in "iufm" and isinstance(column.dtype, np.dtype):
        return pl.Series(column.to_numpy(), nan_to_null=True)
    return pl.Series(
        [None if gone else str(v) for v, gone in zip(column, column.isna(), strict=True)],
        dtype=pl.String,
    )


def _parquet(name: str, path: Path) -> Table:
    frame = pl.scan_parquet(path, glob=False)
    check_rows(name, frame.select(pl.len()).collect().item())
    return Table.numbered(name, frame.collect_schema().names(), frame, row_word="row")


def _excel(name: str, path: Path, wanted: str | int | None, notes: list[str]) -> Table:
    import fastexcel

    try:
        book = fastexcel.read_excel(path.read_bytes())
        options: dict[str, Any] = {"header_row": None, "skip_rows": 0, "dtypes": "string"}
        names = book.sheet_names if wanted is None else [_sheet(book.sheet_names, str(wanted))]
        sheets = {sheet: book.load_sheet(sheet, **options).to_polars() for sheet in names}
    except fastexcel.FastExcelError:
        raise MpmdError(f"{name} is a damaged workbook; save it again") from None
    sheet = max(sheets, key=lambda each: len(sheets[each]))
    tables = [each for each, cells in sheets.items() if len(cells) > 2 and cells.width > 1]
    logs = [each for each in tables if re.search(_TIMELY, str(sheets[each].head(20).rows()))]
    sheet = decide(
        f"{name} has tables on several sheets",
        [Reading(each, {"sheet": each}) for each in logs or tables or [sheet]],
        lambda each: f"{each}, with {counted(len(sheets[each]))}",
        remedy="save that one as a file of its own",
        as_list=True,
    )
    if sum(map(bool, map(len, sheets.values()))) > 1:
        notes.append(
            f"{name} has several sheets; only {sheet!r} looks like the table, and was read"
        )
    frame = sheets[sheet]
    headers, first = header.find_header(
        [[cell or "" for cell in row] for row in frame.head(200).rows()]
    )
    if not headers:
        raise MpmdError(f"{name} is empty; give a file with some rows")
    return Table.numbered(name, headers, frame.lazy().slice(first), first + 1, row_word="row")


def _sheet(names: list[str], wanted: str) -> str:
    """By its name in any case, or by its number from 1."""
    known = {str(i): x for i, x in enumerate(names, 1)} | {x.casefold(): x for x in names}
    return known.get(wanted.strip().casefold()) or one_of("sheet", wanted, names)


def _text(name: str, path: Path, scratch: Path, separator: str | None, notes: list[str]) -> Table:
    lines = list(
        itertools.islice(io.StringIO(unpack.head(path, 2**20).decode(errors="ignore"), None), 200)
    )
    opening = [line.strip() for line in lines if line.strip()]
    if not opening:
        raise MpmdError(f"{name} is empty; give a file with some rows")
    if any(re.match(_TAG, line) for line in opening[:10]):
        return _pgn(name, path)
    if any(re.match(r'\{\s*("|$)|\[\s*([\[{\]]|$)', line) for line in opening[:3]):
        return json_tables.open_json(name, path, opening, scratch, notes)
    count = unpack.count_lines(path)
    check_rows(name, count - 1)
    return _delimited(name, path, lines, count, separator or header.find_separator(lines))


def _delimited(name: str, path: Path, lines: list[str], count: int, separator: str) -> Table:
    headers, first = header.find_header(header.split(lines, separator))
    reader = csv.reader(lines, delimiter=separator)
    try:
        list(itertools.islice(reader, first))
    except csv.Error as error:
        raise unreadable(name, error) from None
    frame = pl.scan_csv(
        path,
        glob=False,
        separator=separator,
        has_header=False,
        skip_lines=reader.line_num,
        schema={str(i): pl.String for i in range(len(headers) + 1)},
        truncate_ragged_lines=True,
        missing_columns="insert",
        raise_if_empty=False,
    )

    def true_lines(numbers: np.ndarray) -> np.ndarray:
        """Rows and lines differ only where a quoted field holds a line break."""
        if not len(numbers) or numbers[-1] >= count:
            return numbers
        with path.open(encoding="utf-8", newline="") as stream:
            rows = csv.reader(stream, delimiter=separator)
            try:
                starts = np.array([1, *(rows.line_num + 1 for _ in rows)])
            except csv.Error:
                return numbers
        return starts[np.minimum(numbers - 1 - reader.line_num + first, len(starts) - 1)]

    return Table.numbered(
        name, headers, frame, reader.line_num + 1, separator=separator, true_lines=true_lines
    )


def _pgn(name: str, path: Path) -> Table:
    """One row a game, with its tags as columns. Only White counts: the two were already paired."""
    found = pl.col("text").str.extract_groups(_TAG).struct.rename_fields(["tag", "value"])
    tags = (
        numbered_lines(path)
        .filter(pl.col("text").str.contains(_TAG))
        .select(LINE, found.alias("found"))
        .unnest("found")
    )
    names = tags.head(2_000).collect()["tag"].unique(maintain_order=True).to_list()
    # A game begins at its Event tag, or in a file without those, at any tag that follows moves.
    begins = pl.col("tag") == "Event" if "Event" in names else pl.col(LINE).diff().fill_null(2) > 1
    games = tags.with_columns(game=begins.cum_sum()).group_by("game", maintain_order=True)

    def tag(*choices: str) -> pl.Expr:
        return pl.coalesce(
            pl.col("value").filter(pl.col("tag") == each).first() for each in choices
        )

    when = tag("UTCDate", "Date") + " " + tag("UTCTime", "Time", "StartTime")
    cells = [each.alias(str(i)) for i, each in enumerate([when, tag("WhiteElo"), *map(tag, names)])]
    frame = games.agg(pl.col(LINE).first(), *cells).with_columns(
        pl.lit(None, pl.String).alias(BROKEN)
    )
    table = Table(name, ["time", "rating", *names], frame, defaults={"time": "1", "at": "2"})
    table.sample = [pl.Series(["?"])] * len(table.headers)  # nothing is guessed, so spare a pass
    return table
