"""Which groups are on offer. Each request keeps its best group with older requests."""

import numpy as np

from mpmd_gym.actions.adaptive import safeguards, shared
from mpmd_gym.actions.candidate_moves.moves import PAIRS, TINY, offer
from mpmd_gym.engine.costs import space_of
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import MATCH, WAIT, RowMove, State, serve_rows
from mpmd_gym.problem.metrics import group_search
from mpmd_gym.problem.variant import MOST_IN_GROUP
from mpmd_gym.support.compiled import compiled, inlined, linked
from mpmd_gym.support.compiled.records import Floats, Ints, Ints32, Rows, array


class Memory(shared.Shared):
    members: Ints = array(PAIRS, MOST_IN_GROUP)  # the rising rows of each group on offer
    diameter: Floats = array(PAIRS)


class Features(shared.Linked):
    partner: Ints32 = array(MOST_IN_GROUP - 1)  # the rows of the others in its best group
    diameter: float  # of that group,
    rank: float  # and its rank. If it loses a member, it keeps that until it would be on offer.


Work = Workspace[Memory, Features]


@compiled
def _search(state: State, features: Rows[Features], row: int) -> None:
    """Find a request's group with the least diameter less values. The oldest may take anyone."""
    episode = state.episode
    request = features[row]
    variant = episode.variant
    start, stop = (0, row) if row else (1, episode.waiting)
    point = np.empty(stop - start, np.int64)
    weight = np.empty(stop - start)
    for i in range(stop - start):
        point[i] = features[start + i].point
        weight[i] = -features[start + i].value
    space = space_of(state)
    need = int(variant.group) - 1
    chosen = group_search.cheapest(space, request.point, point, weight, need, variant.max_distance)
    request.partners = len(chosen)
    request.diameter = 0.0
    request.rank = np.inf
    for j in range(len(chosen)):
        request.partner[j] = start + chosen[j]
        own = point[chosen[j]]
        for i in range(-1, j):
            other = point[chosen[i]] if i >= 0 else request.point
            request.diameter = max(request.diameter, group_search.between(space, own, other))


@inlined
def _rank(features: Rows[Features], request: Features) -> None:
    total = request.diameter + request.value + TINY
    for slot in range(request.partners):
        total += features[request.partner[slot]].value
    request.rank = request.diameter / total if request.partners else request.rank


@inlined
def _choose(memory: Memory, state: State, features: Rows[Features]) -> None:
    while True:
        memory.pairs = 0
        is_fresh = True
        for row in range(state.episode.waiting):
            if features[row].rank < np.inf:
                offer(memory, features[row].rank, row, row)
        for slot in range(memory.pairs):
            row = memory.younger[slot]
            if not features[row].partners:
                _search(state, features, row)
                _rank(features, features[row])
                is_fresh = False
        if is_fresh:
            return


@linked
@compiled
def consider(work: Work, state: State) -> tuple[int, bool]:
    memory = work.memory
    features = work.features
    episode = state.episode
    first, have_left = shared.catch_up(work, state)
    for row in range(episode.waiting):
        request = features[row]
        if row >= first or not row:
            _search(state, features, row)
        elif have_left:
            for slot in range(request.partners):
                request.partner[slot] = features[request.partner[slot]].moved
                request.partners *= request.partner[slot] >= 0
        _rank(features, request)
    _choose(memory, state, features)
    for slot in range(memory.pairs):
        request = features[memory.younger[slot]]
        rows = memory.members[slot, : int(episode.variant.group)]
        for i in range(len(rows)):
            rows[i] = request.partner[i] if i < request.partners else memory.younger[slot]
        group_search.sort(rows)
        memory.older[slot] = rows[0]
        memory.younger[slot] = rows[-1]
        memory.diameter[slot] = request.diameter
    return shared.finish(work, episode, memory.diameter[0] if memory.pairs else 0.0)


@inlined
def interpret(work: Work, state: State, action: int) -> RowMove:
    move = shared.interpret(work, state, action)
    size = int(state.episode.variant.group)
    if move.kind == MATCH:
        move = serve_rows(state.episode, work.memory.members[action, :size])
    if not work.memory.has_safeguards:
        return move
    if move.kind == WAIT:
        return safeguards.group_for_the_starved(work, state, move)
    return safeguards.unless_too_dear(state, move)
