"""The optimum in hindsight: exact, or for a very long instance a proved bracket."""

import math
from dataclasses import dataclass

import numpy as np

from mpmd_gym import progress
from mpmd_gym.errors import MpmdError
from mpmd_gym.instance import Instance
from mpmd_gym.optima import graphs, matching
from mpmd_gym.result import CLEARED, Result

MOST_EXACT_REQUESTS = 25_000  # the solvers' time grows as the square along a timeline
MOST_EXACT_EDGES = 2_200_000
MOST_REQUESTS = 1_000_000
_WINDOW_REQUESTS = 2_500
_WINDOW_EDGES = 600_000


@dataclass(frozen=True, eq=False)
class Optimum(Result):
    """A best matching. No matching costs less than `lower`, which is `cost` where it is `exact`."""

    lower: float

    @property
    def exact(self) -> bool:
        return self.lower >= self.cost * (1 - 1e-12)


def optimum(instance: Instance) -> Optimum:
    """The cheapest way to serve an instance that is known beforehand."""
    check_size(len(instance))
    edges = len(instance) * graphs.edges_per_request(instance.metric, instance.point)
    if len(instance) <= MOST_EXACT_REQUESTS and edges <= MOST_EXACT_EDGES:
        everyone = np.arange(len(instance))
        return _priced(instance, _solve(instance, _closed_up(instance), everyone)[0])
    return bracket(instance, _window(instance))


def check_size(requests: int) -> None:
    if requests > MOST_REQUESTS:
        raise MpmdError(
            f"the optimum takes up to {MOST_REQUESTS:,} requests, not {requests:,}; "
            "use more episodes of fewer requests"
        )


def _window(instance: Instance) -> int:
    size = _WINDOW_REQUESTS
    while size * graphs.edges_per_request(instance.metric, instance.point[:size]) > _WINDOW_EDGES:
        size = size * 9 // 10
    return size


def bracket(instance: Instance, window: int) -> Optimum:
    """Solve the timeline in windows of so many requests, for a matching and a lower bound.

    Lower: a request may leave through either end of its window, for the time to get there. A pair
    that crosses a cut pays at least that. Upper: solve a window with its far end open, keep what
    was decided well before that end, and carry the rest into the next window.
    """
    total, time = len(instance), instance.time
    cuts = [*range(0, total, window), total]
    walls = [-math.inf, *(time[cut] for cut in cuts[1:-1]), math.inf]
    lower, partner, carried = 0.0, np.full(total, CLEARED), np.arange(0)
    for k in progress.track(range(len(cuts) - 1), "Bracketing the optimum"):
        members = np.arange(cuts[k], cuts[k + 1])
        lower += _solve(instance, time, members, walls[k], walls[k + 1])[1]
        members = np.concatenate([carried, members])
        mate, _ = _solve(instance, time, members, -math.inf, walls[k + 1])
        safe = cuts[k + 1] - (window // 5 if cuts[k + 1] < total else 0)
        paired = mate != CLEARED
        stays = ~paired & (walls[k + 1] - time[members] < (instance.penalty or math.inf))
        done = ~stays & (np.where(paired, np.maximum(members, members[mate]), members) < safe)
        partner[members[done]] = np.where(paired, members[mate], CLEARED)[done]
        carried = members[~done]
        if len(carried) > 4 * window:
            raise MpmdError(
                f"over {4 * window:,} requests wait at once, too many for the optimum of an "
                "instance this long; use fewer requests an episode"
            )
    return _priced(instance, partner, lower)


def _solve(
    instance: Instance,
    time: np.ndarray,
    members: np.ndarray,
    start: float = -math.inf,
    stop: float = math.inf,
) -> tuple[np.ndarray, float]:
    """Match some of the requests, which may also leave through the times `start` and `stop`."""
    metric, point, time = instance.metric, instance.point[members], time[members]
    leaving = np.minimum(np.minimum(time - start, stop - time), instance.penalty or math.inf)
    partner = matching.in_space_time(metric, point, time, instance.signs[members], leaving)
    return partner, matching.price(metric, point, time, leaving, partner)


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


def _priced(instance: Instance, partner: np.ndarray, lower: float = math.inf) -> Optimum:
    time, alone = instance.time, partner == CLEARED
    left = np.where(alone, time, np.maximum(time, time[partner]))
    older = np.flatnonzero(partner > np.arange(len(partner)))
    connection = float(
        instance.metric.paired_distances(
            instance.point[older], instance.point[partner[older]]
        ).sum()
    )
    delay, penalty = float((left - time).sum()), float(alone.sum() * (instance.penalty or 0))
    return Optimum(
        connection, delay, penalty, partner, left, min(lower, connection + delay + penalty)
    )
