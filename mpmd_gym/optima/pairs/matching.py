"""Least-cost matching of requests that may each leave alone at a cost of their own."""

from functools import partial

import numpy as np

from mpmd_gym.optima.pairs import blossom, flow, graphs, layers, small
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.optima.pairs.nearest import Requests
from mpmd_gym.problem.metrics import Coordinates, Line, Metric, Tree
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.problem.variant import fits


def among(cost: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """Each request's partner, or CLEARED, given `cost[i, j]` for i < j (infinite if barred)."""
    if len(cost) <= small.MOST:
        cost = cost.copy()
        np.fill_diagonal(cost, leaving)
        return small.cheapest(cost)
    first, second = np.nonzero(np.triu(cost <= leaving[:, None] + leaving, 1))
    edges = graphs.Edges(len(cost), first, second, cost[first, second])
    surcharge = 2 * leaving.max() or 1.0  # at 0, a pair could be joined through a third request
    return blossom.pair_directly(edges, leaving, surcharge).partner


def at_once(metric: Metric, point: np.ndarray, sign: np.ndarray, penalty: float) -> np.ndarray:
    """Each request's partner, or CLEARED, if all wait together. `penalty` may be infinite."""
    time = np.zeros(len(point))
    leaving = np.full(len(point), penalty)
    return in_space_time(metric, point, time, sign, leaving).partner


def prepare_at_once(metric: Metric, signed: bool) -> None:
    """Compile or load all that `at_once` may call on a metric, by solving a stand-in for it."""
    rows = np.arange(4 * small.MOST)
    stand_in: Metric = Coordinates(rows[:, None])
    if isinstance(metric, (Line, Tree)):
        stand_in = Line(rows) if isinstance(metric, Line) else Tree(rows - 1, rows)
    for point in (rows[: small.MOST], rows):
        at_once(stand_in, point, (1 - 2 * (point % 2)) * signed, np.inf)


def in_space_time(
    metric: Metric, point: np.ndarray, time: np.ndarray, sign: np.ndarray, leaving: np.ndarray
) -> Matching:
    """The least-cost matching of requests in order of time, where a pair costs d(x, y) + |s - t|.

    `leaving` must change no faster than time does, so that nobody gains by another's exit.
    """
    partner = twins(point, time, sign)
    rest = np.flatnonzero(partner == CLEARED)
    if not len(rest):
        return Matching(partner)
    found = _without_twins(metric, point[rest], time[rest], sign[rest], leaving[rest])
    partner[rest] = np.where(found.partner == CLEARED, CLEARED, rest[found.partner])
    return found._replace(partner=partner)


def twins(point: np.ndarray, time: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Pair up the requests that arrive at one place at one instant, as far as they fit.

    By the triangle inequality that loses nothing, and the solvers would be slow on so many ties.
    """
    partner = np.full(len(point), CLEARED)
    if np.diff(time).all():
        return partner
    order = np.lexsort((sign, point, time))
    is_first = np.append(True, (np.diff(point[order]) != 0) | (np.diff(time[order]) != 0))
    starts = np.flatnonzero(is_first)
    group = np.cumsum(is_first) - 1
    stops = np.append(starts[1:], len(order))
    mirrored = (starts + stops - 1)[group] - np.arange(len(order))  # first with last, and so on
    opposite = order[mirrored]
    is_pair = fits(sign[order], sign[opposite]) & (order != opposite)
    partner[order[is_pair]] = opposite[is_pair]
    return partner


def _without_twins(
    metric: Metric, point: np.ndarray, time: np.ndarray, sign: np.ndarray, leaving: np.ndarray
) -> Matching:
    requests = Requests.by_time(metric, point, time)
    rows = np.arange(len(point))
    if len(point) <= small.MOST:
        cost = requests.all_costs(rows, rows)
        return Matching(among(np.where(fits(sign[:, None], sign), cost, np.inf), leaving))
    if isinstance(metric, Line) and not sign.any() and layers.suits(time):
        return Matching(layers.pair_up(metric.position[point], time, leaving))
    edges = graphs.space_time(metric, point, time).within(2 * leaving.max())
    if sign.any():
        return Matching(flow.pair_up(edges, leaving, sign))
    return blossom.solve(edges, leaving, partial(requests.paid, leaving))
