"""What the menus for pairs and for groups share: the estimates, the clears and the waits."""

import numpy as np

from mpmd_gym.actions import extension
from mpmd_gym.actions.adaptive import clumps, pace, places, worths
from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.menu import moves
from mpmd_gym.actions.menu.moves import (
    FIRST_CLEAR,
    FIRST_WAIT,
    LONGEST_WAIT,
    MENU,
    WAITS,
    is_wait,
    offer_clears,
)
from mpmd_gym.engine.interface import CHOICE, IDLE, STALLED, Workspace
from mpmd_gym.engine.state import NO_ROW, WAIT, RowMove, State, keep_notes, wait_until
from mpmd_gym.problem.variant import wait_costing
from mpmd_gym.support.compiled import Record, hot, inlined, record

HISTORY = record(*pace.PACE, *clumps.CLUMPS, *worths.WORTHS, *places.PLACES)


def memory_type(*own: tuple) -> np.dtype:
    """The menu's fields, these, and the history."""
    return record(
        *MENU,
        *extension.MEMORY,
        ("until", "f8"),  # when the latest wait was to end
        ("timeout", "f8"),  # when the oldest request reaches the maximum wait
        ("width", "f8"),  # of the first match on the menu
        ("has_safeguards", "i8"),  # an agent may set this; in an env it stays 0
        *own,
        ("history", HISTORY),
    )


def note_type(partners: int, *own: tuple) -> np.dtype:
    """A request's estimates, and the rows of a few other requests."""
    rows = [
        ("row", "i4"),  # its own, at the last step
        ("moved", "i4"),  # for a moment: where the request that was in this row is now
        ("partners", "i4"),
        ("partner", "i4", partners),
    ]
    return record(*worths.ESTIMATE, *own, *rows)


@inlined
def begin(menu: Record) -> None:
    menu.arrived_worth, menu.until = 0.0, -np.inf
    menu.waits = menu.noted = 0
    extension.begin(menu)
    pace.forget(menu.history)
    clumps.forget(menu.history)
    places.forget(menu.history)
    worths.forget(menu.history)


@inlined
def _take_in(menu: Record, episode: Record, notes: np.ndarray, first: int) -> None:
    """Tell the history of the arrivals. Of a very large crowd it gets an even sample."""
    history, start, old_gap = menu.history, first, menu.history.gap
    load = history.usual * history.level / (history.gap * history.price) if history.gap else 0.0
    senseless, longest = (
        wait_costing(episode.variant, history.spread),
        c.LONGEST_CLUMP * load * history.gap,
    )
    for row in range(first, episode.waiting):
        if row + 1 == episode.waiting or notes[row + 1].time > notes[row].time:
            time = notes[row].time
            time = history.last if clumps.note_time(history, time, longest) else time
            pace.note_instant(history, time, row + 1 - start, load, senseless)
            start = row + 1
    count = episode.waiting - first
    taken = min(count, c.PLACES_WINDOW)
    for i in range(taken):
        request = notes[first + i * count // taken]
        places.remember(history, request.point, request.sign)
    worths.follow_rate(episode, history, notes[:first], old_gap)


@inlined
def _is_stale(history: Record, request: Record) -> bool:
    low, high = c.FRESH_LEVELS
    has_moved = history.gap and not low < request.level / history.level < high
    return has_moved or history.arrivals - request.noted > history.held // c.FRESH_SHARE


@hot
def catch_up(work: Workspace, state: State) -> tuple[int, bool]:
    """Bring the notes up to date. Returns the first new row, and whether anyone has left.

    If so, each old row's `moved` is its request's new row, or NO_ROW.
    """
    menu, notes, episode = work.memory, work.notes, state.episode
    history, before = menu.history, menu.noted
    first, menu.noted = keep_notes(state, notes, before), episode.waiting
    if first < before:
        for row in range(before):
            notes[row].moved = NO_ROW
        for row in range(first):
            notes[notes[row].row].moved = row
    if episode.now < menu.until:  # a wait that was cut short is no stalling
        menu.waits, menu.until = menu.waits - 1, -np.inf
    if first < episode.waiting:
        _take_in(menu, episode, notes, first)
        menu.waits = 0
    if menu.is_extended and episode.waiting:
        extension.catch_up(menu, episode, notes[episode.waiting - 1].time)
    left = c.RENEWALS + episode.waiting - first
    for row in range(episode.waiting):
        request = notes[row]
        request.row = row
        if row >= first or (left and _is_stale(history, request)):
            worths.estimate(state, history, request, work.scratch)
            left -= int(row < first)
    worths.bring_up_to_date(episode, history, notes)
    for row in range(first, episode.waiting):
        menu.arrived_worth += notes[row].worth
    return first, first < before


@inlined
def held_until(menu: Record) -> float:
    """While a clump is coming in, the queue waits for it without asking."""
    return min(menu.history.held_until, menu.timeout)


@hot
def finish(work: Workspace, episode: Record, width: float) -> tuple[int, bool]:
    """What `consider` returns, once the matches are on the menu. The first is so wide."""
    menu, notes = work.memory, work.notes
    variant, history, has_stalled = episode.variant, menu.history, menu.waits >= STALLED
    # In the paper's problems, nothing beats matching a pair at distance 0 at once.
    if menu.pairs and (has_stalled or (width == 0 and variant.is_in_paper)):
        return 0, has_stalled
    if extension.goes_on_serving(menu, episode, menu.pairs > 0, width):
        return 0, False
    menu.timeout, menu.width = (
        notes[0].time + variant.max_wait if episode.waiting else np.inf,
        width,
    )
    if episode.now < held_until(menu):
        return IDLE, False
    if offer_clears(work, episode):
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
def is_legal(menu: Record, episode: Record, action: int) -> bool:
    if action >= moves.ACTIONS:
        return extension.is_legal(menu, episode, menu.pairs > 0)
    return moves.is_legal(menu, episode, action)


@inlined
def interpret(work: Workspace, state: State, action: int) -> RowMove:
    """Waits grow with the silence, and stop short where the oldest request would give up."""
    menu, now = work.memory, state.episode.now
    if action >= moves.ACTIONS:
        if is_legal(menu, state.episode, action):
            which, longest = action - moves.ACTIONS, WAITS[-1] * menu.wait_unit
            return extension.interpret(menu, state.episode, which, longest, menu.width)
        action = LONGEST_WAIT
    move = moves.interpret(work, state, action)
    if move.kind != WAIT:
        return move
    if action == IDLE:
        return wait_until(held_until(menu) if now < held_until(menu) else np.inf)
    length = WAITS[(action if is_wait(action) else LONGEST_WAIT) - FIRST_WAIT] * menu.wait_unit
    menu.until = now + max(length, WAITS[0] * (now - menu.history.last))
    return wait_until(menu.timeout if now < menu.timeout < menu.until else menu.until)


@inlined
def rule_of_thumb(work: Workspace, state: State) -> int:
    """A worth that was capped at the penalty may have been rounded to just below it since.

    The -v0 envs, whose rewards are frozen, take that as it comes.
    """
    menu, action = work.memory, moves.rule_of_thumb(work, state)
    if action == LONGEST_WAIT and menu.is_extended and menu.clear[0] != NO_ROW:
        is_capped = work.notes[menu.clear[0]].worth >= state.episode.variant.penalty * moves.TIE
        return FIRST_CLEAR if is_capped else action
    return action


def remembered_points(menu: Record) -> list[int]:
    history = menu["history"]
    return history["point"][: history["sites"]].tolist()
