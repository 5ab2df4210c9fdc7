"""A long instance without signs or a penalty, solved exactly by decomposing it in time.

The blossom algorithm's time grows as the square of a timeline's length. So the timeline is cut at
*lulls*: moments that an even number of requests precede, and that no best pair seems to span.

The pieces prove it. At each lull every request gets a *share*, so that no pair across the lull
costs less than its two shares. A piece may send an even number of its requests across, for their
shares alone. No matching of the whole can then cost less than the pieces together. If no piece
sends any, their matchings make a best one. If one does, that lull is dropped, and two pieces merge.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from mpmd_gym.optima.pairs import blossom, matching, nearest
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.optima.pairs.nearest import Requests
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support import progress

_TURNS = 8  # in bargaining over the shares
_MOST_CROSSING = 4
# These are even numbers of requests.
_NEAR = 48  # on each side of a lull: those whose shares are bargained for, pair by pair
_STRIDE = 80  # the most promising moment among so many is tried
_SHORTEST = 800  # requests in a piece
_LONGEST = 12_000
_REACH = 12  # how far apart two may be, to count in a moment's promise


class _End:
    """The end of a piece, just before request `at`. Nobody crosses a plain one."""

    def __init__(self, at: int) -> None:
        self.at = at

    def shares(self, members: np.ndarray) -> np.ndarray:
        return np.full(len(members), np.inf)


class _Lull(_End):
    """An end that a request may cross for its share. `early` are those of the near ones before it.

    Shares change no faster than costs do, so nobody gains by going through another's place.
    """

    def __init__(self, requests: Requests, at: int, early: np.ndarray) -> None:
        super().__init__(at)
        time = requests.time
        self._requests = requests
        self._early = early
        self._before = np.arange(at - _NEAR, at)
        self._after = np.arange(at, at + _NEAR)
        self._moment = (time[at - 1] + time[at]) / 2
        self._margin = min(self._moment - time[at - _NEAR], time[at + _NEAR - 1] - self._moment) / 2
        self._late = self.shares(self._after)

    def shares(self, members: np.ndarray) -> np.ndarray:
        """For requests on one side: what the near ones on the other side leave of a pair's cost.

        The ceiling covers the pairs with one who is not near, by the time between them alone.
        """
        is_after = members[0] >= self.at
        others, taken = (self._before, self._early) if is_after else (self._after, self._late)
        away = abs(self._requests.time[members] - self._moment)
        ceiling = np.maximum(self._margin, away - self._margin)
        return np.clip((self._requests.all_costs(members, others) - taken).min(axis=1), 0, ceiling)


def pair_up(
    metric: Metric, point: np.ndarray, time: np.ndarray, is_small: Callable[[np.ndarray], bool]
) -> Matching | None:
    """The best pairs, unless lulls are too rare, or the points of some piece fail `is_small`."""
    partner = matching.twins(point, time, np.zeros(len(point), np.int8))
    rest = np.flatnonzero(partner == CLEARED)
    requests = Requests.by_time(metric, point[rest], time[rest])

    def is_quick(start: int, stop: int) -> bool:
        return stop - start <= _LONGEST and is_small(requests.point[start:stop])

    ends = _likely_ends(requests, is_quick)
    solve = cache(lambda start, stop: _solve(requests, start, stop))
    while len(ends) > 2 and all(is_quick(start.at, stop.at) for start, stop in pairwise(ends)):
        pieces = []
        crossed = set()
        with progress.bar("Solving the optimum", len(rest)) as show:
            for start, stop in pairwise(ends):
                found, used = solve(start, stop)
                pieces.append(found._replace(partner=found.partner + start.at))
                crossed |= used
                show(stop.at)
        if not crossed:
            partners, doubts, roundings = zip(*pieces, strict=True)
            partner[rest] = rest[np.concatenate(partners)]
            return Matching(partner, sum(doubts), sum(roundings))
        ends = [end for end in ends if end not in crossed]
    return None


def _likely_ends(requests: Requests, is_quick: Callable[[int, int], bool]) -> list[_End]:
    """The two ends of the timeline, and the lulls between; or nothing, if they are too rare."""
    count = len(requests.time)
    ends = [_End(0)]
    first = _SHORTEST
    promise = _cheapest_across(requests)
    while first + _SHORTEST < count:
        at = first + 2 * int(promise[first : first + _STRIDE : 2].argmax())
        first = first + _STRIDE
        if (early := _bargain(requests, at)) is not None:
            ends.append(_Lull(requests, at, early))
            first = at + _SHORTEST
        elif not is_quick(ends[-1].at, at):
            return []
    return [*ends, _End(count)]


def _bargain(requests: Requests, at: int) -> np.ndarray | None:
    """Shares for the near ones before `at`, at which no near one on either side would cross.

    They begin at about half of the cheapest pair across. Whoever would cross gets a higher share,
    at the expense of the other side, until nobody would or too many would.
    """
    near = np.arange(at - _NEAR, at + _NEAR)
    cost = requests.all_costs(near, near)
    before = cost[:_NEAR, :_NEAR]
    across = cost[:_NEAR, _NEAR:]
    after = cost[_NEAR:, _NEAR:]
    most = across.min(axis=1)
    away = abs(requests.time[near] - requests.time[at - 1 : at + 1].mean())
    late = np.maximum(away[_NEAR:], across.min(axis=0) / 2)
    early = (np.maximum(away[:_NEAR], most / 2) + (across - late).min(axis=1)) / 2
    for turn in range(_TURNS if most.min() > 0 else 0):
        late = (across - np.clip(early, 0, most)[:, None]).min(axis=0)
        early = (across - late).min(axis=1)
        forward = matching.among(before, early) == CLEARED
        backward = matching.among(after, late) == CLEARED
        if not forward.any() and not backward.any():
            return early
        if forward.sum() + backward.sum() > _MOST_CROSSING:
            break
        step = most.min() / (turn + 2)
        early = (across - late - step * backward).min(axis=1) + step * forward
    return None


def _cheapest_across(requests: Requests) -> np.ndarray:
    """For the moment before each request, roughly the least cost of a pair that spans it."""
    count = len(requests.time)
    cheapest = np.full(count + _REACH, np.inf)
    onward = np.full(count, np.inf)
    for apart in range(_REACH, 0, -1):
        older = np.arange(count - apart)
        onward[older] = np.minimum(onward[older], requests.costs(older, older + apart))
        cheapest[apart : apart + count] = np.minimum(cheapest[apart : apart + count], onward)
    return cheapest


def _solve(requests: Requests, start: _End, stop: _End) -> tuple[Matching, set[_End]]:
    """A piece's best matching, and the ends that it crosses.

    Those who cross `start` meet in one more node, so they are an even number. Then so are those who
    cross `stop`, and they may simply leave.
    """
    members = np.arange(start.at, stop.at)
    back = start.shares(members)
    leaving = stop.shares(members)

    def ways(partner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each pair costs directly, and by way of `start`."""
        older = np.flatnonzero(partner > np.arange(len(partner)))
        direct = requests.costs(members[older], members[partner[older]])
        return direct, back[older] + back[partner[older]]

    def costs(partner: np.ndarray) -> np.ndarray:
        return np.append(np.minimum(*ways(partner)), leaving[partner == CLEARED])

    found = nearest.solve_on_few_edges(
        requests.metric,
        requests.point[members],
        requests.time[members],
        lambda edges, is_relaxed: blossom.solve(
            edges.with_outside(back), leaving, costs, is_relaxed
        ),
    )
    crosses = {start: np.greater(*ways(found.partner)), stop: found.partner == CLEARED}
    return found, {end for end, who in crosses.items() if who.any()}
