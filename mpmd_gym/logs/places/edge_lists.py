"""Edge lists: which columns hold an edge's two ends, and which its length."""

import itertools
import re

import polars as pl

from mpmd_gym.logs.files import header, names, values
from mpmd_gym.logs.files.table import BROKEN, LINE, Table
from mpmd_gym.problem.metrics.graph import LENGTH_NAMES
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("origin", "destination"),
    ("start", "end"),
    ("init", "term"),
    ("tail", "head"),
    ("fnode", "tnode"),
    ("a", "b"),
    ("1", "2"),
)
_NODE_WORDS = {"node", "nodes", "id", "vertex", "name", "zone", "stop", "station", "osmid"}
_LENGTH_WORDS = {"len", "leng", "dist", "km", "m", "metres", "meters", "miles"}
_COST_WORDS = {"time", "cost", "duration", "seconds", "minutes"}


def as_table(name: str, text: str) -> Table:
    """An edge list in any of its text forms: delimited, spaced, NetworkX's, or TNTP."""
    numbered = list(enumerate(text.split("\n"), 1))
    if "<END OF METADATA>" in text.upper():  # TNTP: the last comment before the data is the header
        numbered = [(i, line.strip().rstrip("; \t")) for i, line in numbered if "<" not in line]
        data = [(i, line) for i, line in numbered if line and line[0] != "~"]
        heads = [
            (i, line[1:].strip())
            for i, line in numbered
            if line[:1] == "~" and data and i < data[0][0]
        ]
        numbered = heads[-1:] + data
    numbered = [
        (i, line) for i, line in numbered if line.strip(" \t,;") and line.lstrip()[0] not in "#%"
    ]
    rows = _split([line for _, line in numbered])
    first = _first_edge(rows)
    if first >= len(rows):
        raise MpmdError(f"{name} has no edges; write two nodes and a length on each line")
    width = max(map(len, rows[max(first - 1, 0) :]))
    cells = {
        str(i): pl.Series(
            [row[i] if i < len(row) else None for row in rows[first:]], dtype=pl.String
        )
        for i in range(width)
    }
    headers = [cell.strip() for cell in (rows[first - 1] if first else [])]
    lines = pl.Series([i for i, _ in numbered[first : len(rows)]])
    frame = pl.DataFrame({LINE: lines, **cells}).with_columns(pl.lit(None, pl.String).alias(BROKEN))
    separator = header.find_separator([line for _, line in numbered[:200]])
    return Table(name, headers + [""] * (width - len(headers)), frame.lazy(), separator)


def _split(lines: list[str]) -> list[list[str]]:
    if any(re.search(r"\s\{.*\}\s*$", line) for line in lines[:200]):  # as in: a b {'weight': 2.0}
        lengths = (re.search(r"'(?:weight|length|distance)': ([^,}]+)", line) for line in lines)
        return [
            [*line.split()[:2], found[1] if found else "1"]
            for line, found in zip(lines, lengths, strict=True)
        ]
    separator = header.find_separator(lines[:200])
    rows = [header.split([line], separator)[0] for line in lines]
    is_spaced = sum(len(row) > 1 for row in rows) <= len(rows) / 2
    if is_spaced or (
        separator == "," and all(re.fullmatch(r"[^\s,]+ +[^\s,]+ +\S+", x.strip()) for x in lines)
    ):
        return [line.split() for line in lines]
    return rows


def _first_edge(rows: list[list[str]]) -> int:
    """The index of the first row of data. A header names two ends, or has words above numbers."""
    for at, row in enumerate(rows[:10]):
        below = {cell.strip() for later in rows[at + 1 :] for cell in later}
        for ends in _named_ends(row):
            words = [row[end].strip() for end in ends]
            # "a b" or "a b 3" is an edge, even if those nodes are never seen again.
            is_edge = words == ["a", "b"] and not re.search(r"[^\W\d]", "".join(row[2:]))
            if not is_edge and below.isdisjoint(words):
                return at + 1
    if len(rows) < 2:
        return 0
    tops = zip(rows[0], rows[1], strict=False)
    return int(
        any(re.fullmatch(r"[^\d]+", top) and re.fullmatch(r"[\d.,\s]+", low) for top, low in tops)
        and not any(re.fullmatch(r"[\d.,\s]+", cell) for cell in rows[0])
    )


def _named_ends(headers: list[str]) -> list[list[int]]:
    """The pairs of columns with names such as from and to, or source_id and target_id."""
    keys = [
        re.sub("node$", "", "".join(word for word in names.words(name) if word not in _NODE_WORDS))
        if re.search(r"[^\W\d]", name)
        else ""
        for name in headers
    ]
    return [
        [i, j]
        for i, j in itertools.permutations(range(len(keys)), 2)
        if (keys[i], keys[j]) in _ENDS or (keys[i], keys[j]) == ("f", "t")
    ]


def end_columns(table: Table) -> list[int]:
    """By their names, or else the first two, if nothing speaks against them."""
    found = _named_ends(table.headers)
    count = len(table.headers)
    if not found and count in (2, 3):
        rest = [column for column in range(count) if not is_length(table.headers[column])]
        found = [rest] if len(rest) == 2 else [[0, 1]] if count == 3 else []
        if len(rest) == 3 and _overlap(table, 1, 2) > _overlap(table, 0, 1):
            found.append([1, 2])  # the first column may number the edges
    return table.only("two ends of an edge", "edge_ends", found)


def _overlap(table: Table, a: int, b: int) -> float:
    first, second = (set(values.ids(table.sample[column])) for column in (a, b))
    return len(first & second) / len(first | second)


def is_length(name: str) -> bool:
    is_named = names.plain(name).startswith(LENGTH_NAMES)
    return is_named or bool({*LENGTH_NAMES, *_LENGTH_WORDS}.intersection(names.words(name)))


def choose_length(name: str, numeric: list[str]) -> str | None:
    """Of the names of an edge's numbers, the one that is its length; None if there are none."""
    numeric = [each for each in numeric if not names.is_id(each)]
    costs = [each for each in numeric if _COST_WORDS.intersection(names.words(each))]
    likely = [each for each in numeric if is_length(each)] or costs
    if len(likely) == 1 or not numeric:
        return likely[0] if likely else None
    raise MpmdError(
        f"in {name}, it is unclear what the length of an edge is; choose with "
        f"{named('edge_length')}: {' | '.join(likely or numeric)} | none (each edge counts as 1)"
    )
