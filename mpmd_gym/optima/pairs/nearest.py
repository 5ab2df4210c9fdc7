"""Each request's nearest others in space and time, on any metric."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpmd_gym.optima.pairs import graphs
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.optima.pairs.graphs import Edges
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.metrics.kernel import Space, distance
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support.compiled import hot

FIRST = 16  # neighbours
_LANDMARKS = 4
_BLOCK = 2_000  # requests in one compiled call, between which Ctrl-C is heard


class Requests(NamedTuple):
    """In order of a `key` that changes no faster than the cost of a pair does.

    So a search may stop once the key alone is too far off.
    """

    metric: Metric
    point: np.ndarray
    time: np.ndarray
    key: np.ndarray

    @classmethod
    def of(
        cls, metric: Metric, point: np.ndarray, time: np.ndarray
    ) -> tuple["Requests", np.ndarray]:
        """And their order. The key is the time, or else the distance from a far point."""
        edge = point[metric.distances(point[:1], point)[0].argmax()]
        keys = time, metric.distances([edge], point)[0]
        key = max(keys, key=lambda each: np.ptp(np.quantile(each, [0.1, 0.9])))
        order = np.argsort(key, kind="stable")
        return cls(metric, point[order], time[order], key[order]), order

    @classmethod
    def by_time(cls, metric: Metric, point: np.ndarray, time: np.ndarray) -> "Requests":
        """From requests that are in order of time already."""
        return cls(metric, point, time, time)

    def costs(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        distances = self.metric.paired_distances(self.point[first], self.point[second])
        return distances + abs(self.time[first] - self.time[second])

    def all_costs(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """What each of the first would cost as a pair with each of the second."""
        distances = self.metric.distances(self.point[first], self.point[second])
        return distances + abs(self.time[first, None] - self.time[second])

    def paid(self, leaving: np.ndarray, partner: np.ndarray) -> np.ndarray:
        """The cost of each pair of a matching, and of each request that leaves alone."""
        older = np.flatnonzero(partner > np.arange(len(partner)))
        return np.append(self.costs(older, partner[older]), leaving[partner == CLEARED])

    def nearest(
        self, rows: np.ndarray, count: int, credit: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the others whose cost less their `credit` is least, and those amounts.

        Where there are too few others, the row itself stands in, with an infinite amount.
        """
        credit = np.zeros(len(self.key)) if credit is None else credit
        ahead = np.minimum.accumulate((self.key - credit)[::-1])[::-1].copy()
        behind = np.minimum.accumulate(-self.key - credit)
        others = np.repeat(rows[:, None], count, 1)
        amounts = np.full((len(rows), count), np.inf)
        columns = self.point, self.time, self.key, self._landmarks(), credit, ahead, behind
        for start in range(0, len(rows), _BLOCK):
            part = slice(start, start + _BLOCK)
            _search(self.metric.packed, *columns, others[part], amounts[part])
        return others, amounts

    def _landmarks(self) -> np.ndarray:
        """Each request's distances from a few scattered ones, in a row.

        Two requests are at least as far apart as their rows differ, which is quicker to find out.
        """
        rows = np.arange(_LANDMARKS) * len(self.point) // _LANDMARKS
        return self.metric.distances(self.point[rows], self.point).T.copy()

    def edges(self, codes: np.ndarray) -> Edges:
        """From what `coded` gives."""
        first, second = np.divmod(codes, len(self.key))
        return Edges(len(self.key), first, second, self.costs(first, second))

    def with_pairs(self, edges: Edges, first: np.ndarray, second: np.ndarray) -> Edges:
        """The edges, and one more for each of these pairs."""
        more = first, second, self.costs(first, second)
        return Edges(edges.nodes, *map(np.append, edges[1:], more))

    def coded(
        self, rows: np.ndarray, others: np.ndarray, known: np.ndarray | None = None
    ) -> np.ndarray:
        """A number for each distinct pair of a row and one of its others, with the `known` ones."""
        low = np.minimum(rows[:, None], others)
        high = np.maximum(rows[:, None], others)
        codes = (low * len(self.key) + high)[low != high]
        codes = np.sort(codes if known is None else np.append(known, codes))
        return codes[np.diff(codes, prepend=-1) > 0]


@hot
def _search(
    space: Space,
    point: np.ndarray,
    time: np.ndarray,
    key: np.ndarray,
    marks: np.ndarray,
    credit: np.ndarray,
    ahead: np.ndarray,
    behind: np.ndarray,
    others: np.ndarray,
    amounts: np.ndarray,
) -> None:
    kind, width, geometry = space
    last = others.shape[1] - 1
    for row in range(len(others)):
        i = others[row, 0]
        left = i - 1
        right = i + 1
        while True:
            on_left = behind[left] + key[i] if left >= 0 else np.inf
            on_right = ahead[right] - key[i] if right < len(key) else np.inf
            if min(on_left, on_right) >= amounts[row, last]:
                break
            j = left if on_left < on_right else right
            left = left - (j < i)
            right = right + (j > i)
            amount = abs(time[i] - time[j]) - credit[j]
            least = 0.0
            for k in range(_LANDMARKS):  # less what rounding may have added
                least = max(least, abs(marks[i, k] - marks[j, k]) - 1e-12 * marks[i, k])
            if amount + least >= amounts[row, last]:
                continue
            amount += distance(kind, width, geometry, point[i], point[j])
            if amount < amounts[row, last]:
                at = last
                while at and amounts[row, at - 1] > amount:
                    others[row, at] = others[row, at - 1]
                    amounts[row, at] = amounts[row, at - 1]
                    at -= 1
                others[row, at] = j
                amounts[row, at] = amount


def solve_on_few_edges(
    metric: Metric, point: np.ndarray, time: np.ndarray, solve: Callable[[Edges, bool], Matching]
) -> Matching:
    """What `solve` finds on `graphs.space_time`, but from a smaller graph where that proves it.

    That graph lists the nearest pairs. Any other goes by way of a *road* of further nodes along the
    clock, for no more than it truly costs. If the road saves nothing, the matching is a best one.
    `solve` is also told whether paths may cost less than their pairs.
    """
    requests = Requests.by_time(metric, point, time)
    rows = np.arange(len(point))
    count = FIRST
    most = graphs.count_edges(metric, point)
    while 4 * count * len(point) < most:
        others, amounts = requests.nearest(rows, count + 1)
        listed = requests.edges(requests.coded(rows, others[:, :-1]))
        found = solve(_with_road(listed, time, amounts[:, -1] / 2), True)
        if found.doubt <= found.rounding:
            return found
        count *= 2
    return solve(graphs.space_time(metric, point, time), False)


def _with_road(listed: Edges, time: np.ndarray, half: np.ndarray) -> Edges:
    """A request joins it `half` before and after its own time, by an edge that is as long."""
    count = len(time)
    stops = np.append(time - half, time + half)
    order = np.argsort(stops)
    return Edges(
        3 * count,
        np.concatenate([listed.first, np.tile(np.arange(count), 2), count + order[:-1]]),
        np.concatenate([listed.second, np.arange(count, 3 * count), count + order[1:]]),
        np.concatenate([listed.length, half, half, np.diff(stops[order])]),
    )
