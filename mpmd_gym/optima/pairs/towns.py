"""A lower bound and a matching for requests that lie in tight *towns*, far from one another.

`neighbours` lets any request leave by a cheap exit, though a town with an odd number of requests
must send one all the way to another town. Here an exit leads to the town's *hub* instead, and
*roads* join the hubs. A road is so short that no unlisted pair costs less than the way over its two
hubs. So the best matching along such paths is still a lower bound, and now it pays for the journey.
Where it takes a road, the cheapest pairs along that road are listed, and the road gets longer.
"""

from bisect import bisect_left

import numpy as np

from mpmd_gym.optima.pairs import blossom, nearest
from mpmd_gym.optima.pairs.graphs import Edges
from mpmd_gym.optima.pairs.nearest import Requests
from mpmd_gym.problem.metrics.kernel import Space, distance
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support.compiled import hot

MOST_REQUESTS = 40_000  # the roads take a look at every pair
_APART = 6  # exits: a longer edge leaves its end's town
_ALONG_A_ROAD = 16  # pairs that are listed at a time, for each request in its two towns
_BLOCK = 200_000  # pairs that are weighed at a time


class Roads:
    """The roads between some towns, and the `pairs` that are listed, within towns and across."""

    def __init__(
        self, requests: Requests, pairs: Edges, exits: np.ndarray, town: np.ndarray
    ) -> None:
        self._requests = requests
        self._exits = exits
        self._town = town
        self._to_hub = np.where(np.bincount(town)[town] > 1, exits, 0.0)
        count = town.max() + 1
        self._ends = np.triu_indices(count, 1)
        self._length = np.full((count, count), np.inf)
        self._listed = np.zeros((count, count), np.int64)  # how many pairs, along each road
        order = np.argsort(town, kind="stable")
        point = requests.point[order]
        time = requests.time[order]
        columns = point, time, town[order], exits[order], self._to_hub[order]
        cheapest = np.zeros((count, count, 2), np.int64)
        _fill_roads(requests.metric.packed, *columns, self._length, cheapest)
        self._cheapest = order[cheapest]  # the pair that sets each road's length
        self.pairs = requests.with_pairs(pairs, *self._cheapest[self._ends].T)

    def between_odd_towns(self, penalty: float, most: float) -> tuple[float, np.ndarray]:
        """The least that the roads alone add to a matching, and the requests who would travel."""
        dearest_exit = np.zeros(len(self._length))
        np.maximum.at(dearest_exit, self._town, self._to_hub)
        roads = Edges(len(self._length), *self._ends, self._length[self._ends])
        is_odd = np.bincount(self._town) % 2
        if not is_odd.any():
            return 0.0, np.arange(0)
        least, mate = blossom.least_along_paths(roads, penalty - dearest_exit, most, is_odd)
        starts = np.flatnonzero(mate != CLEARED)
        ends = [each for road in self._taken(starts, mate[starts]) for each in self._cheapest[road]]
        return least, np.flatnonzero(np.bincount(np.array(ends, np.int64)) % 2)

    def _taken(self, starts: np.ndarray, stops: np.ndarray) -> list[tuple[int, int]]:
        """The roads on the shortest ways between pairs of towns, each with its lower town first."""
        from scipy.sparse import csgraph

        starts, stops = np.unique([starts[starts < stops], stops[starts < stops]], axis=1)
        roads = csgraph.csgraph_from_dense(self._length, null_value=np.inf)
        _, before = csgraph.dijkstra(roads, False, starts, return_predecessors=True)
        taken = set()
        for row, town in enumerate(stops.tolist()):
            while (previous := int(before[row, town])) >= 0:
                taken.add((min(town, previous), max(town, previous)))
                town = previous
        return sorted(taken)

    def with_hubs(self) -> Edges:
        """The pairs, and the hubs as further nodes. Any two have a path as cheap as their pair."""
        size = len(self._town)
        first, second = self._ends
        return Edges(
            size + len(self._length),
            np.concatenate([self.pairs.first, np.arange(size), size + first]),
            np.concatenate([self.pairs.second, size + self._town, size + second]),
            np.concatenate([self.pairs.length, self._to_hub, self._length[self._ends]]),
        )

    def lengthen(self, partner: np.ndarray) -> None:
        """List more pairs along each road that a matching in `with_hubs` may have taken."""
        rows = np.flatnonzero(partner != CLEARED)
        for first, second in self._taken(self._town[rows], self._town[partner[rows]]):
            here = np.flatnonzero(self._town == first)
            there = np.flatnonzero(self._town == second)
            self._listed[first, second] += _ALONG_A_ROAD * (len(here) + len(there))
            length, rows, columns = self._shortest(here, there, self._listed[first, second] + 1)
            is_complete = len(length) == len(here) * len(there)
            is_new = length >= self._length[first, second] * (1 - 1e-9)
            self.pairs = self._requests.with_pairs(self.pairs, rows[is_new], columns[is_new])
            self._length[first, second] = np.inf if is_complete else length.max()

    def _shortest(self, here: np.ndarray, there: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
        """The pairs that need the shortest road between two towns: that length, and their ends."""
        length = np.zeros(0)
        rows = columns = np.zeros(0, np.int64)
        for some in np.array_split(here, min(len(here) * len(there) // _BLOCK + 1, len(here))):
            unlisted = 2 * np.maximum.outer(self._exits[some], self._exits[there])
            needed = np.maximum(self._requests.all_costs(some, there), unlisted)
            needed -= np.add.outer(self._to_hub[some], self._to_hub[there])
            i, j = np.nonzero(needed < (length.max() if len(length) == count else np.inf))
            length = np.append(length, needed[i, j])
            kept = np.argsort(length, kind="stable")[:count]
            length = length[kept]
            rows = np.append(rows, some[i])[kept]
            columns = np.append(columns, there[j])[kept]
        return length, rows, columns


def separate(edges: Edges, exits: np.ndarray) -> np.ndarray:
    """Each request's town, where only an edge that is long for one of its ends parts two towns."""
    is_inside = edges.length <= _APART * np.minimum(exits[edges.first], exits[edges.second])
    return _components(edges, is_inside)


def _components(edges: Edges, is_kept: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_matrix, csgraph

    links = np.ones(is_kept.sum(), bool), (edges.first[is_kept], edges.second[is_kept])
    return csgraph.connected_components(coo_matrix(links, (edges.nodes,) * 2), False)[1]


def find(edges: Edges, most: int) -> np.ndarray:
    """Each request's town, by single linkage: short edges join them until `most` are left.

    A request outside any town counts as one itself. If edges are too few, more are left.
    """

    def joined_by(longest: float) -> np.ndarray:
        part = _components(edges, edges.length <= longest)
        is_town = np.bincount(part)[part] > nearest.FIRST
        return np.unique(np.where(is_town, part, -1 - np.arange(len(part))), return_inverse=True)[1]

    lengths = np.sort(edges.length)
    enough = bisect_left(lengths[:-1], True, key=lambda each: joined_by(each).max() < most)
    return joined_by(lengths[enough])


@hot
def _fill_roads(
    space: Space,
    point: np.ndarray,
    time: np.ndarray,
    town: np.ndarray,
    exits: np.ndarray,
    to_hub: np.ndarray,
    roads: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Each road's length, and the pair that sets it. The requests are in order of town."""
    later = 0  # the first request of a later town
    for i in range(len(town)):
        while later < len(town) and town[later] <= town[i]:
            later += 1
        for j in range(later, len(town)):
            wait = abs(time[i] - time[j])
            ramps = to_hub[i] + to_hub[j]
            if wait - ramps < roads[town[i], town[j]]:
                cost = wait + distance(space.kind, space.width, space.geometry, point[i], point[j])
                # An unlisted pair costs at least twice either exit. A listed one needs no road.
                length = max(cost, 2 * exits[i], 2 * exits[j]) - ramps
                if length < roads[town[i], town[j]]:
                    roads[town[i], town[j]] = length
                    ends[town[i], town[j], 0] = i
                    ends[town[i], town[j], 1] = j
