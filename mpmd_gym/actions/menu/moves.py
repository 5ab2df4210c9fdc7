"""The menu: a few matches, waits and clears, drawn up afresh at each step.

A note on a request has its `worth`, what keeping it in the queue is expected to cost, and its
`radius`, how far it would go for a partner if it were alone.
"""

import numpy as np

from mpmd_gym.engine import rules
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import IDLE, Workspace
from mpmd_gym.engine.state import NO_ROW, RowMove, State, clear_row, match_rows, wait_until
from mpmd_gym.support.compiled import Record, inlined

PAIRS = 3
WAITS = (0.125, 0.5, 2.0)  # in the menu's unit
CLEARS = 2
FIRST_WAIT, FIRST_CLEAR = PAIRS, PAIRS + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
ACTIONS = FIRST_CLEAR + CLEARS
TIE = 1 - 1e-9  # ranks this close are equal, so that rounding never reorders the menu
TINY = 1e-300  # added to a divisor that may be 0

MENU = [
    ("unit", "f8"),  # the scale of distances in the observation
    ("wait_unit", "f8"),  # and that of waits, which is the same unless the delay is not linear
    ("arrived_worth", "f8"),  # the sum of all requests' worths on arrival
    ("noted", "i8"),  # how many notes there are
    ("waits", "i8"),  # since the last arrival
    ("surplus", "i8"),  # the sum of the pending requests' signs
    ("pairs", "i8"),  # how many are on offer
    ("rank", "f8", PAIRS),
    ("older", "i8", PAIRS),  # rows of the queue, as are the next two
    ("younger", "i8", PAIRS),
    ("clear", "i8", CLEARS),
]


@inlined
def rank(d: float, u: Record, v: Record) -> float:
    """d / (d + hᵤ + hᵥ), where h is a request's worth: 0 for the best of pairs, 1 for the worst."""
    return d / (d + u.worth + v.worth + TINY)


@inlined
def rank_of(state: State, u: Record, v: Record) -> float:
    return rank(connection(state, u.point, v.point), u, v)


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
def offer_clears(work: Workspace, episode: Record) -> bool:
    """The request with the widest radius, and the oldest; both from the side in surplus.

    Returns whether there are any, which takes a penalty.
    """
    menu, notes = work.memory, work.notes
    menu.surplus = 0
    for row in range(episode.waiting if episode.variant.signed else 0):
        menu.surplus += notes[row].sign
    widest = oldest = NO_ROW
    for row in range(episode.waiting if episode.variant.penalty < np.inf else 0):
        if notes[row].sign * menu.surplus >= 0:
            if oldest == NO_ROW:
                widest = oldest = row
            elif notes[row].radius * TIE > notes[widest].radius:
                widest = row
    menu.clear[0], menu.clear[1] = widest, oldest if oldest != widest else NO_ROW
    return widest != NO_ROW


@inlined
def is_wait(action: int) -> bool:
    return FIRST_WAIT <= action < FIRST_CLEAR


@inlined
def is_legal(menu: Record, episode: Record, action: int) -> bool:
    if is_wait(action):
        return True
    if rules.is_over(episode):
        return False
    if action < FIRST_WAIT:
        return action < menu.pairs
    return menu.clear[action - FIRST_CLEAR] != NO_ROW


@inlined
def interpret(work: Workspace, state: State, action: int) -> RowMove:
    menu = work.memory
    if action == IDLE:
        return wait_until(np.inf)
    if not is_legal(menu, state.episode, action):
        action = LONGEST_WAIT
    if action < FIRST_WAIT:
        return match_rows(menu.older[action], menu.younger[action])
    if action >= FIRST_CLEAR:
        return clear_row(menu.clear[action - FIRST_CLEAR])
    menu.waits += 1
    return wait_until(state.episode.now + WAITS[action - FIRST_WAIT] * menu.unit)


@inlined
def rule_of_thumb(work: Workspace, state: State) -> int:
    """Match or clear whatever costs less than it is worth."""
    menu, widest = work.memory, work.memory.clear[0]
    if menu.pairs and menu.rank[0] < 0.5:
        return 0
    if widest != NO_ROW and work.notes[widest].worth >= state.episode.variant.penalty:
        return FIRST_CLEAR
    return LONGEST_WAIT
