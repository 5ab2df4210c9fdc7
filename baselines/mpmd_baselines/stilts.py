import math
from collections import deque

from mpmd_gym import Agent, Match, Move, Problem, Request, View, Wait
from mpmd_gym.toolkit.episodes import embedding


class Stilts(Agent):
    """On a random binary HST, a vertex with two odd children fires at rate 1/weight.

    The odd vertices below each child form a path, a stilt, with one request at its foot; firing
    matches the two feet. A vertex's weight is the tree's distance between leaves that meet there.
    After Emek, Kutten and Wattenhofer.
    """

    needs_all_points = True
    supports = ("penalty",)

    def refusal(self, problem: Problem, requests: int) -> str | None:
        return embedding.obstacle(problem.metric)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        clusters = embedding.frt(problem.metric, problem.rng)
        parent, radius = list(clusters.parent), list(clusters.radius)
        edges = [0.0] + [(radius[up] - radius[v]) / 2 for v, up in enumerate(parent) if v]
        scale = embedding.stretched(
            problem.metric, parent, edges, clusters.leaf
        ).tree.weight.sum() / (sum(edges) or 1)
        children: list[list[int]] = [[] for _ in parent]
        for v, up in enumerate(parent[1:], 1):
            children[up].append(v)
        for v in range(len(children)):  # join children two by two, until two are left
            waiting = deque(children[v])
            while len(waiting) > 2:
                children.append([waiting.popleft(), waiting.popleft()])
                parent[children[-1][0]] = parent[children[-1][1]] = len(parent)
                waiting.append(len(parent))
                parent.append(v)
                radius.append(radius[v])
            children[v] = list(waiting)
        self.parent, self.children, self.leaf = parent, children, clusters.leaf.tolist()
        self.weight = [scale * each for each in radius]
        self.foot: list[Request | None] = [None] * len(parent)  # None under an even vertex
        self.timers: dict[int, float] = {}
        self._new: deque[Request] = deque()

    def act(self, view: View) -> Move:
        for request in view.cancelled:
            self._stand(request, None, view.now)
        self._new.extend(view.arrived)
        while self._new:
            request = self._new.popleft()
            other = self.foot[self.leaf[request.point]]
            self._stand(request, None if other else request, view.now)
            if other:
                return Match(other, request)
        v = min(self.timers, key=self.timers.__getitem__, default=-1)
        if self.timers.get(v, math.inf) > view.now:
            return Wait(self.timers.get(v, math.inf))
        feet = [foot for child in self.children[v] if (foot := self.foot[child])]
        for foot in feet:
            self._stand(foot, None, view.now)
        return Match(*feet)

    def _stand(self, at: Request, foot: Request | None, now: float) -> None:
        """Put `foot` on the leaf of the request `at`, and renew the stilts and timers above it."""
        v = self.leaf[at.point]
        self.foot[v] = foot
        while (v := self.parent[v]) >= 0:
            left, right = self.foot[self.children[v][0]], self.foot[self.children[v][1]]
            if left and right:
                self.foot[v] = None
                self.timers[v] = now + self.problem.rng.exponential(self.weight[v])  # memoryless
            else:
                self.foot[v] = left or right
                self.timers.pop(v, None)
