"""The candidate actions: a short menu of moves, drawn up afresh at each step.

Nothing here reads the stream's future, so the menu depends on the past alone.
"""

import operator
from typing import Any

import numpy as np

from mpmd_gym.compiled import hot, inlined
from mpmd_gym.errors import MpmdError
from mpmd_gym.simulator import rules
from mpmd_gym.simulator.history import estimate, remember
from mpmd_gym.simulator.rules import Record

PAIRS = 3
WAITS = (0.125, 0.5, 2.0)  # in units of the mean radius
CLEARS = 2
FIRST_WAIT, FIRST_CLEAR = PAIRS, PAIRS + len(WAITS)
ACTIONS = FIRST_CLEAR + CLEARS
PATIENCE = 32  # waits with no arrival in between, after which the queue is emptied by force
CHOICE, IDLE = -1, -2  # not actions: "the agent must choose", and "wait for the next arrival"
_TIE = 1 - 1e-9  # ranks this close are equal, so that rounding never reorders the menu
_REFRESHES = 4  # stale radii renewed at each step

MENU = np.dtype(
    [
        ("unit", "f8"),  # the scale of waits and of the observation
        ("mean_radius", "f8"),
        ("credit", "f8"),  # the sum of the first radius of each request that has arrived
        ("radii", "i8"),
        ("waits", "i8"),
        ("surplus", "i8"),
        ("round", "i8"),
        ("pairs", "i8"),
        ("rank", "f8", PAIRS),
        ("older", "i8", PAIRS),
        ("younger", "i8", PAIRS),
        ("clear", "i8", CLEARS),
    ],
    align=True,
)


def check_action(action: Any) -> int:
    try:
        number = operator.index(action)
    except TypeError:
        number = -1
    if not 0 <= number < ACTIONS:
        raise MpmdError(f"an action is a whole number from 0 to {ACTIONS - 1}, not {action!r}")
    return number


def check_actions(actions: Any, count: int) -> np.ndarray:
    """One action for each of `count` envs, in a new array."""
    given = np.asarray(actions)
    if given.shape != (count,) or given.dtype.kind not in "iu":
        raise MpmdError(
            f"give {count} whole numbers as actions, not {given.dtype} of shape {given.shape}"
        )
    copy = given.astype(np.int64)
    if copy.view(np.uint64).max() >= ACTIONS:
        check_action(int(copy[copy.view(np.uint64).argmax()]))
    return copy


@inlined
def rank(episode: Record, table: np.ndarray, u: Record, v: Record) -> float:
    """d / (d + ρᵤ + ρᵥ): 0 for the best of pairs, 1 for the worst."""
    d = rules.apart(episode, table, u.point, v.point)
    return d / (d + u.worth + v.worth + 1e-300)


@inlined
def _note_arrivals(
    episode: Record,
    queue: np.ndarray,
    table: np.ndarray,
    history: Record,
    menu: Record,
    scratch: np.ndarray,
) -> None:
    first = episode.waiting - (episode.arrived - history.seen)
    for row in range(first, episode.waiting):
        remember(history, queue[row])
    for row in range(first, episode.waiting):
        request = queue[row]
        estimate(episode, table, history, request, scratch)
        request.bound, request.scanned = 0.0, -1
        menu.credit += request.worth
        menu.waits = 0
        if request.worth > 0:
            menu.radii += 1
            menu.mean_radius += (2 * request.worth - menu.mean_radius) / min(menu.radii, 32)


@inlined
def _refresh(
    episode: Record, queue: np.ndarray, table: np.ndarray, history: Record, scratch: np.ndarray
) -> None:
    """Renew a few radii that the window has outgrown."""
    left = _REFRESHES
    stale = history.seen - 1 - history.held // 8
    for row in range(episode.waiting):
        request = queue[row]
        if request.noted <= stale:
            estimate(episode, table, history, request, scratch)
            request.bound = 0.0
            for later in range(row + 1, episode.waiting):
                if queue[later].sign + request.sign == 0:
                    queue[later].bound = min(
                        queue[later].bound, rank(episode, table, request, queue[later])
                    )
            left -= 1
            if not left:
                break


@inlined
def _scan(episode: Record, queue: np.ndarray, table: np.ndarray, menu: Record, row: int) -> None:
    """Offer the menu every pair of one request with an older one."""
    request = queue[row]
    request.bound, request.scanned = np.inf, menu.round
    for older in range(row):
        if queue[older].sign + request.sign:
            continue
        value = rank(episode, table, queue[older], request)
        request.bound = min(request.bound, value)
        slot = menu.pairs
        while slot and value < menu.rank[slot - 1] * _TIE:
            if slot < PAIRS:
                menu.rank[slot] = menu.rank[slot - 1]
                menu.older[slot], menu.younger[slot] = menu.older[slot - 1], menu.younger[slot - 1]
            slot -= 1
        if slot < PAIRS:
            menu.rank[slot], menu.older[slot], menu.younger[slot] = value, older, row
            menu.pairs = min(menu.pairs + 1, PAIRS)


@inlined
def _choose_pairs(episode: Record, queue: np.ndarray, table: np.ndarray, menu: Record) -> None:
    """Find the best pairs without looking at them all.

    A request's `bound` is at most the rank of any pair that it forms with an older request.
    Departures keep that true, so a long queue needs only a few rows scanned at each step.
    """
    menu.pairs = 0
    menu.round += 1
    if episode.waiting <= 8:
        for row in range(1, episode.waiting):
            _scan(episode, queue, table, menu, row)
        return
    while True:
        best, bound = -1, menu.rank[PAIRS - 1] if menu.pairs == PAIRS else np.inf
        for row in range(1, episode.waiting):
            if queue[row].bound < bound * _TIE and queue[row].scanned != menu.round:
                best, bound = row, queue[row].bound
        if best < 0:
            return
        _scan(episode, queue, table, menu, best)


@inlined
def _choose_clears(episode: Record, queue: np.ndarray, menu: Record) -> None:
    """The request with the widest radius, and the oldest; both from the side in surplus."""
    widest = oldest = -1
    for row in range(episode.waiting):
        if queue[row].sign * menu.surplus >= 0:
            if oldest < 0:
                widest = oldest = row
            elif queue[row].radius * _TIE > queue[widest].radius:
                widest = row
    menu.clear[0], menu.clear[1] = widest, oldest if oldest != widest else -1


@hot
def consider(
    episode: Record,
    queue: np.ndarray,
    table: np.ndarray,
    history: Record,
    menu: Record,
    scratch: np.ndarray,
) -> int:
    """Draw up the menu. Returns CHOICE, or else the one move that is left or that cannot lose."""
    _note_arrivals(episode, queue, table, history, menu, scratch)
    _refresh(episode, queue, table, history, scratch)
    _choose_pairs(episode, queue, table, menu)
    if menu.pairs and (menu.rank[0] == 0 or menu.waits >= PATIENCE):
        return 0  # by the triangle inequality, nothing beats matching at distance 0 at once
    menu.surplus = 0
    if episode.signed:
        for row in range(episode.waiting):
            menu.surplus += queue[row].sign
    menu.clear[0] = menu.clear[1] = -1
    if episode.waiting and episode.penalty < np.inf:
        _choose_clears(episode, queue, menu)
        if menu.waits >= PATIENCE:
            return FIRST_CLEAR
    elif not menu.pairs:
        return IDLE
    if menu.radii:
        menu.unit = menu.mean_radius
    elif menu.pairs:
        menu.unit = rules.apart(
            episode, table, queue[menu.older[0]].point, queue[menu.younger[0]].point
        )
    else:
        menu.unit = episode.penalty
    return CHOICE


@inlined
def is_legal(menu: Record, action: int) -> bool:
    if action < FIRST_WAIT:
        return action < menu.pairs
    return action < FIRST_CLEAR or menu.clear[action - FIRST_CLEAR] >= 0


@inlined
def interpret(episode: Record, menu: Record, action: int) -> tuple[int, int, float]:
    """The rows to match (two), to clear (one, then -1) or neither, and the time to wait until."""
    if action == IDLE:
        return -1, -1, np.inf
    if not is_legal(menu, action):
        action = FIRST_CLEAR - 1
    if action < FIRST_WAIT:
        return menu.older[action], menu.younger[action], episode.now
    if action >= FIRST_CLEAR:
        return menu.clear[action - FIRST_CLEAR], -1, episode.now
    menu.waits += 1
    return -1, -1, episode.now + WAITS[action - FIRST_WAIT] * menu.unit
