"""Matching by random timers on a random binary tree."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mpmd_gym import Metric, Problem
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.support.compiled.records import Ints, Record, Rows, array, blank
from mpmd_gym.toolkit.episodes import embedding
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    RowMove,
    RuleAgent,
    State,
    first_new_row,
    match_rows,
    next_move,
    pause,
    row_of,
    wait_until,
)

_NONE = -1  # in place of a request's id or of a vertex
_DRAWS = 512  # random numbers that are drawn at a time


class _Vertex(Record):
    parent: int
    children: Ints = array(2)
    weight: float  # the tree's distance between leaves that meet here
    foot: int  # the id of the request at the foot of its stilt, if the vertex is odd
    timer: float  # when it fires, if it has two odd children
    soonest: int  # the vertex with the earliest timer, among itself and those below it


class _Progress(Record):
    arrivals: int  # how many have had their turn
    standing: int  # how many of them are on a leaf
    draws_left: int


class Stilts(RuleAgent):
    """On a random binary HST, a vertex with two odd children fires at rate 1/weight.

    An HST (hierarchically separated tree) has edges that shrink with depth. A vertex is odd if an
    odd number of requests wait below it. The odd vertices below each child form a path, a stilt,
    with one request at its foot; firing matches the two feet. A vertex's weight is the tree's
    distance between leaves that meet there. After Emek, Kutten and Wattenhofer.
    """

    needs_all_points = True
    supports = ("penalty",)

    def refusal(self, problem: Problem, requests: int) -> str | None:
        return embedding.obstacle(problem.metric)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self.vertices, self.leaf = _binary_tree(problem.metric, problem.rng)

    def new_rule(self) -> "_Stilts":
        return _Stilts(self.vertices.copy(), self.leaf, np.zeros(0), blank(_Progress))

    def assist(self, rule: "_Stilts", state: State) -> "_Stilts":
        left = rule.draws[len(rule.draws) - rule.progress["draws_left"] :]
        draws = np.append(left, self.problem.rng.standard_exponential(_DRAWS))
        rule.progress["draws_left"] = len(draws)
        return rule._replace(draws=draws)


def _binary_tree(metric: Metric, rng: np.random.Generator) -> tuple[Rows[_Vertex], np.ndarray]:
    """The vertices, of which the first is the root, and each point's leaf."""
    clusters = embedding.frt(metric, rng)
    parent = list(clusters.parent)
    radius = list(clusters.radius)
    edges = [0.0] + [(radius[up] - radius[v]) / 2 for v, up in enumerate(parent) if v]
    stretched = embedding.stretched(metric, parent, edges, clusters.leaf)
    scale = stretched.tree.weight.sum() / (sum(edges) or 1)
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
    vertices = blank(_Vertex, len(parent))
    vertices["parent"] = parent
    vertices["children"] = [each or [_NONE, _NONE] for each in children]
    vertices["weight"] = scale * np.array(radius)
    vertices["foot"] = _NONE
    vertices["timer"] = np.inf
    vertices["soonest"] = np.arange(len(parent))
    return vertices, clusters.leaf


class _Stilts(NamedTuple):
    vertices: Rows[_Vertex]
    leaf: np.ndarray  # by point
    draws: np.ndarray  # exponential with mean 1; the last `draws_left` are unused
    progress: _Progress


@hot
def _stand(rule: _Stilts, leaf: int, foot: int, now: float) -> None:
    """Put a request on a leaf, or take it off, and renew the stilts and timers above it."""
    vertices = rule.vertices
    progress = rule.progress
    vertices[leaf].foot = foot
    progress.standing += -1 if foot == _NONE else 1
    v = vertices[leaf].parent
    while v != _NONE:
        vertex = vertices[v]
        left = vertices[vertex.children[0]]
        right = vertices[vertex.children[1]]
        if left.foot != _NONE and right.foot != _NONE:
            vertex.foot = _NONE
            vertex.timer = now + vertex.weight * rule.draws[-progress.draws_left]  # memoryless
            progress.draws_left -= 1
        else:
            vertex.foot = max(left.foot, right.foot)
            vertex.timer = np.inf
        vertex.soonest = v
        for below in (left.soonest, right.soonest):
            if vertices[below].timer < vertices[vertex.soonest].timer:
                vertex.soonest = below
        v = vertex.parent


@inlined
def _lacks_draws(rule: _Stilts) -> bool:
    """Each new timer has a request of its own below it, and a move changes at most two leaves."""
    return rule.progress.draws_left < 2 * (rule.progress.standing + 1)


@implement(next_move, _Stilts)
@hot
def _next_move(rule: _Stilts, state: State) -> RowMove:
    vertices = rule.vertices
    now = state.episode.now
    first = first_new_row(state, rule.progress.arrivals)
    if first < rule.progress.standing:  # some have been cancelled
        for leaf in rule.leaf:
            if vertices[leaf].foot != _NONE and row_of(state, vertices[leaf].foot) == NO_ROW:
                if _lacks_draws(rule):
                    return pause()
                _stand(rule, leaf, _NONE, now)
    for row in range(first, state.episode.waiting):
        if _lacks_draws(rule):
            return pause()
        request = state.queue[row]
        rule.progress.arrivals = request.id + 1
        leaf = rule.leaf[request.point]
        other = vertices[leaf].foot
        _stand(rule, leaf, request.id if other == _NONE else _NONE, now)
        if other != _NONE:
            return match_rows(row_of(state, other), row)
    firing = vertices[vertices[0].soonest]
    if firing.timer > now:
        return wait_until(firing.timer)
    if _lacks_draws(rule):
        return pause()
    left = row_of(state, vertices[firing.children[0]].foot)
    right = row_of(state, vertices[firing.children[1]].foot)
    for row in (left, right):
        _stand(rule, rule.leaf[state.queue[row].point], _NONE, now)
    return match_rows(left, right)
