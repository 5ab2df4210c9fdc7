"""Which groups are on the menu. Each request keeps its best group with older requests."""

import numpy as np

from mpmd_gym.actions.adaptive import menu as shared
from mpmd_gym.actions.adaptive import safeguards
from mpmd_gym.actions.menu.moves import PAIRS, TINY, offer
from mpmd_gym.engine.costs import space_of
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import MATCH, WAIT, RowMove, State, serve_rows
from mpmd_gym.problem.metrics import group_search
from mpmd_gym.problem.variant import MOST_IN_GROUP
from mpmd_gym.support.compiled import Record, compiled, inlined, linked

MEMORY = shared.memory_type(
    ("members", "i8", (PAIRS, MOST_IN_GROUP)),  # the rising rows of each group on the menu
    ("diameter", "f8", PAIRS),
)
# A group that has lost a member keeps its old rank until that would put it on the menu.
NOTE = shared.note_type(MOST_IN_GROUP - 1, ("diameter", "f8"), ("rank", "f8"))


@compiled
def _search(state: State, notes: np.ndarray, row: int) -> None:
    """Note a request's group with the least diameter less worths. The oldest may take anyone."""
    episode = state.episode
    request, variant = notes[row], episode.variant
    start, stop = (0, row) if row else (1, episode.waiting)
    point, weight = np.empty(stop - start, np.int64), np.empty(stop - start)
    for i in range(stop - start):
        point[i], weight[i] = notes[start + i].point, -notes[start + i].worth
    space, need = space_of(state), int(variant.group) - 1
    chosen = group_search.cheapest(space, request.point, point, weight, need, variant.max_distance)
    request.partners, request.diameter, request.rank = len(chosen), 0.0, np.inf
    for j in range(len(chosen)):
        request.partner[j], own = start + chosen[j], point[chosen[j]]
        for i in range(-1, j):
            other = point[chosen[i]] if i >= 0 else request.point
            request.diameter = max(request.diameter, group_search.between(space, own, other))


@inlined
def _rank(notes: np.ndarray, request: Record) -> None:
    total = request.diameter + request.worth + TINY
    for slot in range(request.partners):
        total += notes[request.partner[slot]].worth
    request.rank = request.diameter / total if request.partners else request.rank


@inlined
def _choose(menu: Record, state: State, notes: np.ndarray) -> None:
    while True:
        menu.pairs, is_fresh = 0, True
        for row in range(state.episode.waiting):
            if notes[row].rank < np.inf:
                offer(menu, notes[row].rank, row, row)
        for slot in range(menu.pairs):
            row = menu.younger[slot]
            if not notes[row].partners:
                _search(state, notes, row)
                _rank(notes, notes[row])
                is_fresh = False
        if is_fresh:
            return


@linked
@compiled
def consider(work: Workspace, state: State) -> tuple[int, bool]:
    menu, notes, episode = work.memory, work.notes, state.episode
    first, have_left = shared.catch_up(work, state)
    for row in range(episode.waiting):
        request = notes[row]
        if row >= first or not row:
            _search(state, notes, row)
        elif have_left:
            for slot in range(request.partners):
                request.partner[slot] = notes[request.partner[slot]].moved
                request.partners *= request.partner[slot] >= 0
        _rank(notes, request)
    _choose(menu, state, notes)
    for slot in range(menu.pairs):
        request, rows = notes[menu.younger[slot]], menu.members[slot, : int(episode.variant.group)]
        for i in range(len(rows)):
            rows[i] = request.partner[i] if i < request.partners else menu.younger[slot]
        group_search.sort(rows)
        menu.older[slot], menu.younger[slot], menu.diameter[slot] = (
            rows[0],
            rows[-1],
            request.diameter,
        )
    return shared.finish(work, episode, menu.diameter[0] if menu.pairs else 0.0)


@inlined
def interpret(work: Workspace, state: State, action: int) -> RowMove:
    move, size = shared.interpret(work, state, action), int(state.episode.variant.group)
    if move.kind == MATCH:
        move = serve_rows(state.episode, work.memory.members[action, :size])
    if not work.memory.has_safeguards:
        return move
    if move.kind == WAIT:
        return safeguards.group_for_the_starved(work, state, move)
    return safeguards.unless_too_dear(state, move)
