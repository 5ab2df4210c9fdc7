"""The queue actions: which requests are shown, and what may be done with them."""

import numpy as np

from mpmd_gym.interfaces.base import CHOICE, IDLE, STALLED, keep_notes
from mpmd_gym.interfaces.history import HISTORY, forget, remember
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import Record, hot, inlined, record, wide
from mpmd_gym.variant import delay, fits, wait_costing

SLOTS = 12
PAIRS = np.array([(i, j) for j in range(SLOTS) for i in range(j)])  # the slots of each match action
WAITS = (0.125, 0.5, 2.0, 8.0)  # in the unit
FIRST_WAIT, FIRST_CLEAR = len(PAIRS), len(PAIRS) + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
ACTIONS = FIRST_CLEAR + SLOTS
REACHES = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 256.0)  # in the unit
OLDEST = 2  # requests that are shown however long the queue is
_LEAST_UNIT = 1e-3  # of the largest distance between shown requests, or of the penalty

# A request's nearest older partner, by its id. It is looked for only when the queue is long.
NOTE = record(f8="time near", i8="id point sign partner")
UNKNOWN, _NOBODY = -2, -1
STATE = np.dtype(
    [
        ("unit", "f8"),  # the scale of waits and of the observation
        ("last_chance", "f8"),  # when the oldest request reaches the maximum wait
        ("noted", "i8"),  # how many notes there are
        ("waits", "i8"),  # since the last arrival
        ("shown", "i8"),  # how many slots are filled
        ("row", "i8", SLOTS),  # the row of the queue in each slot
        ("reach", "f8", len(REACHES)),  # what a wait of each of the REACHES costs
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
def show(state: Record, row: int) -> None:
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
        if notes[row].partner == UNKNOWN:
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
        if older != rules.NOT_PENDING:
            show(state, older)
            show(state, best[1])
            last = best
        else:
            _find_partner(episode, geometry, notes, best[1])


@hot
def _show_partner_of_oldest(
    state: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray
) -> None:
    oldest, nearest, least = notes[0], 0, np.inf
    for row in range(1, episode.waiting):
        d = connection(episode, geometry, oldest.point, notes[row].point)
        if fits(oldest.sign, notes[row].sign) and d < least:
            nearest, least = row, d
    show(state, nearest)


@inlined
def catch_up(state: Record, episode: Record, queue: np.ndarray, notes: np.ndarray) -> bool:
    """Note the arrivals, and show everyone or the oldest. Returns whether any are not shown."""
    first, state.noted = keep_notes(episode, queue, notes, state.noted), episode.waiting
    for row in range(first, episode.waiting):
        remember(state.history, notes[row])
        notes[row].partner, state.waits = UNKNOWN, 0
    state.shown = episode.waiting if episode.waiting <= SLOTS else OLDEST
    for slot in range(state.shown):
        state.row[slot] = slot
    return episode.waiting > SLOTS


@inlined
def measure(state: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray) -> None:
    """Give any free slots to the oldest of the rest. Then take the distances, and the unit."""
    row, widest, variant = OLDEST, 0.0, episode.variant
    while state.shown < min(episode.waiting, SLOTS):
        show(state, row)
        row += 1
    for pair in range(state.shown * (state.shown - 1) // 2):
        u, v = notes[state.row[PAIRS[pair, 0]]], notes[state.row[PAIRS[pair, 1]]]
        state.distance[pair] = connection(episode, geometry, u.point, v.point)
        widest = max(widest, state.distance[pair])
    scale = wait_costing(variant, min(widest, variant.penalty) if widest else variant.penalty)
    if scale == np.inf:  # all are at one point, and there is no penalty
        scale = state.history.gap if state.history.gap else 1.0
    state.unit = max(state.history.gap, _LEAST_UNIT * scale) if state.history.gap else scale
    state.last_chance = notes[0].time + variant.max_wait
    for i, reach in enumerate(REACHES):
        state.reach[i] = delay(variant, reach * state.unit)


@inlined
def without_asking(
    state: Record, episode: Record, best: int, width: float, first_clear: int
) -> tuple[int, bool]:
    """What `consider` returns. `best` is the action for the tightest legal match, or -1."""
    has_stalled = state.waits >= STALLED
    may_clear = episode.waiting and episode.variant.penalty < np.inf
    # In the paper's problems, nothing beats matching a pair at distance 0 at once. That rests on
    # the triangle inequality, and on one request's waiting being as good as another's.
    if best >= 0 and (has_stalled or (width == 0 and episode.variant.is_in_paper)):
        return best, has_stalled
    if may_clear and has_stalled:
        return first_clear, True
    return CHOICE if best >= 0 or may_clear else IDLE, False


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
    if catch_up(state, episode, queue, notes):
        if not episode.variant.is_in_paper:
            _show_partner_of_oldest(state, episode, geometry, notes)
        _show_nearest_pairs(state, episode, queue, geometry, notes)
    measure(state, episode, geometry, notes)
    nearest, least = -1, np.inf
    for pair in range(state.shown * (state.shown - 1) // 2):
        u, v = notes[state.row[PAIRS[pair, 0]]], notes[state.row[PAIRS[pair, 1]]]
        d = state.distance[pair]
        state.legal[pair] = fits(u.sign, v.sign) and d <= episode.variant.max_distance
        if state.legal[pair] and d < least:
            nearest, least = pair, d
    return without_asking(state, episode, nearest, least, wide(FIRST_CLEAR))


@inlined
def is_legal(state: Record, episode: Record, action: int) -> bool:
    if action >= FIRST_WAIT:
        return may_wait_or_clear(state, episode, action - FIRST_WAIT)
    is_shown = 2 * action < state.shown * (state.shown - 1)
    return is_shown and state.legal[action] > 0 and not rules.is_over(episode)


@inlined
def may_wait_or_clear(state: Record, episode: Record, which: int) -> bool:
    """`which` counts the actions from the first wait on. The clears follow the waits."""
    if which < len(WAITS):
        return which >= 0
    is_shown = which - len(WAITS) < state.shown
    return is_shown and episode.variant.penalty < np.inf and not rules.is_over(episode)


@inlined
def interpret(state: Record, episode: Record, action: int) -> tuple[int, int, float]:
    if 0 <= action < FIRST_WAIT and is_legal(state, episode, action):
        return state.row[PAIRS[action, 0]], state.row[PAIRS[action, 1]], episode.now
    return wait_or_clear(state, episode, action, action - FIRST_WAIT)


@inlined
def wait_or_clear(
    state: Record, episode: Record, action: int, which: int
) -> tuple[int, int, float]:
    """Any action but a legal match. An illegal one is the longest wait.

    A wait stops short where the oldest request can be served for the last time.
    """
    if action == IDLE:
        return -1, -1, np.inf
    if not may_wait_or_clear(state, episode, which):
        which = len(WAITS) - 1
    if which >= len(WAITS):
        return state.row[which - len(WAITS)], -1, episode.now
    state.waits += 1
    until = episode.now + WAITS[which] * state.unit
    return -1, -1, min(until, state.last_chance) if state.last_chance > episode.now else until


@inlined
def waited(episode: Record, request: Record) -> float:
    """What a request's wait has cost so far."""
    return delay(episode.variant, episode.now - request.time)


@inlined
def rule_of_thumb(state: Record, episode: Record, notes: np.ndarray) -> int:
    """Match the nearest pair whose waits have cost half of its distance. Clear in the same way."""
    is_overdue = 2 * waited(episode, notes[0]) >= episode.variant.penalty
    action, least = FIRST_CLEAR if is_overdue else LONGEST_WAIT - 1, np.inf
    for pair in range(state.shown * (state.shown - 1) // 2):
        u, v = notes[state.row[PAIRS[pair, 0]]], notes[state.row[PAIRS[pair, 1]]]
        d = state.distance[pair]
        if state.legal[pair] and d < least and d <= 2 * (waited(episode, u) + waited(episode, v)):
            action, least = pair, d
    return action
