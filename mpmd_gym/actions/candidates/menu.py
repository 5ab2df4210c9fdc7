"""Which moves are on the candidate actions' menu. These actions are frozen."""

import numpy as np

from mpmd_gym.actions.candidates.estimates import estimate
from mpmd_gym.actions.history import HISTORY, forget, remember
from mpmd_gym.actions.menu.moves import FIRST_CLEAR, MENU, PAIRS, TIE, offer, offer_clears, rank_of
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import CHOICE, IDLE, STALLED, Workspace
from mpmd_gym.engine.state import State, keep_notes
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import Record, hot, inlined, linked, record

_REFRESHES = 4  # stale estimates renewed at each step
_SHORT = 8  # in a queue of up to so many, all pairs are tried

MEMORY = record(
    *MENU,
    ("pair_worth", "f8"),  # twice the running mean of the arrivals' worths
    ("worths", "i8"),  # how many worths have gone into that mean
    ("search", "i8"),  # counts the searches for the best pairs
    ("history", HISTORY),
)


@inlined
def begin(menu: Record) -> None:
    menu.pair_worth = menu.arrived_worth = 0.0
    menu.worths = menu.waits = menu.noted = 0
    forget(menu.history)


@inlined
def _note_arrivals(menu: Record, state: State, notes: np.ndarray, scratch: np.ndarray) -> None:
    episode = state.episode
    first, menu.noted = keep_notes(state, notes, menu.noted), episode.waiting
    for row in range(first, episode.waiting):
        remember(menu.history, notes[row])
    for row in range(first, episode.waiting):
        request = notes[row]
        estimate(state, menu.history, request, scratch)
        request.bound, request.scanned = 0.0, -1
        menu.arrived_worth += request.worth
        menu.waits = 0
        if request.worth > 0:
            menu.worths += 1
            menu.pair_worth += (2 * request.worth - menu.pair_worth) / min(menu.worths, 32)


@inlined
def _refresh(state: State, notes: np.ndarray, history: Record, scratch: np.ndarray) -> None:
    """Renew a few estimates that the window has outgrown."""
    left = _REFRESHES
    stale = history.arrivals - 1 - history.held // 8
    for row in range(state.episode.waiting):
        request = notes[row]
        if request.noted <= stale:
            estimate(state, history, request, scratch)
            request.bound = 0.0
            for later in range(row + 1, state.episode.waiting):
                if fits(notes[later].sign, request.sign):
                    notes[later].bound = min(
                        notes[later].bound, rank_of(state, request, notes[later])
                    )
            left -= 1
            if not left:
                break


@inlined
def _scan(state: State, notes: np.ndarray, menu: Record, row: int) -> None:
    """Offer the menu every pair of one request with an older one."""
    request = notes[row]
    request.bound, request.scanned = np.inf, menu.search
    for older in range(row):
        if not fits(notes[older].sign, request.sign):
            continue
        value = rank_of(state, notes[older], request)
        request.bound = min(request.bound, value)
        offer(menu, value, older, row)


@inlined
def _choose_pairs(state: State, notes: np.ndarray, menu: Record) -> None:
    """Find the best pairs without looking at them all.

    A request's `bound` is at most the rank of any pair that it forms with an older request.
    Departures keep that true, so a long queue needs only a few rows scanned at each step.
    """
    episode = state.episode
    menu.pairs = 0
    menu.search += 1
    if episode.waiting <= _SHORT:
        for row in range(1, episode.waiting):
            _scan(state, notes, menu, row)
        return
    while True:
        best, bound = -1, menu.rank[PAIRS - 1] if menu.pairs == PAIRS else np.inf
        for row in range(1, episode.waiting):
            if notes[row].bound < bound * TIE and notes[row].scanned != menu.search:
                best, bound = row, notes[row].bound
        if best < 0:
            return
        _scan(state, notes, menu, best)


@linked
@hot
def consider(work: Workspace, state: State) -> tuple[int, bool]:
    """Draw up the menu, unless only one move is left or one cannot lose."""
    menu, notes = work.memory, work.notes
    _note_arrivals(menu, state, notes, work.scratch)
    _refresh(state, notes, menu.history, work.scratch)
    _choose_pairs(state, notes, menu)
    has_stalled = menu.waits >= STALLED
    # By the triangle inequality, nothing beats matching a pair at distance 0 at once.
    if menu.pairs and (menu.rank[0] == 0 or has_stalled):
        return 0, has_stalled
    if offer_clears(work, state.episode):
        if has_stalled:
            return FIRST_CLEAR, True
    elif not menu.pairs:
        return IDLE, False
    if menu.worths:
        menu.unit = menu.pair_worth
    elif menu.pairs:
        menu.unit = connection(state, notes[menu.older[0]].point, notes[menu.younger[0]].point)
    else:
        menu.unit = state.episode.variant.penalty
    menu.wait_unit = menu.unit
    return CHOICE, False
