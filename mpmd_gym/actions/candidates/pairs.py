"""Which pairs the candidate actions offer. These actions are frozen."""

import numpy as np

from mpmd_gym.actions.candidate_moves import observation
from mpmd_gym.actions.candidate_moves.moves import (
    FIRST_CLEAR,
    PAIRS,
    TIE,
    Candidates,
    offer,
    offer_clears,
    rank_of,
)
from mpmd_gym.actions.candidate_moves.observation import Observation
from mpmd_gym.actions.candidates.estimates import Features, estimate
from mpmd_gym.actions.history import History, forget, remember
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import CHOICE, IDLE, STALLED, Workspace
from mpmd_gym.engine.state import State, keep_features
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import hot, inlined, linked
from mpmd_gym.support.compiled.records import Rows

_REFRESHES = 4  # stale estimates renewed at each step
_SHORT = 8  # in a queue of up to so many, all pairs are tried


class Memory(Candidates):
    pair_value: float  # twice the running mean of the arrivals' values
    values: int  # how many values have gone into that mean
    search: int  # counts the searches for the best pairs
    history: History


Work = Workspace[Memory, Features]


@inlined
def begin(memory: Memory) -> None:
    memory.pair_value = memory.arrived_value = 0.0
    memory.values = memory.waits = memory.tracked = 0
    forget(memory.history)


@inlined
def _note_arrivals(
    memory: Memory, state: State, features: Rows[Features], scratch: np.ndarray
) -> None:
    episode = state.episode
    first = keep_features(state, features, memory.tracked)
    memory.tracked = episode.waiting
    for row in range(first, episode.waiting):
        remember(memory.history, features[row])
    for row in range(first, episode.waiting):
        request = features[row]
        estimate(state, memory.history, request, scratch)
        request.bound = 0.0
        request.scanned = -1
        memory.arrived_value += request.value
        memory.waits = 0
        if request.value > 0:
            memory.values += 1
            memory.pair_value += (2 * request.value - memory.pair_value) / min(memory.values, 32)


@inlined
def _refresh(state: State, features: Rows[Features], history: History, scratch: np.ndarray) -> None:
    """Renew a few estimates that the window has outgrown."""
    left = _REFRESHES
    stale = history.arrivals - 1 - history.held // 8
    for row in range(state.episode.waiting):
        request = features[row]
        if request.estimated_at <= stale:
            estimate(state, history, request, scratch)
            request.bound = 0.0
            for later in range(row + 1, state.episode.waiting):
                if fits(features[later].sign, request.sign):
                    features[later].bound = min(
                        features[later].bound, rank_of(state, request, features[later])
                    )
            left -= 1
            if not left:
                break


@inlined
def _scan(state: State, features: Rows[Features], memory: Memory, row: int) -> None:
    """Offer every pair of one request with an older one."""
    request = features[row]
    request.bound = np.inf
    request.scanned = memory.search
    for older in range(row):
        if not fits(features[older].sign, request.sign):
            continue
        pair_rank = rank_of(state, features[older], request)
        request.bound = min(request.bound, pair_rank)
        offer(memory, pair_rank, older, row)


@inlined
def _choose_pairs(state: State, features: Rows[Features], memory: Memory) -> None:
    """Find the best pairs without looking at them all.

    A request's `bound` is at most the rank of any pair that it forms with an older request.
    Departures keep that true, so a long queue needs only a few rows scanned at each step.
    """
    episode = state.episode
    memory.pairs = 0
    memory.search += 1
    if episode.waiting <= _SHORT:
        for row in range(1, episode.waiting):
            _scan(state, features, memory, row)
        return
    while True:
        best = -1
        bound = memory.rank[PAIRS - 1] if memory.pairs == PAIRS else np.inf
        for row in range(1, episode.waiting):
            if features[row].bound < bound * TIE and features[row].scanned != memory.search:
                best = row
                bound = features[row].bound
        if best < 0:
            return
        _scan(state, features, memory, best)


@linked
@hot
def consider(work: Work, state: State) -> tuple[int, bool]:
    """Choose the candidates, unless only one move is left or one cannot lose."""
    memory = work.memory
    features = work.features
    _note_arrivals(memory, state, features, work.scratch)
    _refresh(state, features, memory.history, work.scratch)
    _choose_pairs(state, features, memory)
    has_stalled = memory.waits >= STALLED
    # By the triangle inequality, nothing beats matching a pair at distance 0 at once.
    if memory.pairs and (memory.rank[0] == 0 or has_stalled):
        return 0, has_stalled
    if offer_clears(work, state.episode):
        if has_stalled:
            return FIRST_CLEAR, True
    elif not memory.pairs:
        return IDLE, False
    if memory.values:
        memory.unit = memory.pair_value
    elif memory.pairs:
        memory.unit = connection(
            state, features[memory.older[0]].point, features[memory.younger[0]].point
        )
    else:
        memory.unit = state.episode.variant.penalty
    memory.wait_unit = memory.unit
    return CHOICE, False


@inlined
def describe(work: Work, state: State, out: Observation) -> None:
    observation.describe(work, state, work.memory.history, work.memory.history, out)
