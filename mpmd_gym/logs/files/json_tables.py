"""JSON as a table: JSON Lines, an array, an array wrapped in an object, columns, or GeoJSON."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from mpmd_gym.logs.files import header, unpack
from mpmd_gym.logs.files.table import BROKEN, LINE, Table, check_rows, numbered_lines
from mpmd_gym.support.errors import MpmdError

MOST_BYTES = 2**29  # of a file that must be parsed whole
Keys = tuple[str, ...]  # the way to a nested field


def open_json(name: str, path: Path, opening: list[str], scratch: Path, notes: list[str]) -> Table:
    """`opening` holds the file's first lines that are not blank."""
    records = [record for line in opening if isinstance(record := _parsed(line), dict)]
    if (
        opening[0][0] != "["
        and len(opening) > 1
        and len(records) >= len(opening) / 2
        and opening[0] != "{"
    ):
        check_rows(name, unpack.count_lines(path))
        return _of_lines(name, path, records, "line")
    if path.stat().st_size > MOST_BYTES:
        raise MpmdError(
            f"{name} is one JSON value of over {MOST_BYTES // 2**20} MB; "
            "write it as JSON Lines, one object on each line"
        )
    try:
        records = _records(name, json.loads(path.read_bytes()), notes)
        with (scratch / "lines").open("w") as out:
            out.writelines(json.dumps(record) + "\n" for record in records)
    except MpmdError:
        raise
    except (ValueError, RecursionError) as error:
        raise MpmdError(f"{name} is not valid JSON ({error}); fix it or export it again") from None
    return _of_lines(name, scratch / "lines", records[:2_000], "record")


def _parsed(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _records(name: str, value: Any, notes: list[str]) -> list[Any]:
    found = dict(_tables(value, ()))
    if not found:
        raise MpmdError(f"{name} holds no list of records; write one object for each row")
    keys = max(found, key=lambda each: len(found[each]))
    if len(found) > 1:
        notes.append(f"{name} holds several lists; the longest, {'.'.join(keys)!r}, was read")
    return found[keys]


def _tables(value: Any, keys: Keys) -> Iterator[tuple[Keys, list[Any]]]:
    """Whatever in a JSON value can be read as records, with the way to it."""
    if isinstance(value, list):
        if any(isinstance(row, dict) for row in value[:10]):
            yield keys, value
        elif value and all(isinstance(row, list) for row in value):
            headers, first = header.find_header([list(map(str, row)) for row in value[:200]])
            yield keys, _named(headers if any(headers) else None, value[first:])
    elif isinstance(value, dict):
        columns = [
            list(each.values()) if isinstance(each, dict) else each for each in value.values()
        ]
        labels = value.get("columns")
        rows = value.get("data", value.get("rows"))
        if (
            isinstance(labels, list)
            and isinstance(rows, list)
            and all(isinstance(row, list) for row in rows)
        ):
            yield keys, _named(labels, rows)
        elif (
            len(columns) > 1 and all(map(_is_column, columns)) and len(set(map(len, columns))) == 1
        ):
            is_by_id = all(isinstance(each, dict) for each in value.values()) and not all(
                key.isdecimal() for key in next(iter(value.values()))
            )
            yield (
                keys,
                list(value.values())
                if is_by_id
                else _named(list(value), zip(*columns, strict=True)),
            )
        else:
            for key, inner in value.items():
                yield from _tables(inner, (*keys, key))


def _is_column(cells: Any) -> bool:
    return isinstance(cells, list) and not any(isinstance(cell, (list, dict)) for cell in cells)


def _named(headers: list[Any] | None, rows: Any) -> list[dict[str, Any]]:
    labels = [str(each.get("name") if isinstance(each, dict) else each) for each in headers or []]
    return [
        {labels[i] if i < len(labels) else str(i + 1): cell for i, cell in enumerate(row)}
        for row in rows
    ]


def _of_lines(name: str, path: Path, records: list[Any], row_word: str) -> Table:
    """Line by line, so that one bad line costs one row. Nested fields are named like `from.lat`."""
    try:
        fields = list(Counter(keys for record in records for keys in _leaves(record)))
    except RecursionError:
        fields = []
    if not fields:
        raise MpmdError(f"{name} has no records with fields; write one object for each row")
    is_geojson = any(
        isinstance(each, dict) and each.get("type") == "Feature" for each in records[:9]
    )
    fields = [keys for keys in fields if not (is_geojson and keys == ("type",))] or fields
    labels = [keys[1:] if is_geojson and keys[0] == "properties" else keys for keys in fields]
    text = pl.col("text")
    cells = [
        text.str.json_path_match("$" + "".join(map(_step, keys))).alias(str(i))
        for i, keys in enumerate(fields)
    ]
    broken = pl.when(~text.str.contains(r"^\s*\{.*\}\s*$")).then(text).alias(BROKEN)
    frame = numbered_lines(path).filter(text.str.strip_chars() != "").select(LINE, broken, *cells)
    headers = [".".join(keys).strip() for keys in labels]
    return Table(name, headers, frame, row_word=row_word, flaw="without a whole JSON object")


def _step(key: str) -> str:
    return f"[{json.dumps(key.encode(errors='replace').decode(), ensure_ascii=False)}]"


def _leaves(value: Any, keys: Keys = ()) -> Iterator[Keys]:
    """The way to each plain value. A GeoJSON geometry counts as one."""
    if isinstance(value, dict) and not (keys and {"type", "coordinates"} <= value.keys()):
        for key, inner in value.items():
            yield from _leaves(inner, (*keys, key))
    elif keys:
        yield keys
