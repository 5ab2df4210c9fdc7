"""Two mistakes that `pretrained` and `worth` never make, whatever their estimates say.

Estimates are at their worst in a service's first minutes, and for a request far from all others.
These checks rest on no estimate of that request. A policy that is `Thrifty` never chooses a match
that costs more than clearing. The other checks may make a move that is not on offer, so an env,
whose actions are frozen, does not have them.
"""

from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive import pair_state, shared
from mpmd_gym.actions.candidate_moves.moves import PAIRS
from mpmd_gym.actions.policy_rule import Sight, choose
from mpmd_gym.engine.costs import connection, diameter
from mpmd_gym.engine.groups import group_around
from mpmd_gym.engine.state import GROUP, MATCH, RowMove, State, clear_row, match_rows, serve_rows
from mpmd_gym.problem.variant import delay
from mpmd_gym.support.compiled import compiled, hot, implement, inlined


class Thrifty(NamedTuple):
    """A policy that is offered no match that costs more than clearing all its members."""

    policy: Any


@implement(choose, Thrifty)
@inlined
def _choose(thrifty: Thrifty, sight: Sight) -> int:
    """Both entries compare with the same unit, which cancels out."""
    penalty = sight.named.penalty
    for slot in range(PAIRS):
        width = sight.named.pair[slot].distance
        if (1 + width) * penalty > 2 * (1 - width) * (1 - penalty):
            sight.mask[slot] = False
    return choose(thrifty.policy, sight)


@inlined
def unless_too_dear(state: State, move: RowMove) -> RowMove:
    """Such a match, as after stalling, becomes a clear of its oldest member."""
    penalty = state.episode.variant.penalty
    queue = state.queue
    episode = state.episode
    if penalty == np.inf:
        return move
    if move.kind == MATCH:
        d = connection(state, queue[move.first].point, queue[move.second].point)
        return clear_row(min(move.first, move.second)) if d > 2 * penalty else move
    if move.kind == GROUP and diameter(state, episode.members[: move.first]) > move.first * penalty:
        return clear_row(episode.members[0])
    return move


@inlined
def _affordable(work: shared.Work, state: State, row: int) -> float:
    """How much a request's wait so far would justify spending on it. It is negative at first."""
    history = work.memory.history
    episode = state.episode
    paid = delay(episode.variant, episode.now - state.queue[row].time)
    return (paid - c.GRACE * history.typical.usual * history.typical.level) / c.STARVED


@hot
def pair_for_the_starved(work: pair_state.Work, state: State, wait: RowMove) -> RowMove:
    """In place of a wait, serve a request whose own wait has cost far more than serving it does."""
    for row in range(state.episode.waiting):
        budget = _affordable(work, state, row)
        request = work.features[row]
        if budget < 0:
            break
        if request.partners and request.away[0] <= min(budget, 2 * state.episode.variant.penalty):
            return match_rows(row, request.partner[0])
        if state.episode.variant.penalty <= budget:
            return clear_row(row)
    return wait


@compiled
def group_for_the_starved(work: shared.Work, state: State, wait: RowMove) -> RowMove:
    """The same for groups."""
    variant = state.episode.variant
    episode = state.episode
    for row in range(episode.waiting):
        budget = _affordable(work, state, row)
        if budget < 0:
            break
        reach = min(budget, variant.max_distance, variant.group * variant.penalty)
        rows = group_around(state, row, episode.waiting, 0.0, reach)
        if len(rows):
            return serve_rows(episode, rows)
        if variant.penalty <= budget:
            return clear_row(row)
    return wait
