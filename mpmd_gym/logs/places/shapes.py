"""Places that are written as shapes: in well-known text (WKT), as GeoJSON, or as (x, y)."""

import numpy as np
import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.support.checks import HUGE

_WKT = r"(?i)^(SRID=\d+;\s*)?(MULTI)?(POINT|POLYGON|LINESTRING)\s*(Z|M|ZM)?\s*\("
_GEOJSON = r'^\{.*"coordinates"\s*:'
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = rf"^[(\[{{]?\s*({_NUMBER})(?:\s*[,;|/]\s*|\s+)({_NUMBER})\s*[)\]}}]?$"
_NO_NUMBER = r"^[(\[{]|\..*\.|, "  # unlike 14,13 or 1 500


def mostly_shapes(sample: pl.Series) -> bool:
    return _mostly(sample, f"{_WKT}|{_GEOJSON}")


def mostly_pairs(sample: pl.Series) -> bool:
    """Whether each cell has both coordinates."""
    return _mostly(sample, _PAIR) and _mostly(sample, _NO_NUMBER)


def _mostly(sample: pl.Series, pattern: str) -> bool:
    written = values.text(values.given(sample)).drop_nulls()
    return 2 * int(written.str.contains(pattern).sum()) >= max(len(written), 1)


def pairs(column: pl.Series) -> np.ndarray:
    """The two numbers in each cell, or NaN."""
    found = values.text(column).str.extract_groups(_PAIR).struct.unnest()
    return np.column_stack([values.numbers(each, "", ",", ".") for each in found])


def _read(column: pl.Series) -> np.ndarray:
    import shapely

    written = values.text(column).str.replace(r"(?i)^SRID=\d+;", "")
    shapes = np.full(len(written), None, object)
    for pattern, read in ((_WKT, shapely.from_wkt), (_GEOJSON, shapely.from_geojson)):
        rows = written.str.contains(pattern).fill_null(False).to_numpy()
        with np.errstate(all="ignore"):
            shapes[rows] = read(written.filter(rows).to_numpy(), on_invalid="ignore")
    return shapes


def centres(column: pl.Series) -> np.ndarray:
    """The x and y of each shape's centroid, which for degrees are longitude and latitude.

    They are NaN where the cell holds no shape.
    """
    import shapely

    with np.errstate(all="ignore"):
        corners = shapely.bounds(shapely.centroid(_read(column)))
    return np.where(abs(corners[:, :2]) <= HUGE, corners[:, :2], np.nan)


def areas(column: pl.Series) -> np.ndarray:
    import shapely

    with np.errstate(all="ignore"):
        return np.nan_to_num(shapely.area(_read(column)), posinf=0)
