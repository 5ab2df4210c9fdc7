"""How requests fared: each one's wait and match, and the figures that sum those up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym import Instance, Result
from mpmd_gym.toolkit.episodes import ABANDONED, CLEARED, Logged
from mpmd_gym.toolkit.rules import delay


def match_distances(instance: Instance, result: Result) -> np.ndarray:
    """For each request, the largest distance within its match; NaN if it had none."""
    if isinstance(result, Logged):
        return result.distance
    away = np.full(len(instance), np.nan)
    members = result.members
    away[members] = instance.metric.diameters(instance.point[members])[:, None]
    return away


def request_costs(instance: Instance, result: Result) -> np.ndarray:
    """Each request's part of the cost: its wait, and its share of its match or all of a penalty."""
    shares = match_distances(instance, result) / instance.variant.group
    service = np.nan_to_num(shares, nan=instance.penalty or 0.0)
    return delay(instance.variant, result.left - instance.time) + service


class Fates(NamedTuple):
    """For each request of some episodes: its wait in the user's time, its match, its partner."""

    wait: np.ndarray
    distance: np.ndarray
    partner: np.ndarray

    @classmethod
    def of(cls, instances: Sequence[Instance], results: Sequence[Result], scale: float) -> "Fates":
        each = [
            (
                (result.left - instance.time) / scale,
                match_distances(instance, result),
                result.partner,
            )
            for instance, result in zip(instances, results, strict=True)
        ]
        return cls(*map(np.concatenate, zip(*each, strict=True)))

    def figures(self, rows: np.ndarray | slice = slice(None)) -> dict[str, Any]:
        """Waits count all of these requests, also those that left unserved."""
        wait, distance, partner = (column[rows] for column in self)
        matched = distance[~np.isnan(distance)]
        (p95, p99) = np.quantile(wait, [0.95, 0.99])
        return {
            "mean_wait": float(wait.mean()),
            "p95_wait": float(p95),
            "p99_wait": float(p99),
            "max_wait": float(wait.max()),
            "mean_distance": float(matched.mean()) if len(matched) else None,
            "max_distance": float(matched.max()) if len(matched) else None,
            "cleared": float((partner == CLEARED).mean()),
            "gave_up": float((partner == ABANDONED).mean()),
        }
