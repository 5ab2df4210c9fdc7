"""Finding the separator and the header among a file's first lines."""

import csv
import re
from collections import Counter

_DATUM = re.compile(
    r"[-+−]?[\d.,][\d.,\s']*([eE][-+]?\d+)?|\d+[-/.:]\w+.*|[A-Za-z]{3,9},? \d.*\d\d:\d\d.*"
)
_QUOTED = re.compile(r'(?:^|(?<=[\t;|,])) *"(?:[^"]|"")*"(?= *(?:[\t;|,]|$))')
_NUMBER = re.compile(r"(?<![^\W\d])(?<![\d_])\d")  # a digit that is no part of a name such as x1
SEPARATORS = "\t;|,"  # in order of preference: beside any other one, a comma is a decimal mark


def split(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=separator))
    except csv.Error:
        return [line.rstrip("\n").split(separator) for line in lines]


def find_separator(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of fields, outside any quotes.

    Of several that do about as well, one that also splits the header so is preferred.
    """
    bare = [_QUOTED.sub("x", line) for line in lines]

    def agreement(separator: str) -> tuple[int, bool]:
        rows = split(bare, separator)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, count = (widths.most_common(1) or [(0, 0)])[0]
        words = (row for row, line in zip(rows, bare, strict=False) if not _NUMBER.search(line))
        return count, any(len(row) == width for row in words)

    votes = {separator: agreement(separator) for separator in SEPARATORS}
    best = max(count for count, _ in votes.values())
    likely = [separator for separator, (count, _) in votes.items() if count >= 0.8 * best]
    return max(likely, key=lambda separator: votes[separator][1]) if best else ","


def find_header(rows: list[list[str]]) -> tuple[list[str], int]:
    """The headers, empty where there are none, and the index of the first row of data.

    The header is the last of the widest rows of words before the data begin; above it is a title.
    """
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    usual = max(
        Counter(len(cells) for cells in filled if cells).items(),
        key=lambda item: item[::-1],
        default=(0, 0),
    )[0]
    is_data = [
        len(cells) >= min(usual, 2) and any(_DATUM.fullmatch(cell) for cell in cells)
        for cells in filled
    ]
    begin = next((i for i in range(len(rows)) if all(is_data[i : i + 3])), None)
    if begin is None or sum(is_data[:begin]) > 3:
        begin = is_data.index(True) if any(is_data) else len(rows)
    words = [
        i
        for i in range(begin)
        if not is_data[i] and len(filled[i]) >= max(usual - 1, min(usual, 2), 1)
    ]
    if words and not any(is_data):
        return rows[words[0]], words[0] + 1
    if words:
        at = max(words, key=lambda i: (len(filled[i]), i))
        return rows[at], at + 1
    first = is_data.index(True) if any(is_data) else 0
    widths = Counter(len(row) for row in rows[first:] if row)
    return [""] * (widths.most_common(1)[0][0] if widths else 0), first
