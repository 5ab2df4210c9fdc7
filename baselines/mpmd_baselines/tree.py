"""The paper's algorithm as an agent. `forests` has the algorithm itself."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numba import int64
from numba.typed import Dict

from mpmd_baselines.forests import Climbers, Edge, as_records, level, planted
from mpmd_baselines.timing import tolerance
from mpmd_baselines.whole import closed, opened
from mpmd_gym import Agent, Instance, Line, Match, Move, Problem, Progress, Result, Tree, View, Wait
from mpmd_gym.agent import Request, Service
from mpmd_gym.metrics import embedding
from mpmd_gym.simulator import rules
from mpmd_gym.support.compiled import compiled
from mpmd_gym.variant import FOR_PAIRS, wait_costing

_MOST_COMPILED = 200_000  # vertices, since compiled code keeps a dict for each


class TreeAlgorithm(Agent):
    """A line is played as a path. Any other metric but a tree goes through the embedding."""

    needs_all_points = True
    supports = FOR_PAIRS
    climbing = Climbers

    def _embeds(self, problem: Problem) -> bool:
        return not isinstance(problem.metric, (Tree, Line))

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.variant.max_distance < math.inf and problem.variant.group == 2:
            return "by itself it matches at any distance; wrap it in Clearing"
        return embedding.obstacle(problem.metric) if self._embeds(problem) else None

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        metric, variant = problem.metric, problem.variant
        self.vertex: Sequence[int] = range(metric.size)
        if self._embeds(problem):
            metric, vertex = embedding.embed(metric, problem.rng)
            self.vertex = vertex.tolist()
        tree = self.tree = metric if isinstance(metric, Tree) else metric.as_tree()  # type: ignore[attr-defined]
        weight = np.where(tree.parent < 0, math.inf, tree.weight).tolist()
        prices = [wait_costing(variant, 2 * d) for d in weight]
        self.forests = planted(
            [[Edge(price, price == 0) for price in prices] for _ in range(1 + variant.signed)]
        )
        shape = tree.packed, tree.parent.tolist(), tree.levels(), variant.group
        counts = [0] * tree.size, [0] * tree.size
        self.climbers = self.climbing(*shape, self.forests, {}, {}, *counts, defaultdict(dict), [])
        self.start = math.inf  # the time of the first arrival

    def act(self, view: View) -> Move:
        climbers, now = self.climbers, view.now
        self.start = min(self.start, now)
        climbers.buy_edges(now + tolerance(now, now - self.start))
        if view.cancelled:
            climbers.dismiss([request.id for request in view.cancelled], now)
            self._forget(view.cancelled)
        for request in view.arrived:
            climbers.home[request.id] = self.vertex[request.point]
            climbers.sign[request.id] = request.sign
        climbers.admit([request.id for request in view.arrived], now)
        if move := self._ready_move(view):
            self._forget(move)
            return move
        return Wait(max(now, climbers.next_edge()))

    def _ready_move(self, view: View) -> Service | None:
        older, younger = self.climbers.match_nearest(view.now)
        return Match(view.pending[older], view.pending[younger]) if older >= 0 else None

    def _forget(self, requests: Sequence[Request]) -> None:
        for request in requests:
            del self.climbers.home[request.id], self.climbers.sign[request.id]

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        tree, variant = self.tree, instance.variant
        is_plain = variant.group == 2 and not variant.has_deadlines
        if not is_plain or tree.size > _MOST_COMPILED:
            return None
        shape = tree.packed, tree.parent, np.array(self.climbers.depth), 2
        home, played = np.asarray(self.vertex)[instance.point], opened(instance, end)
        is_over = _play(
            shape, as_records(self.forests), home, instance.signs.astype(np.int64), *played
        )
        return closed(instance, *played) if is_over else None

    def progress(self, now: float) -> Progress:
        filled = [
            max(1.0 if edge.bought else level(edge, now) / edge.price for edge in edges)
            for edges in zip(*(forest.edges for forest in self.forests), strict=True)
        ]
        return Progress(self.tree, self.vertex, filled)


@compiled
def _play(
    shape: tuple[tuple, np.ndarray, np.ndarray, int],
    edges: np.ndarray,
    home: np.ndarray,
    sign: np.ndarray,
    episodes: np.ndarray,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
) -> bool:
    """`act`, for a whole episode. Returns False if some requests would wait for ever."""
    episode, until, n = episodes[0], np.inf, edges.shape[1]
    forests, reached = planted(edges), [Dict.empty(int64, int64) for _ in range(n)]
    ready = [(0.0, 0, 0, 0) for _ in range(0)]
    climbers = Climbers(*shape, forests, home, sign, [0] * n, [0] * n, reached, ready)
    while not rules.is_endless(episode, queue, until):
        known = episode.arrived
        now = rules.wait(episode, queue, schedule, until)
        while not rules.is_over(episode):
            climbers.buy_edges(now + tolerance(now, now - schedule[0].time))
            if known < episode.arrived:
                climbers.admit(list(range(known, episode.arrived)), now)
            known, (older, younger) = episode.arrived, climbers.match_nearest(now)
            if older < 0:
                break
            rules.release(episode, queue, schedule, geometry, older, younger)
        if rules.is_over(episode):
            return True
        until = max(now, climbers.next_edge())
    return False
