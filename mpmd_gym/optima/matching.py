"""Least-cost matching of requests that may each leave alone at a price of their own."""

import numpy as np

from mpmd_gym.metrics import Line, Metric
from mpmd_gym.optima import blossom, flow, graphs, layers, small
from mpmd_gym.result import CLEARED
from mpmd_gym.variant import fits


def among(cost: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """Each request's partner, or CLEARED, given `cost[i, j]` for i < j (infinite if barred)."""
    if len(cost) <= small.MOST:
        cost = cost.copy()
        np.fill_diagonal(cost, leaving)
        return small.cheapest(cost)
    # The solver pairs along paths. One surcharge on every request changes no optimum, and makes
    # each path through a third request too dear.
    first, second = np.nonzero(np.triu(cost <= leaving[:, None] + leaving, 1))
    extra = 2 * leaving.max()
    edges = graphs.Edges(len(cost), first, second, cost[first, second] + 2 * extra)
    return blossom.pair_up(edges, leaving + extra)


def at_once(metric: Metric, point: np.ndarray, sign: np.ndarray, penalty: float) -> np.ndarray:
    """Each request's partner, or CLEARED, if all wait together. `penalty` may be infinite."""
    return in_space_time(metric, point, np.zeros(len(point)), sign, np.full(len(point), penalty))


def in_space_time(
    metric: Metric, point: np.ndarray, time: np.ndarray, sign: np.ndarray, leaving: np.ndarray
) -> np.ndarray:
    """Each request's partner, or CLEARED, where a pair costs d(x, y) + |s - t|.

    `leaving` must change no faster than time does, so that nobody gains by another's exit.
    """
    if len(point) <= small.MOST:
        cost = metric.distances(point, point) + abs(time[:, None] - time)
        return among(np.where(fits(sign[:, None], sign), cost, np.inf), leaving)
    if isinstance(metric, Line) and not sign.any() and layers.suits(time):
        return layers.pair_up(metric.position[point], time, leaving)
    edges = graphs.space_time(metric, point, time).within(2 * leaving.max())
    if sign.any():
        return flow.pair_up(edges, leaving, sign)
    # Weights are rounded relative to the largest. What exceeds a known solution's whole cost is of
    # no use, so drop it and solve again, more finely.
    while True:
        partner = blossom.pair_up(edges, leaving)
        total = price(metric, point, time, leaving, partner)
        largest = max(edges.length.max(initial=0), leaving[np.isfinite(leaving)].max(initial=0))
        if total == 0 or largest <= 2 * total:
            return partner
        edges = edges.within(1.5 * total)
        leaving = np.where(leaving <= 1.5 * total, leaving, np.inf)


def price(
    metric: Metric, point: np.ndarray, time: np.ndarray, leaving: np.ndarray, partner: np.ndarray
) -> float:
    older = np.flatnonzero(partner > np.arange(len(partner)))
    younger = partner[older]
    pairs = metric.paired_distances(point[older], point[younger]) + (time[younger] - time[older])
    return float(pairs.sum() + leaving[partner == CLEARED].sum())
