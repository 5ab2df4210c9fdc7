"""The optimum in hindsight: exact, or for a very long instance a proved bracket."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mpmd_gym.optima.groups import partition
from mpmd_gym.optima.pairs import graphs, layers, listed, lulls, matching
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.problem.instance import Instance, as_instance
from mpmd_gym.problem.metrics import Line, Tree
from mpmd_gym.problem.result import CLEARED, Result
from mpmd_gym.problem.variant import delay
from mpmd_gym.support import progress
from mpmd_gym.support.checks import positive
from mpmd_gym.support.errors import MpmdError

# The blossom algorithm is quick until an odd request's search must cross the whole timeline. Among
# many places that takes minutes for ten thousand requests, so there the limit is lower.
MOST_EXACT_REQUESTS, _MOST_AMONG_MANY_PLACES, _MANY_PLACES = 25_000, 4_000, 32
_MOST_ON_A_LINE, _SPARSE = 100_000, 150
MOST_REQUESTS = 1_000_000
_LONG = 4_000  # requests, past which it pays to look for lulls
_MOST_EDGES = 2_200_000
_UPPER_WINDOW, _LOWER_WINDOW = 3_000, 12_000  # requests
# With more requests than this, no lulls are sought, and the bracket's windows are halved. That is
# quicker, but doubles its width.
_HUGE = 200_000


@dataclass(frozen=True, eq=False)
class Optimum(Result):
    """A best matching, as far as is proved: no matching costs less than `lower`.

    The solver rounds distances very finely, and `lower` allows for the worst that this could do.
    That allowance is `rounding`. Where nothing else lies between the two, the optimum is `exact`.
    """

    lower: float
    rounding: float = field(default=0.0, repr=False)

    @property
    def exact(self) -> bool:
        return self.lower + self.rounding >= self.cost * (1 - 1e-12)

    @property
    def floor(self) -> float:
        """What ratios are taken to: the cost where it is exact, and else the lower bound."""
        return self.cost if self.exact else self.lower


def optimum(instance: Instance, time_limit: float | None = None) -> Optimum:
    """The cheapest way to serve an instance that is known beforehand.

    For groups it is often a bracket. `time_limit` is how many seconds may go into closing that.
    """
    check_size(as_instance(instance))
    time_limit = None if time_limit is None else positive("time_limit", time_limit)
    if instance.variant.group > 2:
        return priced(instance, *partition.solve(instance, time_limit))
    if listed.is_needed(instance):
        return _proved(instance, listed.pair_up(instance))
    if (found := _exactly(instance)) is not None:
        return _proved(instance, found)
    is_huge = len(instance) > _HUGE
    return bracket(instance, *(size // (1 + is_huge) for size in (_UPPER_WINDOW, _LOWER_WINDOW)))


def _exactly(instance: Instance) -> Matching | None:
    """The best pairs: in pieces where that may be quicker, or else whole, unless it is too slow."""
    metric, point, time = instance.metric, instance.point, _closed_up(instance)
    is_small = partial(_is_small, instance)
    is_layered = isinstance(metric, Line) and layers.has_few_instants(time)
    is_closed = instance.sign is None and instance.penalty is None
    tries_lulls = is_closed and not is_layered and _LONG < len(instance) <= _HUGE
    if tries_lulls and (found := lulls.pair_up(metric, point, time, is_small)) is not None:
        return found
    if is_layered or is_small(point) or _is_sparse_line(instance):
        return _solve(instance, time, np.arange(len(instance)))[0]
    return None


def _is_small(instance: Instance, point: np.ndarray) -> bool:
    """Whether some of an instance's requests, at these points, can be solved in one go."""
    is_simple = isinstance(instance.metric, (Line, Tree)) or instance.sign is not None
    is_simple = is_simple or len(np.unique(point)) <= _MANY_PLACES
    most = MOST_EXACT_REQUESTS if is_simple else _MOST_AMONG_MANY_PLACES
    return len(point) <= most and graphs.count_edges(instance.metric, point) <= _MOST_EDGES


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


def _proved(instance: Instance, found: Matching) -> Optimum:
    best = priced(instance, found.partner)
    return replace(best, lower=max(best.cost - found.doubt, 0.0), rounding=found.rounding)


def check_size(instance: Instance) -> None:
    variant, most, which = instance.variant, MOST_REQUESTS, ""
    if variant.group > 2:
        most, which = partition.MOST_REQUESTS, " for groups"
    elif variant.beyond_paper() and variant.penalty is None:
        most, which = MOST_EXACT_REQUESTS, " for this delay, without a penalty,"
    if len(instance) > most:
        raise MpmdError(
            f"the optimum{which} takes up to {most:,} requests, "
            f"not {len(instance):,}; use more episodes of fewer requests"
        )


def _affordable(instance: Instance, start: int, size: int) -> int:
    """`size`, or as many fewer requests from `start` on as keeps the graph within its limit."""
    while graphs.count_edges(instance.metric, instance.point[start : start + size]) > _MOST_EDGES:
        size = size * 9 // 10
    return size


def bracket(instance: Instance, upper_window: int, lower_window: int) -> Optimum:
    """A good matching and a lower bound, each from windows of at most so many requests."""
    return priced(instance, _rolling(instance, upper_window), _lower_bound(instance, lower_window))


def _windows(
    instance: Instance, size: int, doing: str
) -> Iterator[tuple[np.ndarray, float, float]]:
    """Two or more windows: each one's requests, and the times of the cuts at its two ends.

    They are equal, except that each is made smaller if its graph would be too large.
    """
    count, start = len(instance), 0
    size = -(-count // max(-(-count // size), 2))
    with progress.bar(doing, count) as show:
        while start < count:
            stop = start + _affordable(instance, start, min(size, count - start))
            cuts = (
                instance.time[start] if start else -math.inf,
                instance.time[stop] if stop < count else math.inf,
            )
            yield np.arange(start, stop), *cuts
            show(start := stop)


def _lower_bound(instance: Instance, size: int) -> float:
    """A request may leave through either end of its window, for the time to get there.

    A pair that crosses a cut pays at least that.
    """
    windows = _windows(instance, size, "Bounding the optimum")
    return sum(_solve(instance, instance.time, *window)[1] for window in windows)


def _rolling(instance: Instance, size: int) -> np.ndarray:
    """A good matching, found one window at a time.

    Each window is solved with its far end open. What was decided well before that end is kept, and
    the other requests are carried into the next window.
    """
    time, partner, carried = instance.time, np.full(len(instance), CLEARED), np.arange(0)
    for members, _, stop in _windows(instance, size, "Nearing the optimum"):
        safe = members[-len(members) // 5] if stop < math.inf else len(instance)
        members = np.concatenate([carried, members])
        mate = _solve(instance, time, members, -math.inf, stop)[0].partner
        paired = mate != CLEARED
        stays = ~paired & (stop - time[members] < (instance.penalty or math.inf))
        done = ~stays & (np.where(paired, np.maximum(members, members[mate]), members) < safe)
        partner[members[done]] = np.where(paired, members[mate], CLEARED)[done]
        carried = members[~done]
        if len(carried) > 4 * size:
            raise MpmdError(
                f"over {4 * size:,} requests wait at once, too many for the optimum of an "
                "instance this long; use fewer requests an episode"
            )
    return partner


def _solve(
    instance: Instance,
    time: np.ndarray,
    members: np.ndarray,
    start: float = -math.inf,
    stop: float = math.inf,
) -> tuple[Matching, float]:
    """Match some of the requests, which may also leave through the times `start` and `stop`.

    Returns the matching, and a lower bound on the least cost.
    """
    metric, point, time = instance.metric, instance.point[members], time[members]
    leaving = np.minimum(np.minimum(time - start, stop - time), instance.penalty or math.inf)
    found = matching.in_space_time(metric, point, time, instance.signs[members], leaving)
    cost = float(matching.prices(metric, point, time, leaving, found.partner).sum())
    return found, max(cost - found.doubt, 0.0)


def _closed_up(instance: Instance) -> np.ndarray:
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


def priced(instance: Instance, partner: np.ndarray, lower: float = math.inf) -> Optimum:
    """Each match is made when its last member arrives, and the others are cleared at once."""
    time, members = instance.time, Result(0, 0, 0, partner, instance.time).members
    left = time.copy()
    left[members] = time[members[:, -1:]]
    costs = (
        float(instance.metric.diameters(instance.point[members]).sum()),
        float(delay(instance.variant, left - time).sum()),
        float((partner == CLEARED).sum() * (instance.penalty or 0)),
    )
    return Optimum(*costs, partner, left, min(lower, sum(costs)))
