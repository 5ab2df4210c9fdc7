"""Places that are written as shapes: in well-known text (WKT), or as GeoJSON geometries."""

import numpy as np
import polars as pl

from mpmd_gym.logs.files import values
from mpmd_gym.support.checks import HUGE

_WKT = r"(?i)^(SRID=\d+;\s*)?(MULTI)?(POINT|POLYGON|LINESTRING)\s*(Z|M|ZM)?\s*\("
_GEOJSON = r'^\{.*"coordinates"\s*:'


def mostly_shapes(sample: pl.Series) -> bool:
    written = values.text(sample).replace("", None).drop_nulls()
    return 2 * int(written.str.contains(f"{_WKT}|{_GEOJSON}").sum()) >= max(len(written), 1)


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
