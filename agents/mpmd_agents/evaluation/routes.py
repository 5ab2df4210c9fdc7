"""What sharing a vehicle would save, where requests are trips.

A shared route picks up all members of a match, and then drops them off, each in the best order.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmd_gym import Instance, Result, Trips

MOST_ABOARD = 10  # the work doubles with each


def figures(
    instances: Sequence[Instance], results: Sequence[Result], plays: int = 1
) -> dict[str, Any] | None:
    """Totals over all episodes, and the detours of those who share. None unless these are trips.

    A match that is longer shared than driven apart counts as a loss. Where each episode is listed
    for several `plays`, the totals are those of a mean one.
    """
    alone = 0.0
    saved = 0.0
    detours = []
    for instance, result in zip(instances, results, strict=True):
        trips = instance.metric
        members = instance.point[result.members]
        if not isinstance(trips, Trips) or instance.variant.group > MOST_ABOARD:
            return None
        direct = trips.places.paired_distances(trips.origin, trips.destination)
        alone += direct[instance.point].sum()
        if len(members):
            length, ridden = shortest(trips, members)
            saved += direct[members].sum() - length.sum()
            detours.append(np.maximum(ridden - direct[members], 0).ravel())
    extra = np.concatenate(detours) if detours else None
    return {
        "driven_alone": float(alone) / plays,
        "saved": float(saved) / plays,
        "mean_detour": None if extra is None else float(extra.mean()),
        "p95_detour": None if extra is None else float(np.quantile(extra, 0.95)),
    }


def shortest(trips: Trips, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of trips, the length of its shared route, and how far each member rides."""
    count, size = members.shape
    stops = np.hstack([trips.origin[members], trips.destination[members]])
    ends = np.broadcast_arrays(stops[:, :, None], stops[:, None, :])
    leg = trips.places.paired_distances(*map(np.ravel, ends)).reshape(count, 2 * size, 2 * size)
    pickups, last = _paths(leg[:, :size, :size], np.zeros((count, size)))
    change = pickups[:, :, None] + leg[:, :size, size:]  # from the last pickup to the first drop
    length, drops = _paths(leg[:, size:, size:], change.min(axis=1))
    rows = np.arange(count)
    dropping = _order(drops, length.argmin(axis=1))
    picking = _order(last, change[rows, :, dropping[:, 0]].argmin(axis=1))
    route = np.hstack([picking, size + dropping])
    reached = np.zeros((count, 2 * size))
    driven = np.cumsum(leg[rows[:, None], route[:, :-1], route[:, 1:]], axis=1)
    reached[rows[:, None], route[:, 1:]] = driven
    return driven[:, -1], reached[:, size:] - reached[:, :size]


def _paths(leg: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shortest paths through all stops, by their last stop, as Held and Karp find them.

    Also returns, for each set of stops and each last one, the stop before that.
    """
    count, size = start.shape
    best = np.full((1 << size, count, size), np.inf)
    before = np.zeros((1 << size, count, size), np.int8)
    for visited in range(1, 1 << size):
        inside = np.flatnonzero(visited >> np.arange(size) & 1)
        if len(inside) == 1:
            best[visited][:, inside] = start[:, inside]
            continue
        ways = best[visited ^ 1 << inside] + leg[:, :, inside].transpose(2, 0, 1)
        best[visited][:, inside] = ways.min(2).T
        before[visited][:, inside] = ways.argmin(2).T
    return best[-1], before


def _order(before: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The stops of each path in order, given its last one."""
    rows = np.arange(len(last))
    size = before.shape[2]
    visited = np.full(len(last), (1 << size) - 1)
    order = [last]
    for _ in range(size - 1):
        order.append(before[visited, rows, order[-1]].astype(np.int64))
        visited = visited ^ 1 << order[-2]
    return np.column_stack(order[::-1])
