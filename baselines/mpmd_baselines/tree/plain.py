"""Both algorithms of the paper (sections 3.2 and 3.3), in plain Python and in its own terms."""

import itertools
import math
from collections import Counter

from mpmd_baselines.tolerance import tolerance
from mpmd_gym import Agent, Line, Match, Move, Problem, Request, Tree, View, Wait, embed

Edge = tuple[int, int]  # the sign of its forest, or 0 without signs, and the vertex below it


class PlainTree(Agent):
    """Each edge has a counter z.

    Once z is twice its length, it is saturated, and joins the forest F.

    Two requests are matched once F connects them. With signs there are two forests, F⁺ and F⁻.
    """

    needs_all_points = True
    unsaved = ("tree", "vertex", "above", "length")

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        metric = problem.metric
        self.vertex = list(range(metric.size))  # of each point
        if not isinstance(metric, (Tree, Line)):
            metric, vertices = embed(metric, problem.rng)
            self.vertex = vertices.tolist()
        self.tree = metric if isinstance(metric, Tree) else metric.as_tree()
        self.length = self.tree.weight.tolist()
        self.above: dict[int, set[int]] = {}  # the edges between each vertex and the root
        for u in self.tree.order.tolist():
            parent = self.tree.parent[u]
            self.above[u] = self.above[parent] | {u} if parent >= 0 else set()
        self.z: dict[Edge, float] = {}  # those that are missing are 0
        self.rates: dict[Edge, int] = {}  # at which the counters rise
        self.start = self.clock = math.inf

    def act(self, view: View) -> Move:
        self.start = min(self.start, view.now)
        for edge, rate in self.rates.items():
            self.z[edge] = self.z.get(edge, 0.0) + rate * (view.now - self.clock)
            if self.time_left(edge) <= tolerance(view.now, view.now - self.start):
                self.z[edge] = 2 * self.length[edge[1]]
        self.clock = view.now
        self.rates = {}

        pairs = itertools.combinations(view.pending.values(), 2)
        if connected := [(u, v) for u, v in pairs if u.fits(v) and self.are_connected(u, v)]:
            u, v = min(connected, key=lambda pair: self.tree.distance(*map(self.home, pair)))
            path = self.above[self.home(u)] ^ self.above[self.home(v)]
            self.z = {edge: z for edge, z in self.z.items() if edge[1] not in path}  # they leave F
            return Match(u, v)

        self.rates = {edge: rate for edge, rate in self.pressure(view) if not self.is_in_f(edge)}
        return Wait(view.now + min(map(self.time_left, self.rates), default=math.inf))

    def pressure(self, view: View) -> list[tuple[Edge, int]]:
        """A counter rises while its subtree is odd, or with signs as fast as its sign's surplus."""
        surplus: Counter[int] = Counter()
        for request in view.pending.values():
            for u in self.above[self.home(request)]:
                surplus[u] += request.sign or 1
        if self.problem.signed:
            return [((1 if n > 0 else -1, u), abs(n)) for u, n in surplus.items() if n]
        return [((0, u), 1) for u, n in surplus.items() if n % 2]

    def is_in_f(self, edge: Edge) -> bool:
        """Whether the edge is saturated."""
        return self.z.get(edge, 0.0) >= 2 * self.length[edge[1]]

    def are_connected(self, u: Request, v: Request) -> bool:
        """Whether each can climb to their lowest common ancestor, in the forest of its own sign."""
        above_u = self.above[self.home(u)]
        above_v = self.above[self.home(v)]
        way = [(u.sign, x) for x in above_u - above_v] + [(v.sign, x) for x in above_v - above_u]
        return all(map(self.is_in_f, way))

    def time_left(self, edge: Edge) -> float:
        return (2 * self.length[edge[1]] - self.z.get(edge, 0.0)) / self.rates[edge]

    def home(self, request: Request) -> int:
        return self.vertex[request.point]

    def state_key(self, view: View) -> object:
        rises = {edge: rate * (view.now - self.clock) for edge, rate in self.rates.items()}
        return Counter(self.z) + Counter(rises)
