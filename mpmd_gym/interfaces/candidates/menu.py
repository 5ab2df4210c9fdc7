"""The candidate actions: a short menu of moves, drawn up afresh at each step."""

import numpy as np

from mpmd_gym.interfaces.base import CHOICE, IDLE, STALLED, keep_notes
from mpmd_gym.interfaces.candidates.estimates import estimate
from mpmd_gym.interfaces.history import HISTORY, forget, remember
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import Record, hot, inlined
from mpmd_gym.variant import fits

PAIRS = 3
WAITS = (0.125, 0.5, 2.0)  # in the menu's unit
CLEARS = 2
FIRST_WAIT, FIRST_CLEAR = PAIRS, PAIRS + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
ACTIONS = FIRST_CLEAR + CLEARS
TIE = 1 - 1e-9  # ranks this close are equal, so that rounding never reorders the menu
_REFRESHES = 4  # stale estimates renewed at each step

MENU = np.dtype(
    [
        ("unit", "f8"),  # the scale of distances in the observation
        ("wait_unit", "f8"),  # and that of waits, which is the same unless the delay is not linear
        ("pair_worth", "f8"),  # twice the running mean of the arrivals' worths
        ("worths", "i8"),  # how many worths have gone into that mean
        ("arrived_worth", "f8"),  # the sum of all requests' worths on arrival
        ("noted", "i8"),  # how many notes there are
        ("waits", "i8"),  # since the last arrival
        ("surplus", "i8"),  # the sum of the pending requests' signs
        ("round", "i8"),  # counts the searches for the best pairs
        ("pairs", "i8"),  # how many are on offer
        ("rank", "f8", PAIRS),
        ("older", "i8", PAIRS),  # rows of the queue, as are the next two
        ("younger", "i8", PAIRS),
        ("clear", "i8", CLEARS),
        ("history", HISTORY),
    ],
    align=True,
)


@inlined
def begin(menu: Record) -> None:
    menu.pair_worth = menu.arrived_worth = 0.0
    menu.worths = menu.waits = menu.noted = 0
    forget(menu.history)


@inlined
def rank(episode: Record, geometry: np.ndarray, u: Record, v: Record) -> float:
    """d / (d + hᵤ + hᵥ), where h is a request's worth: 0 for the best of pairs, 1 for the worst."""
    d = connection(episode, geometry, u.point, v.point)
    return d / (d + u.worth + v.worth + 1e-300)


@inlined
def _note_arrivals(
    menu: Record,
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
) -> None:
    first, menu.noted = keep_notes(episode, queue, notes, menu.noted), episode.waiting
    for row in range(first, episode.waiting):
        remember(menu.history, notes[row])
    for row in range(first, episode.waiting):
        request = notes[row]
        estimate(episode, geometry, menu.history, request, scratch)
        request.bound, request.scanned = 0.0, -1
        menu.arrived_worth += request.worth
        menu.waits = 0
        if request.worth > 0:
            menu.worths += 1
            menu.pair_worth += (2 * request.worth - menu.pair_worth) / min(menu.worths, 32)


@inlined
def _refresh(
    episode: Record, notes: np.ndarray, geometry: np.ndarray, history: Record, scratch: np.ndarray
) -> None:
    """Renew a few estimates that the window has outgrown."""
    left = _REFRESHES
    stale = history.arrivals - 1 - history.held // 8
    for row in range(episode.waiting):
        request = notes[row]
        if request.noted <= stale:
            estimate(episode, geometry, history, request, scratch)
            request.bound = 0.0
            for later in range(row + 1, episode.waiting):
                if fits(notes[later].sign, request.sign):
                    notes[later].bound = min(
                        notes[later].bound, rank(episode, geometry, request, notes[later])
                    )
            left -= 1
            if not left:
                break


@inlined
def offer(menu: Record, value: float, older: int, younger: int) -> None:
    """Put a pair with this rank on the menu, if it is among the best so far."""
    slot = menu.pairs
    while slot and value < menu.rank[slot - 1] * TIE:
        if slot < PAIRS:
            menu.rank[slot] = menu.rank[slot - 1]
            menu.older[slot], menu.younger[slot] = menu.older[slot - 1], menu.younger[slot - 1]
        slot -= 1
    if slot < PAIRS:
        menu.rank[slot], menu.older[slot], menu.younger[slot] = value, older, younger
        menu.pairs = min(menu.pairs + 1, PAIRS)


@inlined
def _scan(episode: Record, notes: np.ndarray, geometry: np.ndarray, menu: Record, row: int) -> None:
    """Offer the menu every pair of one request with an older one."""
    request = notes[row]
    request.bound, request.scanned = np.inf, menu.round
    for older in range(row):
        if not fits(notes[older].sign, request.sign):
            continue
        value = rank(episode, geometry, notes[older], request)
        request.bound = min(request.bound, value)
        offer(menu, value, older, row)


@inlined
def _choose_pairs(episode: Record, notes: np.ndarray, geometry: np.ndarray, menu: Record) -> None:
    """Find the best pairs without looking at them all.

    A request's `bound` is at most the rank of any pair that it forms with an older request.
    Departures keep that true, so a long queue needs only a few rows scanned at each step.
    """
    menu.pairs = 0
    menu.round += 1
    if episode.waiting <= 8:
        for row in range(1, episode.waiting):
            _scan(episode, notes, geometry, menu, row)
        return
    while True:
        best, bound = -1, menu.rank[PAIRS - 1] if menu.pairs == PAIRS else np.inf
        for row in range(1, episode.waiting):
            if notes[row].bound < bound * TIE and notes[row].scanned != menu.round:
                best, bound = row, notes[row].bound
        if best < 0:
            return
        _scan(episode, notes, geometry, menu, best)


@inlined
def choose_clears(episode: Record, notes: np.ndarray, menu: Record) -> None:
    """The request with the widest radius, and the oldest; both from the side in surplus."""
    widest = oldest = -1
    for row in range(episode.waiting):
        if notes[row].sign * menu.surplus >= 0:
            if oldest < 0:
                widest = oldest = row
            elif notes[row].radius * TIE > notes[widest].radius:
                widest = row
    menu.clear[0], menu.clear[1] = widest, oldest if oldest != widest else -1


@hot
def consider(
    menu: Record,
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
) -> tuple[int, bool]:
    """Draw up the menu, unless only one move is left or one cannot lose."""
    _note_arrivals(menu, episode, queue, geometry, notes, scratch)
    _refresh(episode, notes, geometry, menu.history, scratch)
    _choose_pairs(episode, notes, geometry, menu)
    has_stalled = menu.waits >= STALLED
    # By the triangle inequality, nothing beats matching a pair at distance 0 at once.
    if menu.pairs and (menu.rank[0] == 0 or has_stalled):
        return 0, has_stalled
    menu.surplus = 0
    if episode.variant.signed:
        for row in range(episode.waiting):
            menu.surplus += notes[row].sign
    menu.clear[0] = menu.clear[1] = -1
    if episode.waiting and episode.variant.penalty < np.inf:
        choose_clears(episode, notes, menu)
        if has_stalled:
            return FIRST_CLEAR, True
    elif not menu.pairs:
        return IDLE, False
    if menu.worths:
        menu.unit = menu.pair_worth
    elif menu.pairs:
        older, younger = notes[menu.older[0]], notes[menu.younger[0]]
        menu.unit = connection(episode, geometry, older.point, younger.point)
    else:
        menu.unit = episode.variant.penalty
    menu.wait_unit = menu.unit
    return CHOICE, False


@inlined
def is_legal(menu: Record, episode: Record, action: int) -> bool:
    if FIRST_WAIT <= action < FIRST_CLEAR:
        return True
    if rules.is_over(episode):
        return False
    return action < menu.pairs if action < FIRST_WAIT else menu.clear[action - FIRST_CLEAR] >= 0


@inlined
def interpret(menu: Record, episode: Record, action: int) -> tuple[int, int, float]:
    if action == IDLE:
        return -1, -1, np.inf
    if not is_legal(menu, episode, action):
        action = LONGEST_WAIT
    if action < FIRST_WAIT:
        return menu.older[action], menu.younger[action], episode.now
    if action >= FIRST_CLEAR:
        return menu.clear[action - FIRST_CLEAR], -1, episode.now
    menu.waits += 1
    return -1, -1, episode.now + WAITS[action - FIRST_WAIT] * menu.unit


@inlined
def rule_of_thumb(menu: Record, episode: Record, notes: np.ndarray) -> int:
    """Match or clear whatever costs less than it is worth."""
    if menu.pairs and menu.rank[0] < 0.5:
        return 0
    if menu.clear[0] >= 0 and notes[menu.clear[0]].worth >= episode.variant.penalty:
        return FIRST_CLEAR
    return LONGEST_WAIT
