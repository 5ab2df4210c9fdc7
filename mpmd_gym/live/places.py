"""The places that a live queue takes: any coordinates, a metric's points, or a graph's nodes."""

import zlib
from typing import Any

import numpy as np

from mpmd_gym.actions.history import WINDOW
from mpmd_gym.problem.metrics import Graph, Metric, as_metric
from mpmd_gym.problem.metrics.coordinates import NORMS, look_like_degrees
from mpmd_gym.problem.metrics.open_places import OpenPlaces
from mpmd_gym.support.checks import one_of, whole_number
from mpmd_gym.support.errors import MpmdError

_LEAST_DEGREES = 3  # nearer to 0, 0 there is only sea


def metric_for(given: Metric | None, norm: str) -> Metric:
    if given is None:
        return OpenPlaces(one_of("norm", norm, NORMS), 2 * WINDOW)
    return as_metric(given)


def nodes_of(metric: Metric) -> dict[Any, int]:
    return {node: i for i, node in enumerate(metric.nodes)} if isinstance(metric, Graph) else {}


def locate(metric: Metric, nodes: dict[Any, int], place: Any) -> tuple[Any, Any]:
    """The place in plain values, and its point or the row for a new one."""
    if isinstance(metric, OpenPlaces):
        row = metric.check(place)
        return np.array(place, float).tolist(), row
    if nodes and place not in nodes:
        raise MpmdError(f"the place {place!r} is not a node of the graph; give one that is")
    point = nodes[place] if nodes else whole_number("the place", place, 0, metric.size - 1)
    return point, point


def as_given(metric: Metric, place: Any) -> Any:
    """A place in plain values, as the caller knows it."""
    if isinstance(metric, Graph):
        return metric.nodes[place]
    return tuple(place) if isinstance(place, list) else place


def seem_degrees(first: Any, second: Any) -> bool:
    """Whether two places that differ look like a latitude and a longitude each."""
    where = np.array([first, second], float)
    return where.shape == (2, 2) and abs(where).max() > _LEAST_DEGREES and look_like_degrees(where)


def checksum(metric: Metric) -> str | None:
    return None if metric.grows else f"{zlib.crc32(metric.packed.geometry.data):08x}"
