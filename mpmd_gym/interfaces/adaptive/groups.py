"""Which groups are on the menu. Each request keeps its best group with older requests."""

import numpy as np

from mpmd_gym.interfaces.adaptive import menu as shared
from mpmd_gym.interfaces.base import GROUP
from mpmd_gym.interfaces.candidates.menu import PAIRS, offer
from mpmd_gym.metrics.kernel import Space
from mpmd_gym.optima.groups import search
from mpmd_gym.simulator import groups
from mpmd_gym.support.compiled import Record, compiled, inlined
from mpmd_gym.variant import MOST_IN_GROUP

STATE = shared.state_type(
    ("members", "i8", (PAIRS, MOST_IN_GROUP)),  # the rising rows of each group on the menu
    ("diameter", "f8", PAIRS),
)
# A group that has lost a member keeps its old rank until that would put it on the menu.
NOTE = shared.note_type(MOST_IN_GROUP - 1, ("diameter", "f8"), ("rank", "f8"))


@compiled
def _search(episode: Record, geometry: np.ndarray, notes: np.ndarray, row: int) -> None:
    """Note a request's group with the least diameter less worths. The oldest may take anyone."""
    request, variant = notes[row], episode.variant
    start, stop = (0, row) if row else (1, episode.waiting)
    point, weight = np.empty(stop - start, np.int64), np.empty(stop - start)
    for i in range(stop - start):
        point[i], weight[i] = notes[start + i].point, -notes[start + i].worth
    space, need = Space(episode.kind, episode.width, geometry), int(variant.group) - 1
    chosen = search.cheapest(space, request.point, point, weight, need, variant.max_distance)
    request.partners, request.diameter, request.rank = len(chosen), 0.0, np.inf
    for j in range(len(chosen)):
        request.partner[j], own = start + chosen[j], point[chosen[j]]
        for i in range(-1, j):
            other = point[chosen[i]] if i >= 0 else request.point
            request.diameter = max(request.diameter, search.between(space, own, other))


@inlined
def _rank(notes: np.ndarray, request: Record) -> None:
    total = request.diameter + request.worth + 1e-300
    for slot in range(request.partners):
        total += notes[request.partner[slot]].worth
    request.rank = request.diameter / total if request.partners else request.rank


@inlined
def _choose(menu: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray) -> None:
    while True:
        menu.pairs, is_whole = 0, True
        for row in range(episode.waiting):
            if notes[row].rank < np.inf:
                offer(menu, notes[row].rank, row, row)
        for slot in range(menu.pairs):
            row = menu.younger[slot]
            if not notes[row].partners:
                _search(episode, geometry, notes, row)
                _rank(notes, notes[row])
                is_whole = False
        if is_whole:
            return


@compiled
def consider(
    menu: Record,
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
) -> tuple[int, bool]:
    first, have_left = shared.catch_up(menu, episode, queue, geometry, notes, scratch)
    for row in range(episode.waiting):
        request = notes[row]
        if row >= first or not row:
            _search(episode, geometry, notes, row)
        elif have_left:
            for slot in range(request.partners):
                request.partner[slot] = notes[request.partner[slot]].moved
                request.partners *= request.partner[slot] >= 0
        _rank(notes, request)
    _choose(menu, episode, geometry, notes)
    for slot in range(menu.pairs):
        request, rows = notes[menu.younger[slot]], menu.members[slot, : int(episode.variant.group)]
        for i in range(len(rows)):
            rows[i] = request.partner[i] if i < request.partners else menu.younger[slot]
        search.sort(rows)
        menu.older[slot], menu.younger[slot], menu.diameter[slot] = (
            rows[0],
            rows[-1],
            request.diameter,
        )
    return shared.finish(menu, episode, notes, menu.diameter[0] if menu.pairs else 0.0)


@inlined
def interpret(menu: Record, episode: Record, action: int) -> tuple[int, int, float]:
    first, second, until = shared.interpret(menu, episode, action)
    return (action, GROUP, until) if second >= 0 else (first, second, until)


@inlined
def serve(menu: Record, episode: Record, arrays: tuple, slot: int) -> None:
    rows = menu.members[slot, : int(episode.variant.group)]
    groups.serve(episode, arrays[0], arrays[1], arrays[2], rows)
