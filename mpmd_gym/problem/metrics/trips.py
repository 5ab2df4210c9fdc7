"""Trips: points with two ends."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.metrics.base import Metric
from mpmd_gym.support.checks import index_array
from mpmd_gym.support.errors import MpmdError


class Trips(Metric):
    """Each point is a trip. Two are as far apart as their origins and their destinations together.

    Args:
        places: The metric in which the trips begin and end.
        origin: For each trip, a point of `places`.
        destination: The same for its end.
    """

    def __init__(self, places: Metric, origin: ArrayLike, destination: ArrayLike) -> None:
        kind, width, geometry = places.packed
        self.places = places
        self.origin = index_array("origin", origin, 0, places.size - 1)
        self.destination = index_array("destination", destination, 0, places.size - 1)
        self.size = len(self.origin)
        if not self.size or self.size != len(self.destination) or kind >= kernel.TRIPS:
            raise MpmdError("trips need plain places, and one origin and one destination each")
        ends = np.column_stack([self.origin, self.destination]).ravel()
        self._packed = kind + kernel.TRIPS, width, np.concatenate([[self.size], ends, geometry])

    @property
    def has_trips(self) -> bool:
        return True

    def to_dict(self) -> dict[str, Any]:
        ends = {"origin": self.origin.tolist(), "destination": self.destination.tolist()}
        return {"kind": "trips", "places": self.places.to_dict(), **ends}
