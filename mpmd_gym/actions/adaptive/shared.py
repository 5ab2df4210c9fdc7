"""What the actions for pairs and for groups share: the estimates, the clears and the waits."""

import numpy as np

from mpmd_gym.actions import extension
from mpmd_gym.actions.adaptive import bursts, places, rate, values
from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.values import History, Scalable
from mpmd_gym.actions.candidate_moves import moves
from mpmd_gym.actions.candidate_moves.moves import (
    FIRST_CLEAR,
    FIRST_WAIT,
    LONGEST_WAIT,
    WAITS,
    Candidates,
    is_wait,
    offer_clears,
)
from mpmd_gym.actions.extension import Extension
from mpmd_gym.engine.interface import CHOICE, IDLE, STALLED, Workspace
from mpmd_gym.engine.state import NO_ROW, WAIT, Episode, RowMove, State, keep_features, wait_until
from mpmd_gym.problem.variant import wait_costing
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Int32, Rows


class Shared(Extension, Candidates):
    """The memory for pairs and that for groups both begin with this."""

    until: float  # when the latest wait was to end
    width: float  # of the first match on offer
    has_safeguards: int  # an agent may set this; in an env it stays 0
    history: History


class Linked(Scalable):
    """A request's features, among which are the rows of other requests."""

    row: Int32  # its own, at the last step
    moved: Int32  # for a moment: where the request that was in this row is now
    partners: Int32  # how many rows it lists


Work = Workspace[Shared, Linked]


@inlined
def begin(memory: Shared) -> None:
    memory.arrived_value = 0.0
    memory.until = -np.inf
    memory.waits = memory.tracked = 0
    extension.begin(memory)
    rate.forget(memory.history.rate)
    bursts.forget(memory.history.bursts)
    places.forget(memory.history.places)
    values.forget(memory.history.typical)


@inlined
def _take_in(memory: Shared, episode: Episode, features: Rows[Linked], first: int) -> None:
    """Tell the history of the arrivals. Of a very large batch it gets an even sample."""
    old_gap = memory.history.rate.gap
    start = first
    history = memory.history
    load = (
        history.typical.usual
        * history.typical.level
        / (history.rate.gap * history.typical.delay_rate)
        if history.rate.gap
        else 0.0
    )
    senseless = wait_costing(episode.variant, history.typical.spread)
    longest = c.LONGEST_BURST * load * history.rate.gap
    for row in range(first, episode.waiting):
        if row + 1 == episode.waiting or features[row + 1].time > features[row].time:
            time = features[row].time
            time = history.rate.last if bursts.note_time(history.bursts, time, longest) else time
            rate.note_instant(history.rate, time, row + 1 - start, load, senseless)
            start = row + 1
    count = episode.waiting - first
    taken = min(count, c.PLACES_WINDOW)
    for i in range(taken):
        request = features[first + i * count // taken]
        places.remember(history.places, request.point, request.sign)
    values.follow_rate(episode, history, features[:first], old_gap)


@inlined
def _is_stale(history: History, request: Scalable) -> bool:
    low, high = c.FRESH_LEVELS
    has_moved = history.rate.gap and not low < request.level / history.typical.level < high
    return (
        has_moved
        or history.places.arrivals - request.estimated_at > history.places.held // c.FRESH_SHARE
    )


@hot
def catch_up(work: Work, state: State) -> tuple[int, bool]:
    """Bring the features up to date. Returns the first new row, and whether anyone has left.

    If so, each old row's `moved` is its request's new row, or NO_ROW.
    """
    memory = work.memory
    features = work.features
    episode = state.episode
    history = memory.history
    before = memory.tracked
    first = keep_features(state, features, before)
    memory.tracked = episode.waiting
    if first < before:
        for row in range(before):
            features[row].moved = NO_ROW
        for row in range(first):
            features[features[row].row].moved = row
    if episode.now < memory.until:  # a wait that was cut short is no stalling
        memory.waits = memory.waits - 1
        memory.until = -np.inf
    if first < episode.waiting:
        _take_in(memory, episode, features, first)
        memory.waits = 0
    if memory.is_extended and episode.waiting:
        extension.catch_up(memory, episode, features[episode.waiting - 1].time)
    left = c.RENEWALS + episode.waiting - first
    for row in range(episode.waiting):
        request = features[row]
        request.row = row
        if row >= first or (left and _is_stale(history, request)):
            values.estimate(state, history, request, work.scratch)
            left -= int(row < first)
    values.bring_up_to_date(episode, history, features)
    for row in range(first, episode.waiting):
        memory.arrived_value += features[row].value
    return first, first < before


@inlined
def held_until(memory: Shared) -> float:
    """While a burst is coming in, the queue waits for it without asking."""
    return min(memory.history.bursts.held_until, memory.timeout)


@hot
def finish(work: Work, episode: Episode, width: float) -> tuple[int, bool]:
    """What `consider` returns, once the matches are on offer. The first is so wide."""
    memory = work.memory
    features = work.features
    variant = episode.variant
    history = memory.history
    has_stalled = memory.waits >= STALLED
    # In the paper's problems, nothing beats matching a pair at distance 0 at once.
    if memory.pairs and (has_stalled or (width == 0 and variant.is_in_paper)):
        return 0, has_stalled
    if extension.goes_on_serving(memory, episode, memory.pairs > 0, width):
        return 0, False
    memory.timeout = features[0].time + variant.max_wait if episode.waiting else np.inf
    memory.width = width
    if episode.now < held_until(memory):
        return IDLE, False
    if offer_clears(work, episode):
        if has_stalled:
            return FIRST_CLEAR, True
    elif not memory.pairs:
        return IDLE, False
    memory.unit = 2 * (
        history.typical.usual * history.typical.level + values.until_next_instant(history)
    )
    if not memory.unit:  # nothing is known yet
        memory.unit = variant.penalty if variant.penalty < np.inf else width or 1.0
    memory.wait_unit = (
        memory.unit / history.typical.delay_rate
        if history.rate.gap
        else wait_costing(variant, memory.unit)
    )
    return CHOICE, False


@inlined
def is_legal(memory: Shared, episode: Episode, action: int) -> bool:
    if action >= moves.ACTIONS:
        return extension.is_legal(memory, episode, memory.pairs > 0)
    return moves.is_legal(memory, episode, action)


@inlined
def interpret(work: Work, state: State, action: int) -> RowMove:
    """Waits grow with the silence, and stop short where the oldest request would give up."""
    memory = work.memory
    now = state.episode.now
    if action >= moves.ACTIONS:
        if is_legal(memory, state.episode, action):
            which = action - moves.ACTIONS
            longest = WAITS[-1] * memory.wait_unit
            return extension.interpret(memory, state.episode, which, longest, memory.width)
        action = LONGEST_WAIT
    move = moves.interpret(work, state, action)
    if move.kind != WAIT:
        return move
    if action == IDLE:
        return wait_until(held_until(memory) if now < held_until(memory) else np.inf)
    length = WAITS[(action if is_wait(action) else LONGEST_WAIT) - FIRST_WAIT] * memory.wait_unit
    memory.until = now + max(length, WAITS[0] * (now - memory.history.rate.last))
    return wait_until(memory.timeout if now < memory.timeout < memory.until else memory.until)


@inlined
def rule_of_thumb(work: Work, state: State) -> int:
    """A value that was capped at the penalty may have been rounded to just below it since.

    The -v0 envs, whose rewards are frozen, take that as it comes.
    """
    memory = work.memory
    action = moves.rule_of_thumb(work, state)
    if action == LONGEST_WAIT and memory.is_extended and memory.clear[0] != NO_ROW:
        is_capped = (
            work.features[memory.clear[0]].value >= state.episode.variant.penalty * moves.TIE
        )
        return FIRST_CLEAR if is_capped else action
    return action


def remembered_points(memory: Shared) -> list[int]:
    remembered = memory["history"]["places"]
    return remembered["point"][: remembered["sites"]].tolist()
