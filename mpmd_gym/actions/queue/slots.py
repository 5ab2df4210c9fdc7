"""The queue actions: which requests are shown, and what may be done with them."""

import numpy as np

from mpmd_gym.actions import extension
from mpmd_gym.actions.extension import Extension
from mpmd_gym.actions.history import History, forget, remember
from mpmd_gym.engine import rules
from mpmd_gym.engine.costs import connection, nearest_to_oldest
from mpmd_gym.engine.interface import CHOICE, IDLE, STALLED, Workspace, kinds_of_actions
from mpmd_gym.engine.state import (
    NO_ROW,
    Episode,
    Pending,
    RowMove,
    State,
    clear_row,
    keep_features,
    match_rows,
    row_of,
    wait_until,
)
from mpmd_gym.problem.variant import delay, fits, wait_costing
from mpmd_gym.support.compiled import hot, inlined, linked
from mpmd_gym.support.compiled.records import Floats, Ints, Ints8, Rows, array

SLOTS = 12
PAIRS = np.array([(i, j) for j in range(SLOTS) for i in range(j)])  # the slots of each match action
WAITS = (0.125, 0.5, 2.0, 8.0)  # in the unit
FIRST_WAIT = len(PAIRS)
FIRST_CLEAR = len(PAIRS) + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
KINDS = kinds_of_actions(len(PAIRS), len(WAITS), SLOTS)
REACHES = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 256.0)  # in the unit
OLDEST = 2  # requests that are shown however long the queue is
_LEAST_UNIT = 1e-3  # of the largest distance between shown requests, or of the penalty

UNKNOWN = -2  # in the place of a partner, as is the next
_NOBODY = -1


class Features(Pending):
    partner: int  # the id of its nearest older partner, looked for only when the queue is long,
    near: float  # and their distance


class Memory(Extension):
    unit: float  # the scale of waits and of the observation
    tracked: int  # how many requests have features
    shown: int  # how many slots are filled
    row: Ints = array(SLOTS)  # the row of the queue in each slot
    reach: Floats = array(len(REACHES))  # what a wait of each of the REACHES costs
    distance: Floats = array(len(PAIRS))  # by match action,
    legal: Ints8 = array(len(PAIRS))  # and whether it may be taken
    width: float  # of the tightest match on offer, or -1
    history: History


Work = Workspace[Memory, Features]


@inlined
def begin(memory: Memory) -> None:
    memory.tracked = memory.waits = 0
    extension.begin(memory)
    forget(memory.history)


@inlined
def show(memory: Memory, row: int) -> None:
    """Put a request in a slot, unless it has one. The slots stay in order of arrival."""
    for slot in range(memory.shown):
        if memory.row[slot] == row:
            return
    slot = memory.shown
    memory.shown = memory.shown + 1
    while slot and memory.row[slot - 1] > row:
        memory.row[slot] = memory.row[slot - 1]
        slot -= 1
    memory.row[slot] = row


@hot
def _find_partner(state: State, features: Rows[Features], row: int) -> None:
    request = features[row]
    request.near = np.inf
    request.partner = _NOBODY
    for older in features[:row]:
        if fits(older.sign, request.sign):
            d = connection(state, older.point, request.point)
            if d < request.near:
                request.near = d
                request.partner = older.id


@hot
def _show_nearest_pairs(memory: Memory, state: State, features: Rows[Features]) -> None:
    """Show requests with their nearest older partners, the nearest first, while two slots are free.

    A partner that has left is replaced only when its pair comes first: the new one is no nearer.
    """
    for row in range(state.episode.waiting):
        if features[row].partner == UNKNOWN:
            _find_partner(state, features, row)
    last = (-1.0, -1)  # the distance and the row of the latest pair that was shown
    while memory.shown + 2 <= SLOTS:
        best = (np.inf, -1)
        for row in range(state.episode.waiting):
            if features[row].near < best[0] and (features[row].near, row) > last:
                best = (features[row].near, row)
        if best[1] < 0:
            return
        partner = features[best[1]].partner
        older = row_of(state, partner)
        if older != NO_ROW:
            show(memory, older)
            show(memory, best[1])
            last = best
        else:
            _find_partner(state, features, best[1])


@inlined
def catch_up(memory: Memory, state: State, features: Rows[Features]) -> bool:
    """Take in the arrivals, and show everyone or the oldest. Returns whether any are not shown."""
    episode = state.episode
    first = keep_features(state, features, memory.tracked)
    memory.tracked = episode.waiting
    for row in range(first, episode.waiting):
        remember(memory.history, features[row])
        features[row].partner = UNKNOWN
        memory.waits = 0
    if memory.is_extended and episode.waiting:
        extension.catch_up(memory, episode, features[episode.waiting - 1].time)
    memory.shown = episode.waiting if episode.waiting <= SLOTS else OLDEST
    for slot in range(memory.shown):
        memory.row[slot] = slot
    return episode.waiting > SLOTS


@inlined
def measure(memory: Memory, state: State, features: Rows[Features]) -> None:
    """Give any free slots to the oldest of the rest. Then take the distances, and the unit."""
    row = OLDEST
    widest = 0.0
    variant = state.episode.variant
    while memory.shown < min(state.episode.waiting, SLOTS):
        show(memory, row)
        row += 1
    for pair in range(memory.shown * (memory.shown - 1) // 2):
        u, v = features[memory.row[PAIRS[pair, 0]]], features[memory.row[PAIRS[pair, 1]]]
        memory.distance[pair] = connection(state, u.point, v.point)
        widest = max(widest, memory.distance[pair])
    scale = wait_costing(variant, min(widest, variant.penalty) if widest else variant.penalty)
    if scale == np.inf:  # all are at one point, and there is no penalty
        scale = memory.history.gap if memory.history.gap else 1.0
    memory.unit = max(memory.history.gap, _LEAST_UNIT * scale) if memory.history.gap else scale
    memory.timeout = features[0].time + variant.max_wait
    for i, reach in enumerate(REACHES):
        memory.reach[i] = delay(variant, reach * memory.unit)


@inlined
def without_asking(
    memory: Memory, episode: Episode, best: int, width: float, first_clear: int
) -> tuple[int, bool]:
    """What `consider` returns. `best` is the action for the tightest legal match, or -1."""
    has_stalled = memory.waits >= STALLED
    may_clear = episode.waiting and episode.variant.penalty < np.inf
    # In the paper's problems, nothing beats matching a pair at distance 0 at once. That rests on
    # the triangle inequality, and on one request's waiting being as good as another's.
    if best >= 0 and (has_stalled or (width == 0 and episode.variant.is_in_paper)):
        return best, has_stalled
    memory.width = width if best >= 0 else -1.0
    if extension.goes_on_serving(memory, episode, best >= 0, width):
        return best, False
    if may_clear and has_stalled:
        return first_clear, True
    return CHOICE if best >= 0 or may_clear else IDLE, False


@linked
@hot
def consider(work: Work, state: State) -> tuple[int, bool]:
    """Fill the slots, unless only one move is left or one cannot lose."""
    memory = work.memory
    features = work.features
    episode = state.episode
    if catch_up(memory, state, features):
        if not episode.variant.is_in_paper:
            show(memory, max(nearest_to_oldest(state)[0], 0))  # or the oldest itself
        _show_nearest_pairs(memory, state, features)
    measure(memory, state, features)
    nearest = -1
    least = np.inf
    for pair in range(memory.shown * (memory.shown - 1) // 2):
        u, v = features[memory.row[PAIRS[pair, 0]]], features[memory.row[PAIRS[pair, 1]]]
        d = memory.distance[pair]
        memory.legal[pair] = fits(u.sign, v.sign) and d <= episode.variant.max_distance
        if memory.legal[pair] and d < least:
            nearest = pair
            least = d
    return without_asking(memory, episode, nearest, least, FIRST_CLEAR)


@inlined
def is_legal(memory: Memory, episode: Episode, action: int) -> bool:
    if action >= FIRST_WAIT:
        return may_wait_or_clear(memory, episode, action - FIRST_WAIT)
    is_shown = 2 * action < memory.shown * (memory.shown - 1)
    return is_shown and memory.legal[action] > 0 and not rules.is_over(episode)


@inlined
def may_wait_or_clear(memory: Memory, episode: Episode, which: int) -> bool:
    """`which` counts the actions from the first wait on. The clears follow the waits, and then
    come the actions for a crowd."""
    if which < len(WAITS):
        return which >= 0
    if which >= len(WAITS) + SLOTS:
        return extension.is_legal(memory, episode, memory.width >= 0)
    is_shown = which - len(WAITS) < memory.shown
    return is_shown and episode.variant.penalty < np.inf and not rules.is_over(episode)


@inlined
def interpret(work: Work, state: State, action: int) -> RowMove:
    memory = work.memory
    episode = state.episode
    if 0 <= action < FIRST_WAIT and is_legal(memory, episode, action):
        return match_rows(memory.row[PAIRS[action, 0]], memory.row[PAIRS[action, 1]])
    return wait_or_clear(memory, episode, action, action - FIRST_WAIT)


@inlined
def wait_or_clear(memory: Memory, episode: Episode, action: int, which: int) -> RowMove:
    """Any action but a legal match. An illegal one is the longest wait.

    A wait stops short where the oldest request can be served for the last time.
    """
    if action == IDLE:
        return wait_until(np.inf)
    if not may_wait_or_clear(memory, episode, which):
        which = len(WAITS) - 1
    if which >= len(WAITS) + SLOTS:
        which = which - len(WAITS) - SLOTS
        longest = WAITS[-1] * memory.unit
        return extension.interpret(memory, episode, which, longest, memory.width)
    if which >= len(WAITS):
        return clear_row(memory.row[which - len(WAITS)])
    memory.waits += 1
    until = episode.now + WAITS[which] * memory.unit
    return wait_until(min(until, memory.timeout) if memory.timeout > episode.now else until)


@inlined
def waited(episode: Episode, request: Pending) -> float:
    """What a request's wait has cost so far."""
    return delay(episode.variant, episode.now - request.time)


@inlined
def rule_of_thumb(work: Work, state: State) -> int:
    """Match the nearest pair whose waits have cost half of its distance. Clear in the same way."""
    memory = work.memory
    features = work.features
    episode = state.episode
    is_overdue = 2 * waited(episode, features[0]) >= episode.variant.penalty
    action = FIRST_CLEAR if is_overdue else LONGEST_WAIT - 1
    least = np.inf
    for pair in range(memory.shown * (memory.shown - 1) // 2):
        u, v = features[memory.row[PAIRS[pair, 0]]], features[memory.row[PAIRS[pair, 1]]]
        d = memory.distance[pair]
        if memory.legal[pair] and d < least and d <= 2 * (waited(episode, u) + waited(episode, v)):
            action = pair
            least = d
    return action
