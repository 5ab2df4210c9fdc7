"""A bracket from each request's nearest others, for long instances among many places.

Each round gives a matching and a proved lower bound, and then lists more pairs where they differ.

Without signs, a request may also *exit* alone, for half the cost of its nearest unlisted pair. No
unlisted pair costs less than its two exits, so the best matching with exits gives a lower bound.
Those who took one are then matched after all, and they and their neighbours list twice as many.
Where exits are too cheap, since the requests lie in clusters that are far apart, `towns` steps in.

With signs, the flow over the listed pairs gives the matching, and a dual for each request. Lowered
until no pair at all costs less than its two duals, those add up to a lower bound. The pairs that
lowered them are listed next.
"""

import math
import time
from collections.abc import Generator, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from mpmd_gym.optima.pairs import blossom, exact, flow, graphs, matching, nearest, towns
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.optima.pairs.graphs import Edges
from mpmd_gym.optima.pairs.nearest import Requests
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Tree
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support import progress

_WIDTH = 0.008  # of a bracket that is good enough, as a share of the cost
_QUICK = 50_000  # requests times rounds, that may go into closing it further
_MOST_ROUNDS = 10
# The requests that the blossom algorithm gets at a time: with exits, dearer exits, and none. The
# dearer it is to leave, the further a search may spread, and the steeper its time grows.
_BOUNDED = 40_000
_NEARED = 4_000
_MENDED = 600
_THIN = 16  # times the exits, as is the next
_DEARER = 2
_MOST_LISTED = 4_096  # neighbours of one request
_MOST_PAIRS = 30_000_000
_FEWEST_HUBS = 256  # those that towns do not need go to the loneliest requests
_MOST_TOWNS = 1_024
_MOST_GROWTH = 2e10  # the cubes of the towns' sizes, by which solving them together takes time
_ROUNDS_ON_ROADS = 6  # before all list more neighbours
_NEW_PAIRS = 6  # for each request in a round, with signs
_DENSE = 64  # edges for each request, past which the exact graph is the larger one
_VERY_DENSE = 250  # and past which trying without it pays
_SAMPLE = 12_000  # requests


def _density(instance: Instance) -> float:
    point = instance.point[:_SAMPLE]
    return graphs.count_edges(instance.metric, point) / len(point)


def is_needed(instance: Instance) -> bool:
    """A tree has a small exact graph, but without signs that is slow among many places."""
    if isinstance(instance.metric, Tree) and instance.sign is None:
        point = instance.point[:_SAMPLE]
        return 2 * len(np.unique(point)) > len(point)
    return _density(instance) > _DENSE


def is_quicker(instance: Instance) -> bool:
    return len(instance) > _VERY_DENSE and _density(instance) > _VERY_DENSE


def if_exact(instance: Instance) -> Matching | None:
    found = pair_up(instance, None)
    return found if found.doubt <= found.rounding else None


def pair_up(instance: Instance, time_limit: float | None) -> Matching:
    """With no limit, it does a fixed amount of work, so the answer is the same on every run."""
    began = time.monotonic()
    partner = matching.twins(instance.point, instance.time, instance.signs)
    if not len(rest := np.flatnonzero(partner == CLEARED)):
        return Matching(partner)
    clock = exact.closed_up(instance)
    requests, order = Requests.of(instance.metric, instance.point[rest], clock[rest])
    rest = rest[order]
    penalty = np.full(len(rest), instance.penalty or math.inf)
    rounds = _by_exits if instance.sign is None else partial(_by_duals, instance.sign[rest])
    least = math.inf
    lower = 0.0
    rounding = 0.0
    with progress.bar("Solving the optimum", None) as show:
        for count, (mate, bound, error) in enumerate(rounds(requests, penalty), 1):
            if (cost := float(requests.paid(penalty, mate).sum())) < least:
                least = cost
                partner[rest] = np.where(mate == CLEARED, CLEARED, rest[mate])
            lower, rounding = max((lower, rounding), (bound, error))
            doubt = max(least - lower, 0.0)
            spent = time.monotonic() - began
            show(0, f"(within {doubt / (least or 1):.2%})")
            is_enough = doubt <= _WIDTH * least and (count + 1) * len(rest) > _QUICK
            is_late = spent * (1 + 1 / count) > time_limit if time_limit else count == _MOST_ROUNDS
            if doubt <= rounding or is_late or (is_enough and not time_limit):
                break
    doubt += _needless_waiting(instance, clock, partner)
    return Matching(partner, doubt, doubt if doubt <= rounding else 0.0)


def _needless_waiting(instance: Instance, clock: np.ndarray, partner: np.ndarray) -> float:
    """What the closed-up clock hides: more pairs across a long gap than any matching must have."""
    rows = np.arange(len(partner))
    across = np.cumsum(np.where(partner == CLEARED, 0, np.sign(partner - rows)))
    fewest = (rows + 1) % 2 if instance.sign is None else abs(np.cumsum(instance.sign))
    needless = across - fewest * (instance.penalty is None)
    return float(np.maximum(np.diff(instance.time) - np.diff(clock), 0) @ needless[:-1])


Round = tuple[np.ndarray, float, float]  # partners, a lower bound, and the rounding within that


def _by_exits(requests: Requests, penalty: np.ndarray) -> Iterator[Round]:
    size = len(penalty)
    wanted = np.full(size, nearest.FIRST // 2)
    exits = np.empty(size)
    codes = np.arange(0)
    is_short = np.ones(size, bool)
    part = np.arange(size) * math.ceil(size / _BOUNDED) // size
    while is_short.any() and wanted.sum() < _MOST_PAIRS:
        wanted[is_short] *= 2
        for count in np.unique(wanted[is_short]).tolist():
            rows = np.flatnonzero(is_short & (wanted == count))
            others, amounts = requests.nearest(rows, count + 1)
            codes = requests.coded(rows, others[:, :-1], codes)
            exits[rows] = amounts[:, -1] / 2
        edges = requests.edges(codes)
        edges = edges.within(2 * penalty[0])
        partner, leaving, lower, rounding = _with_exits(
            requests, edges, np.minimum(exits, penalty), part
        )
        has_left = (partner == CLEARED) & (leaving < penalty)
        mended = _mended(requests, edges, penalty, exits, partner) if has_left.any() else partner
        yield mended, lower, rounding
        cost = float(requests.paid(penalty, mended).sum())
        may_have_towns = _is_wide(lower, cost) and size <= towns.MOST_REQUESTS
        if may_have_towns and (yield from _by_towns(requests, edges, penalty, exits, cost)):
            return
        is_short = has_left.copy()
        is_short[edges.first[has_left[edges.second]]] = True
        is_short[edges.second[has_left[edges.first]]] = True
        is_short &= wanted < min(_MOST_LISTED, size)


def _is_wide(lower: float, cost: float) -> bool:
    return cost - lower > _WIDTH * cost


def _by_towns(
    requests: Requests, edges: Edges, penalty: np.ndarray, exits: np.ndarray, cost: float
) -> Generator[Round, None, bool]:
    """A few rounds, if there are several towns and not too many.

    Some matching is known to `cost` so much. Returns whether more neighbours would add little.
    """
    exits = np.minimum(np.minimum(exits, cost), penalty)
    town = towns.separate(edges, exits)
    if not town.any():
        return False
    if (np.bincount(town) ** 3.0).sum() > _MOST_GROWTH:
        if town.max() >= _MOST_TOWNS:
            return False
        partner, lower = _town_by_town(requests, edges, penalty, exits, town, cost)
        yield partner, lower, 0.0
        return True
    most = min(max(2 * town.max(), _FEWEST_HUBS), _MOST_TOWNS)
    town = towns.find(edges, most)
    if town.max() >= most:
        return False
    roads = towns.Roads(requests, edges, exits, town)
    for _ in range(_ROUNDS_ON_ROADS):
        partner = blossom.pair_along_paths(roads.pairs, penalty, cost)
        cost = min(cost, float(requests.paid(penalty, partner).sum()))
        lower, relaxed = blossom.least_along_paths(roads.with_hubs(), penalty, cost)
        yield partner, lower, 0.0
        if not _is_wide(lower, cost):
            return True
        roads.lengthen(relaxed)
    return False


def _town_by_town(
    requests: Requests,
    edges: Edges,
    penalty: np.ndarray,
    exits: np.ndarray,
    town: np.ndarray,
    cost: float,
) -> tuple[np.ndarray, float]:
    """Partners and a lower bound, from the roads and each town solved apart.

    That is a little looser than solving them together, which large towns would make far too slow.
    """
    exits = np.where(np.bincount(town)[town] > 1, exits, 0.0)
    partner, exits, inside, _ = _with_exits(requests, edges, exits, town)
    roads = towns.Roads(requests, edges, exits, town)
    between, travellers = roads.between_odd_towns(penalty[0], cost)
    partner[np.isin(partner, travellers)] = CLEARED
    if len(travellers):
        leaving = np.minimum(penalty[travellers], cost)
        mate = matching.among(requests.all_costs(travellers, travellers), leaving)
        partner[travellers] = np.where(mate == CLEARED, CLEARED, travellers[mate])
    stays = ~np.isin(np.arange(len(town)), travellers)
    for each in np.unique(town[stays]):
        members = np.flatnonzero(stays & (town == each))
        mate = np.searchsorted(members, partner[members])
        mate[partner[members] == CLEARED] = CLEARED
        if len(members) > 1:
            mate = _mended(
                *_among(requests, edges, members), penalty[members], exits[members], mate
            )
        partner[members] = np.where(mate == CLEARED, CLEARED, members[mate])
    return partner, inside + between


def _among(requests: Requests, edges: Edges, members: np.ndarray) -> tuple[Requests, Edges]:
    """Some of the requests, and the edges between them, numbered anew."""
    number = np.full(edges.nodes, -1)
    number[members] = np.arange(len(members))
    near = slice(*np.searchsorted(edges.first, [members[0], members[-1] + 1]))
    first = number[edges.first[near]]
    second = number[edges.second[near]]
    is_kept = (first >= 0) & (second >= 0)
    some = Requests(requests.metric, *(column[members] for column in requests[1:]))
    return some, Edges(len(members), first[is_kept], second[is_kept], edges.length[near][is_kept])


def _with_exits(
    requests: Requests, edges: Edges, exits: np.ndarray, part: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The partners, the exits, the lower bound and its rounding.

    Each request is in a numbered `part`. A pair across two parts counts as unlisted.
    """
    size = len(exits)
    crosses = part[edges.first] != part[edges.second]
    for end in (edges.first, edges.second):
        np.minimum.at(exits, end[crosses], edges.length[crosses] / 2)
    partner = np.empty(size, np.int64)
    lower = 0.0
    rounding = 0.0
    for k in progress.track(range(part.max() + 1), "Bounding the optimum"):
        some, own = _among(requests, edges, members := np.flatnonzero(part == k))
        if len(members) == 1:
            partner[members] = CLEARED
            lower += float(exits[members].sum())
            continue
        costs = partial(some.paid, exits[members])
        found = blossom.solve(own, exits[members], costs, is_relaxed=True)
        partner[members] = np.where(found.partner == CLEARED, CLEARED, members[found.partner])
        lower += float(costs(found.partner).sum()) - found.doubt
        rounding += found.rounding
    return partner, exits, lower, rounding * (1 + 1e-6)


def _mended(
    requests: Requests, edges: Edges, penalty: np.ndarray, exits: np.ndarray, partner: np.ndarray
) -> np.ndarray:
    """A true matching, from one in which some took an exit.

    A search without exits may cross all that it is given. So it gets short stretches, and then
    stretches that straddle those. Where these would be too thin, it gets longer ones, in which
    dearer exits mostly suffice.
    """
    again = partial(_in_stretches, requests, edges)
    step = 2 * np.ptp(np.quantile(requests.key, [0.25, 0.75])) / len(exits)
    if step * _MENDED < _THIN * np.median(exits):
        return again([np.minimum(_DEARER * exits, penalty), penalty], partner, _NEARED, _NEARED)
    return again([penalty], again([penalty], partner, _MENDED, _MENDED), _MENDED, _MENDED // 2)


def _in_stretches(
    requests: Requests,
    edges: Edges,
    leavings: list[np.ndarray],
    old: np.ndarray,
    size: int,
    first: int,
) -> np.ndarray:
    """Solve again, so many requests at a time. Those of an `old` pair are taken together.

    Each stretch tries the costs of leaving in turn, until nobody leaves for less than the last.
    """
    rows = np.arange(len(old))
    partner = old.copy()
    order = np.argsort(np.where(old == CLEARED, rows, np.minimum(rows, old)), kind="stable")
    cuts = [0, *range(first, len(rows) - size // 4, size), len(rows)]
    for start, stop in progress.track(list(pairwise(cuts)), "Nearing the optimum"):
        some, own = _among(requests, edges, members := np.sort(order[start:stop]))
        mate = np.searchsorted(members, old[members])
        kept = np.flatnonzero((old[members] > members) & np.isin(old[members], members))
        own = some.with_pairs(_chained(some, own), kept, mate[kept])
        for leaving in (each[members] for each in leavings):
            mate = blossom.solve(own, leaving, partial(some.paid, leaving)).partner
            if (leaving == leavings[-1][members])[mate == CLEARED].all():
                break
        partner[members] = np.where(mate == CLEARED, CLEARED, members[mate])
    return partner


def _chained(requests: Requests, edges: Edges) -> Edges:
    """With an edge from each request to the next, so that some path joins any two."""
    return requests.with_pairs(edges, np.arange(edges.nodes - 1), np.arange(1, edges.nodes))


def _by_duals(sign: np.ndarray, requests: Requests, penalty: np.ndarray) -> Iterator[Round]:
    rows = np.arange(len(sign))
    codes = requests.coded(rows, requests.nearest(rows, nearest.FIRST)[0])
    known = 0
    while known < len(codes) < _MOST_PAIRS:
        known = len(codes)
        edges = _chained(requests, requests.edges(codes))
        partner, dual = flow.with_duals(edges, penalty, sign)
        dual = np.minimum(dual, penalty)
        for side in (-1, 1):
            own = rows[sign == side]
            credit = np.where(sign == side, -np.inf, dual)
            others, amounts = requests.nearest(own, _NEW_PAIRS, credit)
            codes = requests.coded(own, others, codes)
            dual[own] = np.minimum(amounts[:, 0], penalty[own])
        error = 1e-13 * float(abs(dual).sum())
        yield partner, float(dual.sum()) - error, 1e3 * error
