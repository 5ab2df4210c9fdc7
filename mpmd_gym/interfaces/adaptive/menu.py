"""What the menus for pairs and for groups share: the estimates, the clears and the waits."""

import numpy as np

from mpmd_gym.interfaces.adaptive import clumps, pace, places, worths
from mpmd_gym.interfaces.base import CHOICE, IDLE, STALLED, keep_notes
from mpmd_gym.interfaces.candidates import menu as plain
from mpmd_gym.interfaces.candidates.menu import FIRST_CLEAR, FIRST_WAIT, WAITS, choose_clears
from mpmd_gym.support.compiled import Record, hot, inlined
from mpmd_gym.variant import wait_costing

HISTORY = np.dtype([*pace.PACE, *clumps.CLUMPS, *worths.WORTHS, *places.PLACES], align=True)
_RENEWALS = 2  # stale estimates renewed at each step, besides one for each arrival


def state_type(*own: tuple) -> np.dtype:
    """A menu with the fields of the first candidate actions, and with these."""
    shared = [(name, plain.MENU[name]) for name in plain.MENU.names or () if name != "history"]
    times = [
        ("until", "f8"),  # when the latest wait was to end
        ("last_chance", "f8"),  # when the oldest request reaches the maximum wait
    ]
    return np.dtype([*shared, *times, *own, ("history", HISTORY)], align=True)


def note_type(partners: int, *own: tuple) -> np.dtype:
    """A request's estimates, and the rows of a few other requests."""
    rows = [
        ("row", "i4"),  # its own, at the last step
        ("moved", "i4"),  # for a moment: where the request that was in this row is now
        ("partners", "i4"),
        ("partner", "i4", partners),
    ]
    return np.dtype([*worths.ESTIMATE, *own, *rows], align=True)


@inlined
def begin(menu: Record) -> None:
    menu.arrived_worth, menu.until = 0.0, -np.inf
    menu.waits = menu.noted = 0
    pace.forget(menu.history)
    clumps.forget(menu.history)
    places.forget(menu.history)
    worths.forget(menu.history)


@inlined
def _take_in(menu: Record, episode: Record, notes: np.ndarray, first: int) -> None:
    """Tell the history of the arrivals. Of a very large crowd it gets an even sample."""
    history, start, old_gap = menu.history, first, menu.history.gap
    load = history.usual * history.level / (history.gap * history.price) if history.gap else 0.0
    senseless, longest = wait_costing(episode.variant, history.spread), 1.25 * load * history.gap
    for row in range(first, episode.waiting):
        if row + 1 == episode.waiting or notes[row + 1].time > notes[row].time:
            time = notes[row].time
            time = history.last if clumps.note_time(history, time, longest) else time
            pace.note_instant(history, time, row + 1 - start, load, senseless)
            start = row + 1
    count = episode.waiting - first
    taken = min(count, places.WINDOW)
    for i in range(taken):
        request = notes[first + i * count // taken]
        places.remember(history, request.point, request.sign)
    worths.follow_rate(episode, history, notes[:first], old_gap)


@inlined
def _is_stale(history: Record, request: Record) -> bool:
    has_moved = history.gap and not 0.7 < request.level / history.level < 1.4
    return has_moved or history.arrivals - request.noted > history.held // 10


@hot
def catch_up(
    menu: Record,
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
) -> tuple[int, bool]:
    """Bring the notes up to date. Returns the first new row, and whether anyone has left.

    If so, each old row's `moved` is its request's new row, or -1.
    """
    history, before = menu.history, menu.noted
    first, menu.noted = keep_notes(episode, queue, notes, before), episode.waiting
    if first < before:
        for row in range(before):
            notes[row].moved = -1
        for row in range(first):
            notes[notes[row].row].moved = row
    if episode.now < menu.until:  # a wait that was cut short is no stalling
        menu.waits, menu.until = menu.waits - 1, -np.inf
    if first < episode.waiting:
        _take_in(menu, episode, notes, first)
        menu.waits = 0
    left = _RENEWALS + episode.waiting - first
    for row in range(episode.waiting):
        request = notes[row]
        request.row = row
        if row >= first or (left and _is_stale(history, request)):
            worths.estimate(episode, geometry, history, request, scratch)
            left -= row < first
    worths.bring_up_to_date(episode, history, notes)
    for row in range(first, episode.waiting):
        menu.arrived_worth += notes[row].worth
    return first, first < before


@inlined
def held_until(menu: Record) -> float:
    """While a clump is coming in, the queue waits for it without asking."""
    return min(menu.history.held_until, menu.last_chance)


@hot
def finish(menu: Record, episode: Record, notes: np.ndarray, width: float) -> tuple[int, bool]:
    """What `consider` returns, once the matches are on the menu. The first is so wide."""
    variant, history, has_stalled = episode.variant, menu.history, menu.waits >= STALLED
    # In the paper's problems, nothing beats matching a pair at distance 0 at once.
    if menu.pairs and (has_stalled or (width == 0 and variant.is_in_paper)):
        return 0, has_stalled
    menu.last_chance = notes[0].time + variant.max_wait if episode.waiting else np.inf
    if episode.now < held_until(menu):
        return IDLE, False
    menu.surplus, menu.clear[0], menu.clear[1] = 0, -1, -1
    for row in range(episode.waiting if variant.signed else 0):
        menu.surplus += notes[row].sign
    if episode.waiting and variant.penalty < np.inf:
        choose_clears(episode, notes, menu)
        if has_stalled:
            return FIRST_CLEAR, True
    elif not menu.pairs:
        return IDLE, False
    menu.unit = 2 * (history.usual * history.level + worths.until_next_instant(history))
    if not menu.unit:  # nothing is known yet
        menu.unit = variant.penalty if variant.penalty < np.inf else width or 1.0
    menu.wait_unit = menu.unit / history.price if history.gap else wait_costing(variant, menu.unit)
    return CHOICE, False


@inlined
def interpret(menu: Record, episode: Record, action: int) -> tuple[int, int, float]:
    """Waits grow with the silence, and stop short at the oldest request's last chance."""
    is_wait = FIRST_WAIT <= action < FIRST_CLEAR
    first, second, until = plain.interpret(menu, episode, action)
    if first >= 0:
        return first, second, until
    if action == IDLE:
        return -1, -1, held_until(menu) if episode.now < held_until(menu) else np.inf
    length = WAITS[action - FIRST_WAIT if is_wait else len(WAITS) - 1] * menu.wait_unit
    menu.until = episode.now + max(length, WAITS[0] * (episode.now - menu.history.last))
    is_cut = episode.now < menu.last_chance < menu.until
    return -1, -1, menu.last_chance if is_cut else menu.until


def remembered_points(menu: Record) -> list[int]:
    history = menu["history"]
    return history["point"][: history["sites"]].tolist()
