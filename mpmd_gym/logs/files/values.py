"""Numbers and ids, as people write them."""

import re

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.support.checks import HUGE

# A mark is surely the decimal one if no group of thousands could look like that.
_SURELY = r"{0}\d{{1,2}}$|{0}\d{{4,}}$|^[-+]?0?{0}\d|\d{{4}}{0}|{1}.*{0}|{1}.*{1}|{0}\d+[eE]"
_NO_VALUE = ("", "\\n", "null", "nat", "nan", "n/a", "#n/a", "<na>", "-", "--", "–", "—")
_NUMERAL = r"^[-+]?[\d.,]+([eE][-+]?\d+)?$"
_DOTTED_DATE = r"^\d{1,4}\.\d\d?\.\d{1,4}\.?$"
_TO_ASCII = {"−": "-"} | {chr(ord(c) + 0xFEE0): c for c in "0123456789+-.,"}  # full-width forms
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = (
    rf"^([NSEW])?\s*(?:([-−])|\+)?{_PART}\s*(?:[°ºD: ]\s*(?:{_PART}\s*['′’: ]?\s*"
    rf"""(?:{_PART}\s*(?:["″”]|'')?)?)?)?\s*([NSEW])?$"""
)


def text(column: pl.Series) -> pl.Series:
    try:
        return column.cast(pl.String).str.strip_chars()
    except pl.exceptions.PolarsError:  # lists, structs or bytes
        return pl.Series([None] * len(column), dtype=pl.String)


def given(column: pl.Series) -> pl.Series:
    """The column with a null wherever it says that there is no value."""
    if column.dtype.is_float():
        return column.fill_nan(None)
    if column.dtype != pl.String:
        return column
    is_missing = column.str.strip_chars().str.to_lowercase().is_in(_NO_VALUE)
    return column.set(is_missing.fill_null(False), None)


def is_placeholder(column: pl.Series) -> np.ndarray:
    """Where a column has 0, -1, -999 or the last date: as an id or a moment, those are no value."""
    stock = r"^((0|[-−](1|999+))([.,]0*)?$|9999-12-31)"
    return text(column).str.contains(stock).fill_null(False).to_numpy()


def ids(column: pl.Series) -> pl.Series:
    """Ids as text. A spreadsheet's 142.0 is 142, and so is NumPy's 1.42e+02."""
    written = text(given(column)).str.replace(r"^(-?\d+)[.,]0+$", "${1}")
    has_exponent = written.str.contains(r"^-?\d(\.\d+)?[eE]\+\d+$")
    if not has_exponent.any():
        return written
    value = written.cast(pl.Float64, strict=False)
    is_whole = (has_exponent & (value == value.round()) & (value.abs() < 2**53)).fill_null(False)
    return value.cast(pl.Int64, strict=False).cast(pl.String).zip_with(is_whole, written)


def numbers(column: pl.Series, label: str, separator: str, decimal: str | None) -> np.ndarray:
    """Floats, with NaN for whatever is not a finite number."""
    if not column.dtype.is_numeric():
        written = text(column)
        column = written.cast(pl.Float64, strict=False)
        failed = written.filter(column.is_null())
        if decimal == "," or (separator == ";" and not decimal) or failed.str.contains(r"\d").any():
            written = written.str.replace_all(r"[\s'’]", "").str.replace_many(_TO_ASCII)
            mark = decimal or _decimal_mark(
                written.filter(written.str.contains(_NUMERAL)), label, separator
            )
            group = "," if mark == "." else r"\."
            grouped = written.str.contains(rf"^[-+]?\d{{1,3}}({group}\d{{3}})+([{mark}]\d*)?$")
            written = written.str.replace_all(group, "").zip_with(
                grouped | ~written.str.contains(group), _nulls(written)
            )
            column = written.str.replace(",", ".").cast(pl.Float64, strict=False)
    values = column.cast(pl.Float64).to_numpy()
    return np.where(abs(values) <= HUGE, values, np.nan)


def _nulls(like: pl.Series) -> pl.Series:
    return like.clear(len(like))


def _decimal_mark(numerals: pl.Series, label: str, separator: str) -> str:
    commas = numerals.str.contains(_SURELY.format(",", r"\.")).sum()
    points = numerals.str.contains(_SURELY.format(r"\.", ",")).sum()
    if commas != points:
        return "," if commas > points else "."
    doubtful = numerals.filter(numerals.str.contains("[.,]" if separator == ";" else ","))
    if not len(doubtful) or separator == ",":
        return "."
    return decide(
        f"in column {label}, the mark in {doubtful[0]!r} may be for decimals or for thousands",
        [Reading(mark, {"decimal": mark}) for mark in ".,"],
        lambda mark: re.sub(rf"[^-\d{mark}]", "", doubtful[0]).replace(mark, " point "),
    )


def mostly_numbers(sample: pl.Series) -> bool:
    written = text(given(sample)).str.replace_all(r"[\s'’−]", "").replace("", None).drop_nulls()
    is_number = written.str.contains(_NUMERAL) & ~written.str.contains(_DOTTED_DATE)
    return bool(len(written)) and is_number.sum() >= 0.7 * len(written)


def degrees(column: pl.Series, label: str, separator: str, decimal: str | None) -> np.ndarray:
    """Like `numbers`, and also angles such as 74.01 W, N40.7 or 40°42'10"."""
    if column.dtype.is_numeric() or not text(column).str.contains("[NSEWnsew°º]").any():
        return numbers(column, label, separator, decimal)
    found = text(column).str.to_uppercase().str.extract_groups(_ANGLE).struct.unnest()
    before, minus, *parts, after = found
    whole, minutes, seconds = (
        part.str.replace(",", ".").cast(pl.Float64, strict=False) for part in parts
    )
    angle = whole + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    is_negative = minus.is_not_null() | before.fill_null(after).is_in(["S", "W"]).fill_null(False)
    plain = text(column).cast(pl.Float64, strict=False)
    return numbers(plain.fill_null(angle * (1 - 2 * is_negative.cast(pl.Int8))), label, "", None)


def example(value: object) -> str:
    """A cell as a message shows it."""
    written = "" if value is None else str(value).strip()
    return repr(written[:40] + ("…" if len(written) > 40 else "")) if written else "an empty cell"
