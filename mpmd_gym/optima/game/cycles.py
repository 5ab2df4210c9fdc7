"""The cycle of a graph on which one total is highest against another.

A ratio c holds on every cycle exactly if each node can be given a finite *potential* that covers
its edges: at least the edge's cost − c · its rise + the next node's potential. So potentials are
raised from 0 until they do. If the edges that last raised them close a cycle, that cycle has a
higher ratio than c, and the search begins again with its ratio.
"""

import math
from typing import NamedTuple

import numpy as np

from mpmd_gym.support.compiled import hot

NO_MOVE = -1
_ROUNDING = 1e-7  # in ticks; a potential is not raised by less


class Moves(NamedTuple):
    """A graph, by node and move."""

    successor: np.ndarray  # the next node, or NO_MOVE where the node lacks this move
    cost: np.ndarray  # to the agent
    rise: np.ndarray  # of the optimum

    @classmethod
    def of(cls, successor: np.ndarray, cost: np.ndarray, rise: np.ndarray) -> "Moves":
        """In the types that compiled code takes."""
        return cls(
            np.ascontiguousarray(successor, np.int32),
            np.ascontiguousarray(cost, np.float64),
            np.ascontiguousarray(rise, np.float64),
        )


class Cycle(NamedTuple):
    ratio: float  # which is infinite if it costs something, and the optimum nothing
    nodes: list[int]
    moves: list[int]  # from each of those to the next
    potential: np.ndarray  # by node. It covers every edge, if the ratio is finite.


def worst_cycle(graph: Moves) -> Cycle:
    """If no cycle costs anything, the ratio is 0 and there are no nodes."""
    size = len(graph.successor)
    worst = Cycle(0.0, [], [], np.zeros(size))
    choice = np.full(size, NO_MOVE)
    while worst.ratio < math.inf and _raise_potentials(graph, worst.ratio, worst.potential, choice):
        node = _on_best_cycle(graph, choice, np.full(size, -1))
        if node >= 0:
            worst = _cycle_from(graph, choice, node)
            choice[:] = NO_MOVE
    return worst


def _cycle_from(graph: Moves, choice: np.ndarray, start: int) -> Cycle:
    nodes = [start]
    while (following := int(graph.successor[nodes[-1], choice[nodes[-1]]])) != start:
        nodes.append(following)
    moves = choice[nodes].tolist()
    cost = float(graph.cost[nodes, moves].sum())
    rise = float(graph.rise[nodes, moves].sum())
    return Cycle(cost / rise if rise else math.inf, nodes, moves, np.zeros(len(choice)))


@hot
def _raise_potentials(
    graph: Moves, ratio: float, potential: np.ndarray, choice: np.ndarray
) -> bool:
    """One pass over the nodes. Returns whether any was raised, and notes the move that did it."""
    has_raised = False
    for node in range(len(potential) - 1, -1, -1):
        for move in range(graph.successor.shape[1]):
            following = graph.successor[node, move]
            if following == NO_MOVE:
                continue
            needed = graph.cost[node, move] - ratio * graph.rise[node, move] + potential[following]
            if needed > potential[node] + _ROUNDING:
                potential[node] = needed
                choice[node] = move
                has_raised = True
    return has_raised


@hot
def _on_best_cycle(graph: Moves, choice: np.ndarray, reached_from: np.ndarray) -> int:
    """A node on the cycle of chosen moves that has the highest ratio, or -1 if there is none."""
    best = -1
    highest = 0.0
    for start in range(len(choice)):
        node = start
        while reached_from[node] < 0 and choice[node] != NO_MOVE:
            reached_from[node] = start
            node = graph.successor[node, choice[node]]
        cost = rise = 0.0
        while reached_from[node] == start:  # the walk has met itself, so go round once more
            reached_from[node] = len(choice)
            cost += graph.cost[node, choice[node]]
            rise += graph.rise[node, choice[node]]
            node = graph.successor[node, choice[node]]
        if cost > highest * rise:
            best = node
            if rise == 0:
                break
            highest = cost / rise
    return best


def shortest_way(successor: np.ndarray, start: int, goal: int) -> tuple[list[int], list[int]]:
    """The nodes and the moves from one node to another that it can reach, without the last node."""
    came_by = _ways_from(successor, start, goal)
    assert goal == start or came_by[goal] >= 0, "the goal cannot be reached"
    nodes: list[int] = []
    moves: list[int] = []
    while goal != start:
        goal, move = divmod(int(came_by[goal]), successor.shape[1])
        nodes.insert(0, goal)
        moves.insert(0, move)
    return nodes, moves


def cut(graph: Moves, node: int, move: int) -> None:
    """Take a move away, and with it those of all the nodes that node 0 then no longer reaches."""
    graph.successor[node, move] = NO_MOVE
    graph.successor[1:][_ways_from(graph.successor, 0)[1:] < 0] = NO_MOVE


def _ways_from(successor: np.ndarray, start: int, goal: int | None = None) -> np.ndarray:
    """A breadth-first search. For each node: the one before it, times the width, plus the move."""
    width = successor.shape[1]
    came_by = np.full(len(successor), -1)
    frontier = np.array([start])
    while len(frontier) and goal not in frontier:
        edges = (frontier[:, None] * width + np.arange(width)).ravel()
        ends = successor.ravel()[edges]
        is_new = (ends != NO_MOVE) & (came_by[ends] < 0)
        frontier, first = np.unique(ends[is_new].astype(np.int64), return_index=True)
        came_by[frontier] = edges[is_new][first]
    return came_by
