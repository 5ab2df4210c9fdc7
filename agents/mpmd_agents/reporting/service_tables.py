"""Tables of how requests fared: waits, distances and losses, by band, and as trips."""

from collections.abc import Iterable, Mapping
from typing import Any

from mpmd_agents.evaluation.comparison import LOGGED, OPTIMUM, Comparison
from mpmd_agents.reporting.cells import Grid, label, number, with_unit
from mpmd_gym.support.text import printable


def _service_columns(comparison: Comparison) -> dict[str, str]:
    """The header for each figure about waits, distances and losses that says something here."""
    units = comparison.units
    variant = comparison.instances[0].variant
    columns = {
        "mean_wait": with_unit("mean wait", units.time),
        "p95_wait": "95% within",
        "p99_wait": "99% within",
        "mean_distance": with_unit("mean distance", units.distance),
    }
    if variant.penalty is not None:
        columns["cleared"] = "cleared"
    if variant.has_deadlines or (variant.penalty and LOGGED in comparison.results):
        columns["gave_up"] = "gave up"
    return columns


def _service_cells(figures: Mapping[str, Any], columns: Iterable[str]) -> list[str]:
    shares = ("cleared", "gave_up")
    return [f"{figures[key]:.1%}" if key in shares else number(figures[key]) for key in columns]


def service(comparison: Comparison) -> Grid:
    """Waits, distances and losses, in the user's units."""
    columns = _service_columns(comparison)
    rows = [
        [label(comparison, name), *_service_cells(comparison.service(name), columns)]
        for name in [*comparison.ranking(), OPTIMUM]
    ]
    return Grid(["agent", *columns.values()], rows)


def featured(comparison: Comparison, most: int) -> list[str]:
    """The best few agents, and the log's own matching."""
    best = [name for name in comparison.ranking() if name != LOGGED][:most]
    return best + ([LOGGED] if LOGGED in comparison.results else [])


def by_band(comparison: Comparison, name: str) -> Grid:
    """One agent's `service`, for each band of the column that splits the requests."""
    assert comparison.episodes.split
    columns = _service_columns(comparison)
    column = comparison.episodes.split.column
    rows = [
        [printable(band["band"]), f"{band['requests']:,}", *_service_cells(band, columns)]
        for band in comparison.service(name)["by"]
    ]
    return Grid(
        [f"{label(comparison, name)}, by {printable(column)}", "requests", *columns.values()], rows
    )


def trips(comparison: Comparison) -> Grid | None:
    """What the shortest shared routes would save over all scored trips, if these are trips."""
    rows = []
    unit = comparison.units.distance
    for name in [*comparison.ranking(), OPTIMUM]:
        if not (found := comparison.service(name).get("trips")):
            return None
        share = f"{found['saved'] / found['driven_alone']:.1%}" if found["driven_alone"] else "–"
        detours = (number(found[key]) for key in ("mean_detour", "p95_detour"))
        rows.append([label(comparison, name), number(found["saved"]), share, *detours])
    headers = with_unit("saved", unit), "of all driving", with_unit("mean detour", unit)
    return Grid(["agent", *headers, "95% within"], rows)
