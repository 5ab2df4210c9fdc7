"""Least-cost matching with signs, as a flow from positive requests to negative ones.

Successive shortest paths in float64. Each search stops at the first free request, so it stays
local, where a dense assignment would need the square of the requests in time and memory.
"""

import heapq

import numpy as np

from mpmd_gym.optima.pairs.graphs import Edges
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support.compiled import compiled


def pair_up(edges: Edges, leaving: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Each request's partner. Request i may leave alone for `leaving[i]`, if that is finite."""
    return with_duals(edges, leaving, sign)[0]


def with_duals(
    edges: Edges, leaving: np.ndarray, sign: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The partners, and dual variables that add up to their cost.

    No path is cheaper than its two.
    """
    # It gives and takes any amount
    outside = edges.nodes
    graph = edges.with_outside(leaving)
    # Arcs 2e and 2e + 1 are the two directions of edge e.
    tail = np.stack([graph.first, graph.second], axis=1).ravel()
    length = np.repeat(graph.length, 2)
    arcs = np.argsort(tail, kind="stable")
    start = np.searchsorted(tail[arcs], np.arange(outside + 2))
    supply = np.zeros(outside + 1, np.int64)
    supply[: len(sign)] = sign
    flow = np.zeros(len(tail), np.int64)
    potential = np.zeros(outside + 1)
    # Taken in order of time, each search would cross all that is already matched. Shuffled
    # requests keep the searches short.
    order = np.random.default_rng(0).permutation(len(sign))
    for _ in range(2):  # route the positives; then, in the mirror image, the negatives still free
        _route(order, supply, flow, potential, tail, length, arcs, start)
        supply = -supply
        flow = -flow
        potential = -potential
    return _follow(sign, flow, tail, arcs, start), sign * (potential[-1] - potential[: len(sign)])


@compiled
def _route(
    order: np.ndarray,
    supply: np.ndarray,
    flow: np.ndarray,
    potential: np.ndarray,
    tail: np.ndarray,
    length: np.ndarray,
    arcs: np.ndarray,
    start: np.ndarray,
) -> None:
    outside = len(supply) - 1
    away = np.full(len(supply), np.inf)
    via = np.empty(len(supply), np.int64)
    for source in order:
        if supply[source] <= 0:
            continue
        away[source] = 0.0
        heap = [(0.0, source)]
        touched = [source]
        while True:
            so_far, node = heapq.heappop(heap)
            if so_far > away[node]:
                continue
            if supply[node] < 0 or node == outside:
                break
            for arc in arcs[start[node] : start[node + 1]]:
                head = tail[arc ^ 1]
                arc_cost = -length[arc] if flow[arc] < 0 else length[arc]
                further = so_far + max(arc_cost + potential[node] - potential[head], 0.0)
                if further < away[head]:
                    if away[head] == np.inf:
                        touched.append(head)
                    away[head] = further
                    via[head] = arc
                    heapq.heappush(heap, (further, head))
        for other in touched:
            potential[other] += min(away[other] - so_far, 0.0)
            away[other] = np.inf
        supply[source] -= 1
        supply[node] += node != outside
        while node != source:
            flow[via[node]] += 1
            flow[via[node] ^ 1] -= 1
            node = tail[via[node]]


@compiled
def _follow(
    sign: np.ndarray, flow: np.ndarray, tail: np.ndarray, arcs: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Follow the flow from each positive request to a free negative one, or to the outside."""
    outside = len(start) - 2
    partner = np.full(len(sign), CLEARED)
    cursor = start.copy()
    for source in range(len(sign)):
        node = source if sign[source] > 0 else outside
        while node != outside:
            if node < len(sign) and sign[node] < 0 and partner[node] == CLEARED:
                partner[source] = node
                partner[node] = source
                break
            while flow[arcs[cursor[node]]] <= 0:
                cursor[node] += 1
            arc = arcs[cursor[node]]
            flow[arc] -= 1
            node = tail[arc ^ 1]
    return partner
