"""The best pairs where a pair costs its distance in space and time, and when that is quick."""

import math
from functools import partial

import numpy as np

from mpmd_gym.optima.pairs import graphs, layers, lulls, matching
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.optima.pairs.nearest import Requests
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Line, Tree

# The blossom algorithm is quick until an odd request's search must cross the whole timeline. Among
# many places that takes minutes for ten thousand requests, so there the limit is lower.
MOST_EXACT_REQUESTS = 25_000
_MOST_AMONG_MANY_PLACES = 4_000
_MANY_PLACES = 32
_MOST_ON_A_LINE = 100_000
_SPARSE = 150
MOST_EDGES = 2_200_000
_LONG = 4_000  # requests, past which it pays to look for lulls
HUGE = 200_000  # and past which it no longer does


def may_have_lulls(instance: Instance) -> bool:
    is_closed = instance.sign is None and instance.penalty is None
    return is_closed and _LONG < len(instance) <= HUGE and not _is_layered(instance)


def in_pieces(instance: Instance) -> Matching | None:
    """None if the lulls turn out to be too rare."""
    is_small = partial(_is_small, instance)
    return lulls.pair_up(instance.metric, instance.point, closed_up(instance), is_small)


def is_affordable(instance: Instance) -> bool:
    return _is_small(instance, instance.point) or _is_layered(instance) or _is_sparse_line(instance)


def in_one_go(instance: Instance) -> Matching:
    return solve_some(instance, closed_up(instance), np.arange(len(instance)))[0]


def _is_layered(instance: Instance) -> bool:
    return isinstance(instance.metric, Line) and layers.has_few_instants(instance.time)


def _is_small(instance: Instance, point: np.ndarray) -> bool:
    """Whether some of an instance's requests, at these points, can be solved in one go."""
    is_simple = isinstance(instance.metric, (Line, Tree)) or instance.sign is not None
    is_simple = is_simple or len(np.unique(point)) <= _MANY_PLACES
    most = MOST_EXACT_REQUESTS if is_simple else _MOST_AMONG_MANY_PLACES
    return len(point) <= most and graphs.count_edges(instance.metric, point) <= MOST_EDGES


def _is_sparse_line(instance: Instance) -> bool:
    """Whether a line with signs or a penalty can be solved whole, though it is long.

    At most `_SPARSE` arrive during a wait that costs as much as crossing it. Without signs, the
    penalty must also be low enough to keep each search local.
    """
    if not isinstance(instance.metric, Line) or len(instance) > _MOST_ON_A_LINE:
        return False
    low, high = np.quantile(instance.metric.position[instance.point], [0.01, 0.99])
    later = np.searchsorted(instance.time, instance.time + (high - low))
    is_local = instance.sign is not None or (instance.penalty or math.inf) <= (high - low) / 2
    return bool(is_local and (later - np.arange(len(instance))).mean() <= _SPARSE)


def solve_some(
    instance: Instance,
    time: np.ndarray,
    members: np.ndarray,
    start: float = -math.inf,
    stop: float = math.inf,
) -> tuple[Matching, float]:
    """Match some of the requests, which may also leave through the times `start` and `stop`.

    Returns the matching, and a lower bound on the least cost.
    """
    metric = instance.metric
    point = instance.point[members]
    time = time[members]
    leaving = np.minimum(np.minimum(time - start, stop - time), instance.penalty or math.inf)
    found = matching.in_space_time(metric, point, time, instance.signs[members], leaving)
    cost = float(Requests.by_time(metric, point, time).paid(leaving, found.partner).sum())
    return found, max(cost - found.doubt, 0.0)


def closed_up(instance: Instance) -> np.ndarray:
    """The times with long gaps shortened: the same best pairs, from more precise weights.

    As few pairs as possible cross a gap that exceeds the diameter; with a penalty p, none cross one
    that exceeds 2p.
    """
    if instance.penalty is None:
        longest = 4 * instance.metric.distances(instance.point[:1], instance.point).max()
    else:
        longest = 3 * instance.penalty
    gaps = np.diff(instance.time, prepend=instance.time[0])
    return np.cumsum(np.minimum(gaps, longest)) if 0 < longest < gaps.max() else instance.time
