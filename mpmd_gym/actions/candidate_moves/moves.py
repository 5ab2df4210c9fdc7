"""The candidate moves: a few matches, waits and clears, chosen afresh at each step."""

import numpy as np

from mpmd_gym.engine import rules
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import IDLE, Workspace, kinds_of_actions
from mpmd_gym.engine.state import (
    NO_ROW,
    Episode,
    Pending,
    RowMove,
    State,
    clear_row,
    match_rows,
    wait_until,
)
from mpmd_gym.support.compiled import inlined
from mpmd_gym.support.compiled.records import Floats, Ints, Record, array

PAIRS = 3
WAITS = (0.125, 0.5, 2.0)  # in the unit of waits
CLEARS = 2
FIRST_WAIT = PAIRS
FIRST_CLEAR = PAIRS + len(WAITS)
LONGEST_WAIT = FIRST_CLEAR - 1
KINDS = kinds_of_actions(PAIRS, len(WAITS), CLEARS)
ACTIONS = len(KINDS)
TIE = 1 - 1e-9  # ranks this close are equal, so that rounding never reorders the candidates
TINY = 1e-300  # added to a divisor that may be 0


class Estimates(Pending):
    """What is estimated about a pending request. `equation` has the mathematics."""

    value: float  # what keeping it in the queue is expected to cost
    radius: float  # how far it would go for a partner if it were alone,
    inner: float  # and the same at four times the arrival rates,
    outer: float  # and at a quarter of them
    home: float  # the share of the radius's equation that arrivals at its own point make up
    estimated_at: int  # how many had arrived when these were estimated


class Candidates(Record):
    """The moves on offer."""

    unit: float  # the scale of distances in the observation,
    wait_unit: float  # and that of waits, which is the same unless the delay is not linear
    arrived_value: float  # the sum of all requests' values on arrival
    tracked: int  # how many requests have features
    waits: int  # that were chosen since the last arrival
    surplus: int  # the sum of the pending requests' signs
    pairs: int  # how many matches are on offer
    rank: Floats = array(PAIRS)  # of each, the best first
    older: Ints = array(PAIRS)  # rows of the queue, as are the next two
    younger: Ints = array(PAIRS)
    clear: Ints = array(CLEARS)


Work = Workspace[Candidates, Estimates]


@inlined
def rank(d: float, u: Estimates, v: Estimates) -> float:
    """d / (d + hᵤ + hᵥ), where h is a request's value: 0 for the best of pairs, 1 for the worst."""
    return d / (d + u.value + v.value + TINY)


@inlined
def rank_of(state: State, u: Estimates, v: Estimates) -> float:
    return rank(connection(state, u.point, v.point), u, v)


@inlined
def offer(memory: Candidates, new_rank: float, older: int, younger: int) -> None:
    """Make a pair with this rank a candidate, if it is among the best so far."""
    slot = memory.pairs
    while slot and new_rank < memory.rank[slot - 1] * TIE:
        if slot < PAIRS:
            memory.rank[slot] = memory.rank[slot - 1]
            memory.older[slot] = memory.older[slot - 1]
            memory.younger[slot] = memory.younger[slot - 1]
        slot -= 1
    if slot < PAIRS:
        memory.rank[slot] = new_rank
        memory.older[slot] = older
        memory.younger[slot] = younger
        memory.pairs = min(memory.pairs + 1, PAIRS)


@inlined
def offer_clears(work: Work, episode: Episode) -> bool:
    """The request with the widest radius, and the oldest; both from the side in surplus.

    Returns whether there are any, which takes a penalty.
    """
    memory = work.memory
    features = work.features
    memory.surplus = 0
    for row in range(episode.waiting if episode.variant.signed else 0):
        memory.surplus += features[row].sign
    widest = oldest = NO_ROW
    for row in range(episode.waiting if episode.variant.penalty < np.inf else 0):
        if features[row].sign * memory.surplus >= 0:
            if oldest == NO_ROW:
                widest = oldest = row
            elif features[row].radius * TIE > features[widest].radius:
                widest = row
    memory.clear[0] = widest
    memory.clear[1] = oldest if oldest != widest else NO_ROW
    return widest != NO_ROW


@inlined
def is_wait(action: int) -> bool:
    return FIRST_WAIT <= action < FIRST_CLEAR


@inlined
def is_legal(memory: Candidates, episode: Episode, action: int) -> bool:
    if is_wait(action):
        return True
    if rules.is_over(episode):
        return False
    if action < FIRST_WAIT:
        return action < memory.pairs
    return memory.clear[action - FIRST_CLEAR] != NO_ROW


@inlined
def interpret(work: Work, state: State, action: int) -> RowMove:
    memory = work.memory
    if action == IDLE:
        return wait_until(np.inf)
    if not is_legal(memory, state.episode, action):
        action = LONGEST_WAIT
    if action < FIRST_WAIT:
        return match_rows(memory.older[action], memory.younger[action])
    if action >= FIRST_CLEAR:
        return clear_row(memory.clear[action - FIRST_CLEAR])
    memory.waits += 1
    return wait_until(state.episode.now + WAITS[action - FIRST_WAIT] * memory.unit)


@inlined
def rule_of_thumb(work: Work, state: State) -> int:
    """Match or clear whatever costs less than its value."""
    widest = work.memory.clear[0]
    memory = work.memory
    if memory.pairs and memory.rank[0] < 0.5:
        return 0
    if widest != NO_ROW and work.features[widest].value >= state.episode.variant.penalty:
        return FIRST_CLEAR
    return LONGEST_WAIT
