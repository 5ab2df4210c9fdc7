"""The two tree algorithms of Azar, Chiplunkar and Kaplan (2017), on a given tree.

MPMD keeps one forest F of bought edges, and MBPMD two, F⁺ and F⁻. Here a forest is named by the
sign of the requests that use it: 0, or +1 and -1. Everything else is the same in both.

Requests are named by their ids. This code runs as it stands move by move, and is compiled to play a
whole episode.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.metrics.kernel import distance
from mpmd_gym.support.compiled import allocating, portable, portable_methods
from mpmd_gym.variant import fits


@dataclass
class Edge:
    """An edge with its counter z. The edge is bought while z is at 2d."""

    price: float  # the time that it takes to fill the counter
    bought: bool
    z: float = 0.0  # as it stood at `since`
    since: float = 0.0
    rate: int = 0
    spent: float = 0.0  # by earlier phases; with z, the paper's y
    due: float = math.inf  # when the counter will be full


EDGE = np.dtype([(each.name, each.type) for each in fields(Edge)], align=True)  # for compiled code


@portable
def level(edge: Edge, now: float) -> float:
    return edge.z + edge.rate * (now - edge.since)


@portable
def use_edge(edge: Edge, now: float) -> None:
    """A match crosses the edge: it must be bought anew."""
    edge.spent += level(edge, now)
    edge.bought, edge.z, edge.rate = edge.price == 0, 0.0, 0


@portable_methods
class Forest(NamedTuple):
    sign: int
    edges: Any  # the `Edge` above each vertex
    heap: list[tuple[float, int]]  # the vertices by `due`, among outdated entries

    def pace(self, v: int, surplus: int, group: int, now: float) -> None:
        """From now on the counter rises as the surplus below it says, unless the edge is bought."""
        edge = self.edges[v]
        rate = max(self.sign * surplus, 0) if self.sign else int(surplus % group > 0)
        edge.z, edge.since = level(edge, now), now
        edge.rate = 0 if edge.bought else rate
        edge.due = now + (edge.price - edge.z) / rate if edge.rate else math.inf
        if edge.due < math.inf:
            heapq.heappush(self.heap, (edge.due, v))

    def next_purchase(self) -> float:
        if len(self.heap) > 2 * len(self.edges) + 64:
            self.heap.clear()
            for v, edge in enumerate(self.edges):
                if edge.due < math.inf:
                    heapq.heappush(self.heap, (edge.due, v))
        while len(self.heap) and self.edges[self.heap[0][1]].due != self.heap[0][0]:
            heapq.heappop(self.heap)
        return self.heap[0][0] if len(self.heap) else math.inf

    def buy_next(self) -> int:
        v = heapq.heappop(self.heap)[1]
        edge = self.edges[v]
        edge.bought, edge.z, edge.rate, edge.due = True, edge.price, 0, math.inf
        return v


@portable_methods
class Climbers(NamedTuple):
    """An edge's counter runs while the subtree below is odd, or at the rate of its surplus. Two
    requests match once each can climb to a common ancestor over edges bought for its sign.
    """

    tree: tuple  # as `metrics.kernel` reads it
    parent: Any
    depth: Any
    group: int
    forests: list[Forest]
    home: Any  # by request: its vertex, and its sign
    sign: Any
    surplus: list[int]  # by vertex; without signs, it is odd where the subtree is
    change: list[int]  # of the surplus, on its way up; otherwise 0
    reached: Any  # by vertex: a dict with the sign of each request that can climb to it
    ready: list[tuple[float, int, int, int]]  # the pairs that have met, nearest first, and where

    def buy_edges(self, by: float) -> None:
        """Buy those whose counters are full by a time. Whoever was below climbs on."""
        for forest in self.forests:
            while forest.next_purchase() <= by:
                v = forest.buy_next()
                for request, sign in self.reached[v].items():
                    if sign == forest.sign:
                        self.climb(request, self.parent[v])

    def next_edge(self) -> float:
        return min(self.forests[0].next_purchase(), self.forests[-1].next_purchase())

    def admit(self, requests: Sequence[int], now: float) -> None:
        self.recount(requests, +1, now)
        for request in requests:
            self.climb(request, self.home[request])

    def dismiss(self, requests: Sequence[int], now: float) -> None:
        for request in requests:
            self.retreat(request, self.home[request])
            del self.reached[self.home[request]][request]
        self.recount(requests, -1, now)

    def match_nearest(self, now: float) -> tuple[int, int]:
        """Match the nearest two that can meet, and return them; or -1 twice."""
        while len(self.ready):
            _, older, younger, meeting = heapq.heappop(self.ready)
            if older in self.reached[meeting] and younger in self.reached[meeting]:
                self.dismiss([older, younger], now)
                self.use_path(self.home[older], self.home[younger], now)
                return older, younger
        return -1, -1

    def recount(self, requests: Sequence[int], step: int, now: float) -> None:
        """Add or remove requests, visiting the vertices above them from the bottom up."""
        todo = [(0.0, 0) for _ in range(0)]
        for request in requests:
            v = self.home[request]
            self.change[v] += step * (self.sign[request] or 1)
            heapq.heappush(todo, (-float(self.depth[v]), v))
        while len(todo):
            v = heapq.heappop(todo)[1]
            change, self.change[v], up = self.change[v], 0, self.parent[v]
            if not self.forests[0].sign:
                change %= self.group  # a whole match changes nothing
            self.surplus[v] += change
            for forest in self.forests:
                forest.pace(v, self.surplus[v], self.group, now)
            if up >= 0 and change:
                self.change[up] += change
                heapq.heappush(todo, (-float(self.depth[up]), up))

    def may_pass(self, request: int, v: int) -> bool:
        """Whether the edge above v is bought for the request's sign."""
        return self.forests[int(self.sign[request] < 0)].edges[v].bought

    def climb(self, request: int, v: int) -> None:
        """The request reaches v, and goes on up as far as the edges are bought."""
        while True:
            self.meet(request, v)
            self.reached[v][request] = self.sign[request]
            if not self.may_pass(request, v):
                return
            v = self.parent[v]

    def meet(self, request: int, v: int) -> None:
        for other, sign in self.reached[v].items():
            if fits(self.sign[request], sign):
                kind, width, geometry = self.tree
                d = distance(kind, width, geometry, self.home[request], self.home[other])
                heapq.heappush(self.ready, (d, min(request, other), max(request, other), v))

    def retreat(self, request: int, v: int) -> None:
        """The request can climb no higher than v."""
        while self.parent[v] >= 0 and request in self.reached[self.parent[v]]:
            v = self.parent[v]
            del self.reached[v][request]

    def use_path(self, a: int, b: int, now: float) -> None:
        while a != b:
            if self.depth[a] < self.depth[b]:
                a, b = b, a
            for forest in self.forests:
                use_edge(forest.edges[a], now)
                forest.pace(a, self.surplus[a], self.group, now)
            for request in self.reached[a]:
                if not self.may_pass(request, a):
                    self.retreat(request, a)
            a = self.parent[a]


@allocating
def planted(edges: Any) -> list[Forest]:
    """The forests before any request has come. `edges` has one row, or with signs two."""
    signs = [0] if len(edges) == 1 else [1, -1]
    return [Forest(signs[i], edges[i], [(math.inf, 0)]) for i in range(len(edges))]


def as_records(forests: list[Forest]) -> np.ndarray:
    """The edges as compiled code takes them."""
    return np.array([[tuple(vars(edge).values()) for edge in each.edges] for each in forests], EDGE)
