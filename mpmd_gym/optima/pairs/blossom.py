"""Least-cost matching without signs, along shortest paths, by PyMatching.

PyMatching rounds every weight to 24 bits of the largest. Left to itself, one huge weight would
therefore wipe out all the ordinary ones. So `solve` first brings the weights down to one scale, in
two ways that can only lower the optimum, and then checks that the answer did not rely on either:

- A far group with an odd number of requests must be left by some pair. So a *moat* around it can be
  charged at once, and its width taken off every edge that crosses it.
- Any weight that is still above a cap is cut down to the cap.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.optima.pairs.graphs import Edges
from mpmd_gym.problem.result import CLEARED

_BITS = 24  # PyMatching's weights are whole numbers of this size
# The first cap, and the highest at which rounding is too fine to matter, in typical edge lengths.
_FIRST_CAP = 2**8
_FINE_CAP = 2**13
_MOST_MOATS = 1_000
SURCHARGE = 1.125  # times the dearest exit: enough to keep any path from passing a third request
_MANY_TIES = 500
_NOISE = 64


class Matching(NamedTuple):
    """Each request's partner, or CLEARED. No matching is cheaper by more than `doubt`.

    `rounding` is the part of the doubt that is only the solver's ordinary rounding.
    """

    partner: np.ndarray
    doubt: float = 0.0
    rounding: float = 0.0


class _Solver:
    """PyMatching on a graph whose last node, the outside, takes any number of requests."""

    def __init__(self, graph: Edges, requests: int, may_add_noise: bool = True) -> None:
        import pymatching
        from scipy.sparse import csc_matrix

        # A power of two keeps whole-numbered data, such as ratings and seconds, exact.
        self.step = math.ldexp(1, math.frexp(graph.length.max())[1] - _BITS)
        weights = np.rint(graph.length / self.step)
        may_tie = (graph.second < graph.nodes - 1) & (weights < 2**_BITS - 1)  # not those at a cap
        if may_add_noise and _has_many_ties(weights[may_tie], requests):
            weights += np.random.default_rng(0).integers(_NOISE, size=len(weights))
        weights = np.minimum(weights, 2**_BITS - 1)
        # The answer and the true optimum each use fewer edges than there are nodes.
        self.error = 2 * graph.nodes * float(abs(weights * self.step - graph.length).max())
        ends = np.stack([graph.first, graph.second], axis=1)
        is_inside = ends < graph.nodes - 1
        starts = np.append(0, np.cumsum(is_inside.sum(axis=1)))
        incidence = csc_matrix(
            (np.ones(starts[-1], np.uint8), ends[is_inside], starts),
            (graph.nodes - 1, len(weights)),
        )
        self.requests = requests
        self.odd = (np.arange(graph.nodes - 1) < requests).astype(np.uint8)
        self.matching: Any = pymatching.Matching.from_check_matrix(
            incidence,
            weights=weights,
            faults_matrix=csc_matrix((1, len(weights)), dtype=np.uint8),
            use_virtual_boundary_node=True,
        )

    def partners(self) -> np.ndarray:
        pairs = self.matching.decode_to_matched_dets_array(self.odd)
        pairs = pairs[(pairs >= 0).all(axis=1)]
        partner = np.full(self.requests, CLEARED)
        partner[pairs[:, 0]] = pairs[:, 1]
        partner[pairs[:, 1]] = pairs[:, 0]
        return partner

    def weight(self) -> float:
        """The least total of the rounded weights. It takes a second solve."""
        return float(self.matching.decode(self.odd, return_weight=True)[1]) * self.step


def _has_many_ties(weights: np.ndarray, requests: int) -> bool:
    """Where very many weights are equal, the solver is slow. Noise in the last bits parts them."""
    if requests < _MANY_TIES:
        return False
    ties = np.unique(weights[weights > 0], return_counts=True)[1].max(initial=0)
    return bool(ties >= max(_MANY_TIES, requests / 4))


def pair_directly(edges: Edges, leaving: np.ndarray, surcharge: float) -> Matching:
    """Pair requests over single edges of one scale. Request i may leave for `leaving[i]`.

    One `surcharge` on every request changes no optimum. If it is more than any cost of leaving,
    it makes each path through a third request too dear.
    """
    dearer = edges._replace(length=edges.length + 2 * surcharge)
    solver = _Solver(dearer.with_outside(leaving + surcharge), len(leaving))
    return Matching(solver.partners(), solver.error, solver.error)


def least_total(edges: Edges, leaving: np.ndarray) -> float:
    """What no pairing over single edges costs less than. A cost of leaving may be negative."""
    lift = SURCHARGE * abs(leaving).max() + max(-edges.length.min(initial=0), -leaving.min(), 0)
    dearer = edges._replace(length=edges.length + 2 * lift)
    solver = _Solver(dearer.with_outside(leaving + lift), len(leaving))
    return solver.weight() - solver.error - lift * len(leaving)


def _capped(edges: Edges, leaving: np.ndarray, cap: float) -> _Solver:
    graph = edges.with_outside(leaving)
    length = np.minimum(graph.length, _below_power_of_two(cap))
    return _Solver(graph._replace(length=length), len(leaving), may_add_noise=False)


def pair_along_paths(edges: Edges, leaving: np.ndarray, most: float) -> np.ndarray:
    """Nearly the best partners, where it is known that some matching costs at `most` so much."""
    return _capped(edges, leaving, most).partners()


def least_along_paths(
    edges: Edges, leaving: np.ndarray, most: float, is_paired: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """A lower bound for the same problem, and the partners that give it.

    `is_paired` may choose which of the first nodes are to be paired.
    """
    solver = _capped(edges, leaving, most)
    if is_paired is not None:
        solver.odd = is_paired.astype(np.uint8)
    return solver.weight() - solver.error, solver.partners()


def solve(
    edges: Edges,
    leaving: np.ndarray,
    costs: Callable[[np.ndarray], np.ndarray],
    is_relaxed: bool = False,
) -> Matching:
    """Pair requests along paths, for any weights. `costs` gives the true costs of a matching.

    If the graph `is_relaxed`, a path may cost less than that, and the doubt allows for it.
    """
    graph = edges.with_outside(leaving)
    requests = len(leaving)
    typical = _typical_length(graph, requests)
    cap = _below_power_of_two(_FIRST_CAP * typical)
    best = np.arange(0)
    least = math.inf
    lower = 0.0
    while True:
        length, moats = _less_moats(graph, requests, cap)
        solver = _Solver(graph._replace(length=np.minimum(length, cap)), requests)
        partner = solver.partners()
        paid = costs(partner)
        if (cost := float(paid.sum())) < least:
            best = partner
            least = cost
        is_plain = not moats and (paid.max() < cap or length.max() <= cap)
        weight = cost if is_plain and not is_relaxed else moats + solver.weight()
        lower = max(lower, weight - solver.error)
        doubt = max(least - lower, 0.0)
        if is_plain or is_relaxed or doubt <= 2 * solver.error + 1e-13 * cost:
            rounding = min(doubt, 2 * solver.error + 1e-13 * cost)
            is_fine = min(cap, length.max()) <= _FINE_CAP * typical
            return Matching(best, doubt, rounding if is_fine else 0.0)
        # The next cap is just above the dearest ordinary pair, or else far higher.
        ordinary = paid[paid < _FINE_CAP * typical / 2].max(initial=0)
        cap = _below_power_of_two(
            ordinary if ordinary >= cap else max(16 * cap, paid.max() / 4_096)
        )


def _below_power_of_two(least: float) -> float:
    """A cap above `least` that uses all the bits, and is itself not rounded."""
    return math.ldexp(2**_BITS - 1, math.frexp(least * (1 + 1e-6))[1] - _BITS)


def _typical_length(graph: Edges, requests: int) -> float:
    """How far a request is from its nearest neighbour elsewhere, for three in four of them."""
    nearest = np.full(graph.nodes, np.inf)
    length = np.where(graph.length > 0, graph.length, np.inf)
    for end in (graph.first, graph.second):
        np.minimum.at(nearest, end, length)
    known = nearest[:requests][np.isfinite(nearest[:requests])]
    return float(np.sort(known)[len(known) * 3 // 4]) if len(known) else 1.0


def _less_moats(graph: Edges, requests: int, cap: float) -> tuple[np.ndarray, float]:
    """The lengths less the moats that they cross, and the total width of the moats.

    Short edges join the nodes into groups. All odd groups then widen their moats together, until
    some edge is short and joins two groups.
    """
    from scipy.sparse import coo_matrix, csgraph

    first = graph.first
    second = graph.second
    length = graph.length.copy()
    short = cap / 2
    if length.max() <= cap:
        return length, 0.0
    group = np.arange(graph.nodes)
    total = 0.0
    between = np.arange(len(length))  # the edges that still join two groups
    for _ in range(_MOST_MOATS):
        joins = between[length[between] <= short]
        links = np.ones(len(joins), bool), (group[first[joins]], group[second[joins]])
        count, merged = csgraph.connected_components(
            coo_matrix(links, (group.max() + 1,) * 2), False
        )
        group = merged[group]
        is_odd = np.bincount(group[:requests], minlength=count) % 2
        is_odd[group[-1]] = 0  # the group that has reached the outside
        if not is_odd.any():
            break
        between = between[group[first[between]] != group[second[between]]]
        speed = is_odd[group[first[between]]] + is_odd[group[second[between]]]
        width = ((length[between] - short)[speed > 0] / speed[speed > 0]).min()
        unit = math.ldexp(1, math.frexp(short)[1] - 4)  # a round width keeps whole numbers whole
        width = (math.floor(width / unit) + 1) * unit
        length[between] -= width * speed
        total += width * int(is_odd.sum())
    return length, total
