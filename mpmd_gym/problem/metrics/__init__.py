"""Metric spaces, and their form in instance files."""

from collections.abc import Callable, Mapping
from typing import Any

from mpmd_gym.problem.metrics.base import Metric
from mpmd_gym.problem.metrics.coordinates import Coordinates, Line
from mpmd_gym.problem.metrics.graph import Graph
from mpmd_gym.problem.metrics.matrix import Matrix
from mpmd_gym.problem.metrics.tree import Tree
from mpmd_gym.problem.metrics.trips import Trips
from mpmd_gym.support.checks import fields, one_of
from mpmd_gym.support.errors import MpmdError

__all__ = [
    "Coordinates",
    "Graph",
    "Line",
    "Matrix",
    "Metric",
    "Tree",
    "Trips",
    "as_metric",
    "from_dict",
]

# kind: the class, its required keys and its optional ones
_KINDS: dict[str, tuple[Callable[..., Metric], list[str], list[str]]] = {
    "tree": (Tree, ["parent", "weight"], []),
    "line": (Line, ["position"], []),
    "matrix": (Matrix, ["distance"], []),
    "coordinates": (Coordinates, ["position"], ["norm"]),
    "trips": (
        lambda places, **ends: Trips(from_dict(places), **ends),
        ["places", "origin", "destination"],
        [],
    ),
}


def from_dict(data: Any) -> Metric:
    kind = one_of("metric kind", data.get("kind") if isinstance(data, Mapping) else None, _KINDS)
    build, required, optional = _KINDS[kind]
    fields("the metric", data, ["kind", *required], optional)
    return build(**{key: value for key, value in data.items() if key != "kind"})


def as_metric(given: Any) -> Metric:
    """A metric as it is, or that of a NetworkX graph."""
    if isinstance(given, Metric):
        if not hasattr(given, "size"):
            raise MpmdError(
                f"the metric {type(given).__name__} has no size; set it to the number of points"
            )
        return given
    if hasattr(given, "is_multigraph"):
        return Graph(given)
    raise MpmdError(
        f"a {type(given).__name__} is not a metric; give a Tree, Line, Coordinates, Matrix "
        "or NetworkX graph"
    )
