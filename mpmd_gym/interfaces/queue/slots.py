"""The queue actions: which requests are shown, and what may be done with them."""

import numpy as np

from mpmd_gym.interfaces.base import CHOICE, IDLE, STALLED, keep_notes
from mpmd_gym.interfaces.history import HISTORY, forget, remember
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import Record, hot, inlined, record
from mpmd_gym.variant import fits

SLOTS = 12
PAIRS = np.array([(i, j) for j in range(SLOTS) for i in range(j)])  # the slots of each match action
WAITS = (0.125, 0.5, 2.0, 8.0)  # in the unit
FIRST_WAIT, FIRST_CLEAR = len(PAIRS), len(PAIRS) + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
ACTIONS = FIRST_CLEAR + SLOTS
_OLDEST = 2  # requests that are shown however long the queue is
_LEAST_UNIT = 1e-3  # of the largest distance between shown requests, or of the penalty

# A request's nearest older partner, by its id. It is looked for only when the queue is long.
NOTE = record(f8="time near", i8="id point sign partner")
_UNKNOWN, _NOBODY = -2, -1
STATE = np.dtype(
    [
        ("unit", "f8"),  # the scale of waits and of the observation
        ("noted", "i8"),  # how many notes there are
        ("waits", "i8"),  # since the last arrival
        ("shown", "i8"),  # how many slots are filled
        ("row", "i8", SLOTS),  # the row of the queue in each slot
        ("distance", "f8", len(PAIRS)),
        ("legal", "u1", len(PAIRS)),
        ("history", HISTORY),
    ],
    align=True,
)


@inlined
def begin(state: Record) -> None:
    state.noted = state.waits = 0
    forget(state.history)


@inlined
def _show(state: Record, row: int) -> None:
    """Put a request in a slot, unless it has one. The slots stay in order of arrival."""
    for slot in range(state.shown):
        if state.row[slot] == row:
            return
    slot, state.shown = state.shown, state.shown + 1
    while slot and state.row[slot - 1] > row:
        state.row[slot] = state.row[slot - 1]
        slot -= 1
    state.row[slot] = row


@hot
def _find_partner(episode: Record, geometry: np.ndarray, notes: np.ndarray, row: int) -> None:
    request = notes[row]
    request.near, request.partner = np.inf, _NOBODY
    for older in notes[:row]:
        if fits(older.sign, request.sign):
            d = connection(episode, geometry, older.point, request.point)
            if d < request.near:
                request.near, request.partner = d, older.id


@hot
def _show_nearest_pairs(
    state: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray, notes: np.ndarray
) -> None:
    """Show requests with their nearest older partners, the nearest first, while two slots are free.

    A partner that has left is replaced only when its pair comes first: the new one is no nearer.
    """
    for row in range(episode.waiting):
        if notes[row].partner == _UNKNOWN:
            _find_partner(episode, geometry, notes, row)
    last = (-1.0, -1)  # the distance and the row of the latest pair that was shown
    while state.shown + 2 <= SLOTS:
        best = (np.inf, -1)
        for row in range(episode.waiting):
            if notes[row].near < best[0] and (notes[row].near, row) > last:
                best = (notes[row].near, row)
        if best[1] < 0:
            return
        partner = notes[best[1]].partner
        older = rules.row_of(episode, queue, partner)
        if queue[older].id == partner:
            _show(state, older)
            _show(state, best[1])
            last = best
        else:
            _find_partner(episode, geometry, notes, best[1])


@hot
def consider(
    state: Record,
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
) -> tuple[int, bool]:
    """Fill the slots, unless only one move is left or one cannot lose."""
    first, state.noted = keep_notes(episode, queue, notes, state.noted), episode.waiting
    for row in range(first, episode.waiting):
        remember(state.history, notes[row])
        notes[row].partner, state.waits = _UNKNOWN, 0
    state.shown = episode.waiting if episode.waiting <= SLOTS else _OLDEST
    for slot in range(state.shown):
        state.row[slot] = slot
    if episode.waiting > SLOTS:
        _show_nearest_pairs(state, episode, queue, geometry, notes)
        row = _OLDEST
        while state.shown < SLOTS:
            _show(state, row)
            row += 1
    nearest, least, widest = -1, np.inf, 0.0
    for pair in range(state.shown * (state.shown - 1) // 2):
        u, v = notes[state.row[PAIRS[pair, 0]]], notes[state.row[PAIRS[pair, 1]]]
        d = state.distance[pair] = connection(episode, geometry, u.point, v.point)
        state.legal[pair], widest = fits(u.sign, v.sign), max(widest, d)
        if state.legal[pair] and d < least:
            nearest, least = pair, d
    has_stalled, may_clear = state.waits >= STALLED, episode.waiting and episode.penalty < np.inf
    # By the triangle inequality, nothing beats matching a pair at distance 0 at once.
    if nearest >= 0 and (least == 0 or has_stalled):
        return nearest, has_stalled
    if may_clear and has_stalled:
        return FIRST_CLEAR, True
    if nearest < 0 and not may_clear:
        return IDLE, False
    scale = min(widest, episode.penalty) if widest else episode.penalty
    state.unit = max(state.history.gap, _LEAST_UNIT * scale) if state.history.gap else scale
    return CHOICE, False


@inlined
def is_legal(state: Record, episode: Record, action: int) -> bool:
    if FIRST_WAIT <= action < FIRST_CLEAR:
        return True
    if rules.is_over(episode):
        return False
    if action < FIRST_WAIT:
        return 2 * action < state.shown * (state.shown - 1) and state.legal[action] > 0
    return action - FIRST_CLEAR < state.shown and episode.penalty < np.inf


@inlined
def interpret(state: Record, episode: Record, action: int) -> tuple[int, int, float]:
    if action == IDLE:
        return -1, -1, np.inf
    if not is_legal(state, episode, action):
        action = LONGEST_WAIT
    if action < FIRST_WAIT:
        return state.row[PAIRS[action, 0]], state.row[PAIRS[action, 1]], episode.now
    if action >= FIRST_CLEAR:
        return state.row[action - FIRST_CLEAR], -1, episode.now
    state.waits += 1
    return -1, -1, episode.now + WAITS[action - FIRST_WAIT] * state.unit
