"""Numbers and ids, as people write them."""

import numpy as np
import polars as pl

from mpmd_gym.support.checks import HUGE
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

# A mark is surely the decimal one if no group of thousands could look like that.
_SURELY = r"{0}\d{{1,2}}$|{0}\d{{4,}}$|^[-+]?0?{0}\d|\d{{4}}{0}|{1}.*{0}|{1}.*{1}|{0}\d+[eE]"
_NUMERAL = r"^[-+]?[\d.,]+([eE][-+]?\d+)?$"


def text(column: pl.Series) -> pl.Series:
    try:
        return column.cast(pl.String).str.strip_chars()
    except pl.exceptions.PolarsError:  # lists, structs or bytes
        return pl.Series([None] * len(column), dtype=pl.String)


def ids(column: pl.Series) -> pl.Series:
    """Ids as text. A spreadsheet's 142.0 is 142."""
    return text(column).str.replace(r"^(-?\d+)[.,]0+$", "${1}").replace("", None)


def numbers(column: pl.Series, label: str, separator: str, decimal: str | None) -> np.ndarray:
    """Floats, with NaN for whatever is not a finite number."""
    if not column.dtype.is_numeric():
        written = text(column)
        column = written.cast(pl.Float64, strict=False)
        failed = written.filter(column.is_null())
        if decimal == "," or (separator == ";" and not decimal) or failed.str.contains(r"\d").any():
            written = written.str.replace_all(r"[\s'’]", "").str.replace("−", "-", literal=True)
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
    if len(doubtful) and separator != ",":
        raise MpmdError(
            f"in column {label}, the mark in {doubtful[0]!r} may be for decimals or for thousands; "
            f"say which is the decimal mark with "
            f"{named('decimal', '.')} or {named('decimal', ',')}"
        )
    return "."


def mostly_numbers(sample: pl.Series) -> bool:
    written = text(sample).str.replace_all(r"[\s'’−]", "").replace("", None).drop_nulls()
    return bool(len(written)) and written.str.contains(_NUMERAL).sum() >= 0.7 * len(written)
