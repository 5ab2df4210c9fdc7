"""Which pairs are on the menu. Each request keeps a list of its few nearest partners."""

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive import listening, plans, safeguards
from mpmd_gym.actions.adaptive import menu as shared
from mpmd_gym.actions.menu.moves import PAIRS, TIE, TINY, offer, rank
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import NO_ROW, WAIT, RowMove, State, row_of
from mpmd_gym.problem.metrics.kernel import is_line
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import Record, hot, inlined, linked

MEMORY = shared.memory_type(
    ("planned", "f8"),  # the time of the latest plan
    ("arrived", "i8"),  # how many had come when the menu was drawn up
    ("run", "i8"),  # in a huge crowd: how many more pairs follow if the first is matched,
    ("cursor", "i8"),  # and the note from which to look for them
    *listening.MEMORY,
)
NOTE = shared.note_type(
    c.LISTED,
    ("away", "f8", c.LISTED),  # the distance to each partner, the nearest first
    ("horizon", "f8"),  # no partner that is missing from the list is nearer than this
    *plans.PLAN,
    *listening.NOTE,
)


@inlined
def begin(menu: Record) -> None:
    shared.begin(menu)
    menu.turn = menu.plans = 0


@inlined
def _list(request: Record, row: int, d: float) -> None:
    if d >= request.horizon:
        return
    slot = request.partners
    if slot == c.LISTED:
        slot -= 1
        request.horizon = max(d, request.away[slot])
        if d >= request.away[slot]:
            return
    request.partners = slot + 1
    while slot and d < request.away[slot - 1] * TIE:
        request.away[slot], request.partner[slot] = (
            request.away[slot - 1],
            request.partner[slot - 1],
        )
        slot -= 1
    request.away[slot], request.partner[slot] = d, row


@hot
def _search(state: State, notes: np.ndarray, row: int, among: int, rising: int) -> None:
    """List a request's partners among the first rows. A new request joins their lists too.

    From the row `rising` on, those rows run from left to right along a line, up to the request.
    Once it has passed a listful of each sign among them, the rest can change no list.
    """
    request, other, alike, fitting = notes[row], among - 1, 0, 0
    request.partners, request.horizon = 0, np.inf
    while other >= 0:
        if other != row and fits(notes[other].sign, request.sign):
            d, fitting = (
                connection(state, notes[other].point, request.point),
                fitting + 1,
            )
            if d <= state.episode.variant.max_distance:
                _list(request, other, d)
                if among == row:
                    _list(notes[other], row, d)
        alike += notes[other].sign == request.sign
        other = min(other, rising) - 1 if min(alike, fitting) > c.LISTED + 1 else other - 1


@inlined
def _list_arrivals(state: State, notes: np.ndarray, first: int) -> None:
    episode = state.episode
    rising, on_line = first, is_line(episode.kind, episode.width)
    for row in range(first, episode.waiting):
        if (
            not on_line
            or state.geometry[notes[row].point] < state.geometry[notes[max(row - 1, 0)].point]
        ):
            rising = row
        _search(state, notes, row, row, rising)


@inlined
def _follow_moves(notes: np.ndarray, request: Record) -> None:
    kept = 0
    for slot in range(request.partners):
        request.partner[kept] = notes[request.partner[slot]].moved
        request.away[kept] = request.away[slot]
        kept += request.partner[kept] >= 0
    request.partners = kept


@hot
def _choose(menu: Record, state: State, notes: np.ndarray) -> None:
    episode = state.episode
    menu.pairs, searches = 0, 0
    if menu.plans:
        listening.offer_planned(menu, state, notes)
    for row in range(episode.waiting):
        request = notes[row]
        is_short = request.partners < c.SHORT_LIST and request.horizon < np.inf
        if is_short and (searches < c.SEARCHES or not menu.pairs):
            _search(state, notes, row, episode.waiting, episode.waiting)
            searches += 1
        for slot in range(request.partners):
            other, d = request.partner[slot], request.away[slot]
            total = d + request.worth + notes[other].worth + TINY
            if menu.pairs == PAIRS and d >= menu.rank[PAIRS - 1] * total:
                continue
            older, younger, is_new = min(row, other), max(row, other), True
            for i in range(menu.pairs):
                is_new &= menu.older[i] != older or menu.younger[i] != younger
            if is_new:
                offer(menu, d / total, older, younger)


@inlined
def _offer_mates(menu: Record, episode: Record, notes: np.ndarray) -> None:
    menu.pairs = 0
    for row in range(episode.waiting):
        request = notes[row]
        if request.mate > row:
            offer(menu, rank(request.apart, request, notes[request.mate]), row, request.mate)


@inlined
def _plan(menu: Record, episode: Record, notes: np.ndarray, scratch: np.ndarray) -> None:
    """In a crowd, or after a silence, offer the pairs of a plan in place of the best ones."""
    history = menu.history
    is_silent = episode.now - history.last > c.PLANNED_SILENCE * history.tick
    is_due = history.crowd >= c.PLANNED_CROWD or is_silent
    is_due &= episode.now >= history.held_until
    if is_due and episode.waiting >= c.PLANNED_QUEUE and 0 < menu.rank[0] < 1:
        reach = max(1.0, c.PLAN_REACH * menu.rank[0] / (1 - menu.rank[0]))
        plans.plan(notes[: episode.waiting], reach, 0.0, scratch)
        menu.planned = episode.now
        _offer_mates(menu, episode, notes)


@inlined
def _go_on_with_run(menu: Record, state: State, notes: np.ndarray) -> bool:
    """After a match from a huge crowd, offer a planned pair that is about as close, if any.

    That takes no pass over the queue, and the notes stay as they were until the run is over.
    """
    episode = state.episode
    is_matching = menu.until <= menu.planned == episode.now and episode.arrived == menu.arrived
    if not is_matching or episode.waiting != menu.noted - 2 * (c.RUN - menu.run + 1):
        return False
    for row in range(menu.cursor, menu.noted):
        u, v = notes[row], notes[notes[row].mate]
        if u.mate > row and u.apart <= c.RUN_REACH * menu.rank[0] * (u.apart + u.worth + v.worth):
            older, younger = row_of(state, u.id), row_of(state, v.id)
            if min(older, younger) != NO_ROW:
                menu.older[0], menu.younger[0], menu.cursor = older, younger, row + 1
                return True
    return False


@hot
def _plan_for_all(work: Workspace, episode: Record) -> None:
    notes, widest = work.notes[: episode.waiting], 0.0
    for request in notes:
        widest = max(widest, request.away[request.partners - 1] if request.partners else 0.0)
    bonus = min(c.WHOLE_CROWD * widest, 2 * episode.variant.penalty)
    plans.plan(notes, 0.0, bonus, work.scratch)
    work.memory.planned, work.memory.serving = np.nan, episode.waiting + 1


@hot
def _go_on_serving(menu: Record, state: State, notes: np.ndarray) -> bool:
    """Offer the next pair of the plan for all. `serving` counts down the notes, as in a run."""
    while menu.serving > 1 and state.episode.arrived == menu.counted:
        menu.serving -= 1
        request = notes[menu.serving - 1]
        if 0 <= request.mate < menu.serving - 1:
            older, younger = row_of(state, notes[request.mate].id), row_of(state, request.id)
            if min(older, younger) != NO_ROW:
                menu.older[0], menu.younger[0] = older, younger
                return True
    return False


@inlined
def _choose_under_notices(work: Workspace, state: State) -> None:
    """No pair comes first on the strength of an old plan."""
    menu = work.memory
    for _ in range(c.CHECKS):
        if not menu.pairs or work.notes[menu.younger[0]].plan == menu.plans:
            return
        listening.plan_around(work, state, menu.younger[0])
        _choose(menu, state, work.notes)


@linked
@hot
def consider(work: Workspace, state: State) -> tuple[int, bool]:
    """Draw up the menu, unless only one move is left or one cannot lose."""
    menu, notes, episode = work.memory, work.notes, state.episode
    if menu.serving > 1 and _go_on_serving(menu, state, notes):
        return 0, False
    if menu.noted > c.HUGE_QUEUE and menu.run and _go_on_with_run(menu, state, notes):
        menu.run -= 1
        return 0, False
    menu.run, menu.cursor, menu.arrived = c.RUN, 0, episode.arrived
    first, have_left = shared.catch_up(work, state)
    is_planned = menu.planned == episode.now and first == episode.waiting
    listens = menu.is_extended != 0 and episode.issued > 0
    if listens:
        listening.listen(work, state, first)
    for request in notes[: first if have_left else 0]:
        _follow_moves(notes, request)
        request.mate = notes[request.mate].moved if is_planned and request.mate >= 0 else -1
    _list_arrivals(state, notes, first)
    menu.pairs = 0
    if is_planned:
        _offer_mates(menu, episode, notes)
    if not menu.pairs:
        menu.planned = np.nan
        _choose(menu, state, notes)
        if not menu.pairs:
            return shared.finish(work, episode, 0.0)
        if listens:
            _choose_under_notices(work, state)
        if not menu.serving:
            _plan(menu, episode, notes, work.scratch)
        if not menu.pairs:  # the pair that set the plan's reach had its rank from the notices
            _choose(menu, state, notes)
    if menu.serving:
        _plan_for_all(work, episode)
        if _go_on_serving(menu, state, notes):
            return 0, False
    u, v = notes[menu.older[0]], notes[menu.younger[0]]
    return shared.finish(work, episode, connection(state, u.point, v.point))


@inlined
def interpret(work: Workspace, state: State, action: int) -> RowMove:
    move = shared.interpret(work, state, action)
    if not work.memory.has_safeguards:
        return move
    if move.kind == WAIT:
        return safeguards.pair_for_the_starved(work, state, move)
    return safeguards.unless_too_dear(state, move)
