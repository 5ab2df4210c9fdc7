"""The two tree algorithms of Azar, Chiplunkar and Kaplan.

MPMD keeps one forest F of bought edges, and MBPMD two, F⁺ and F⁻. Here a forest is named by the
sign of the requests that use it: 0, or +1 and -1. Everything else is the same in both.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from mpmd_baselines.timing import tolerance
from mpmd_gym import (
    Agent,
    Line,
    Match,
    Move,
    Problem,
    Progress,
    Request,
    Tree,
    Variant,
    View,
    Wait,
    embed,
)
from mpmd_gym.metrics import embedding
from mpmd_gym.variant import FOR_PAIRS, wait_costing


class Forest:
    """A counter z on the edge above each vertex. The edge is bought while z is at 2d."""

    def __init__(self, weight: list[float], variant: Variant) -> None:
        self.price = [wait_costing(variant, 2 * d) for d in weight]  # the time that takes
        self.bought = [d == 0 for d in weight]
        self.z = [0.0] * len(weight)  # as it stood at `since`
        self.since = [0.0] * len(weight)
        self.rate = [0] * len(weight)
        self.spent = [0.0] * len(weight)  # by earlier phases; with z, the paper's y
        self._due: dict[int, float] = {}
        self._heap: list[tuple[float, int]] = []

    def level(self, v: int, now: float) -> float:
        return self.z[v] + self.rate[v] * (now - self.since[v])

    def run(self, v: int, rate: int, now: float) -> None:
        """From now on the counter rises at `rate`, unless the edge is bought."""
        self.z[v], self.since[v] = self.level(v, now), now
        self.rate[v] = 0 if self.bought[v] else rate
        if self.rate[v]:
            self._due[v] = now + (self.price[v] - self.z[v]) / rate
            heapq.heappush(self._heap, (self._due[v], v))
        else:
            self._due.pop(v, None)

    def next_purchase(self) -> float:
        if len(self._heap) > 4 * len(self._due) + 64:
            self._heap = sorted((due, v) for v, due in self._due.items())
        while self._heap and self._due.get(self._heap[0][1]) != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def buy(self, by: float) -> list[int]:
        """Buy the edges whose counters are full by a time, and return them."""
        new = []
        while self.next_purchase() <= by:
            v = heapq.heappop(self._heap)[1]
            del self._due[v]
            self.bought[v], self.z[v], self.rate[v] = True, self.price[v], 0
            new.append(v)
        return new

    def use(self, v: int, now: float) -> None:
        """A match crosses the edge: it must be bought anew."""
        self.spent[v] += self.level(v, now)
        self.bought[v], self.z[v], self.rate[v] = self.price[v] == 0, 0.0, 0


class TreeAlgorithm(Agent):
    """An edge's counter runs while the subtree below is odd, or at the rate of its surplus. Two
    requests match once each can climb to a common ancestor over edges bought for its sign.

    A line is played as a path. Any other metric goes through the embedding.
    """

    needs_all_points = True
    supports = FOR_PAIRS

    def _embeds(self, problem: Problem) -> bool:
        return not isinstance(problem.metric, (Tree, Line))

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.variant.max_distance < math.inf and problem.variant.group == 2:
            return "by itself it matches at any distance; wrap it in Clearing"
        return embedding.obstacle(problem.metric) if self._embeds(problem) else None

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        metric = problem.metric
        self.vertex: Sequence[int] = range(metric.size)
        if self._embeds(problem):
            metric, vertex = embed(metric, problem.rng)
            self.vertex = vertex.tolist()
        self.tree = metric if isinstance(metric, Tree) else metric.as_tree()  # type: ignore[attr-defined]
        self.parent, self.depth = self.tree.parent.tolist(), self.tree.levels()
        weight = [
            d if up >= 0 else math.inf
            for d, up in zip(self.tree.weight.tolist(), self.parent, strict=True)
        ]
        signs, self.size = (1, -1) if problem.signed else (0,), problem.variant.group
        self.forests = {sign: Forest(weight, problem.variant) for sign in signs}
        self.surplus = [0] * self.tree.size  # without signs, it is odd where the subtree is
        self.reached: dict[int, set[Request]] = defaultdict(set)  # who can climb to each vertex
        self.start = math.inf  # the time of the first arrival
        self.top: dict[Request, int] = {}  # how high each request can climb
        self.ready: list[tuple[float, Request, Request, int]] = []  # pairs that met, and where

    def act(self, view: View) -> Move:
        now = view.now
        self.start = min(self.start, now)
        for sign, forest in self.forests.items():
            for v in forest.buy(now + tolerance(now, now - self.start)):
                for request in [
                    r for r in self.reached.get(v, ()) if r.sign == sign and self.top[r] == v
                ]:
                    self._climb(request, self.parent[v])
        self._remove(view.cancelled, now)
        self._count(view.arrived, +1, now)
        for request in view.arrived:
            self._climb(request, self.vertex[request.point])
        if move := self._ready_move(view):
            return move
        return Wait(max(now, min(forest.next_purchase() for forest in self.forests.values())))

    def _ready_move(self, view: View) -> Move | None:
        while self.ready:
            _, older, younger, meeting = heapq.heappop(self.ready)
            if {older, younger} <= self.reached.get(meeting, set()):
                self._remove((older, younger), view.now)
                self._use_path(older, younger, view.now)
                return Match(older, younger)
        return None

    def _count(self, requests: Iterable[Request], change: int, now: float) -> None:
        """Add or remove requests, visiting each vertex above them once, from the bottom up."""
        delta: dict[int, int] = defaultdict(int)
        for request in requests:
            delta[self.vertex[request.point]] += change * (request.sign or 1)
        todo = sorted((-self.depth[v], v) for v in delta)
        while todo:
            _, v = heapq.heappop(todo)
            if not self.problem.signed:
                delta[v] %= self.size  # a whole match changes nothing
            self.surplus[v] += delta[v]
            self._pace(v, now)
            up = self.parent[v]
            if up >= 0 and delta[v]:
                if up not in delta:
                    heapq.heappush(todo, (-self.depth[up], up))
                delta[up] += delta[v]

    def _pace(self, v: int, now: float) -> None:
        for sign, forest in self.forests.items():
            rate = max(sign * self.surplus[v], 0) if sign else self.surplus[v] % self.size > 0
            forest.run(v, rate, now)

    def _climb(self, request: Request, v: int) -> None:
        """The request reaches v, and goes on up as far as the edges are bought."""
        while True:
            self._meet(request, v)
            self.reached[v].add(request)
            self.top[request] = v
            if not self.forests[request.sign].bought[v]:
                return
            v = self.parent[v]

    def _meet(self, request: Request, v: int) -> None:
        for other in self.reached[v]:
            if request.fits(other):
                d = self.tree.distance(self.vertex[request.point], self.vertex[other.point])
                heapq.heappush(self.ready, (d, min(request, other), max(request, other), v))

    def _retreat(self, request: Request, v: int) -> None:
        """The request can climb no higher than v."""
        top, self.top[request] = self.top[request], v
        while v != top:
            v = self.parent[v]
            self.reached[v].discard(request)

    def _use_path(self, u: Request, w: Request, now: float) -> None:
        a, b = self.vertex[u.point], self.vertex[w.point]
        while a != b:
            if self.depth[a] < self.depth[b]:
                a, b = b, a
            for forest in self.forests.values():
                forest.use(a, now)
            self._pace(a, now)
            for request in self.reached[a]:
                if not self.forests[request.sign].bought[a]:
                    self._retreat(request, a)
            a = self.parent[a]

    def _remove(self, requests: Sequence[Request], now: float) -> None:
        for request in requests:
            home = self.vertex[request.point]
            self._retreat(request, home)
            self.reached[home].discard(request)
            del self.top[request]
        self._count(requests, -1, now)

    def totals(self, now: float) -> list[float]:
        """The paper's yᵤ, or yᵤ⁺ + yᵤ⁻: all that each vertex's counters have ever risen."""
        forests = self.forests.values()
        return [sum(f.spent[v] + f.level(v, now) for f in forests) for v in range(self.tree.size)]

    def progress(self, now: float) -> Progress:
        forests = self.forests.values()
        filled = [
            max(1.0 if f.bought[v] else f.level(v, now) / f.price[v] for f in forests)
            for v in range(self.tree.size)
        ]
        return Progress(self.tree, self.vertex, filled)
