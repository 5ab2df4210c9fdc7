"""A finished episode's moves, for a rule that follows them."""

from typing import NamedTuple

import numpy as np

from mpmd_gym import Instance, Result
from mpmd_gym.support.compiled import implement, inlined
from mpmd_gym.support.compiled.records import Record, Rows, blank
from mpmd_gym.toolkit.rules import (
    RowMove,
    State,
    match_rows,
    next_move,
    play_rule,
    row_of,
    wait_until,
)


class ScriptedMove(Record):
    time: float
    first: int  # a request's id,
    second: int  # and its partner's, or CLEARED


def script_of(partner: np.ndarray, left: np.ndarray) -> Rows[ScriptedMove]:
    """A result's moves in order of time, and then one that never comes."""
    first = np.flatnonzero(partner < np.arange(len(left)))
    first = first[np.argsort(left[first], kind="stable")]
    moves = blank(ScriptedMove, len(first) + 1)
    moves["time"] = np.append(left[first], np.inf)
    moves["second"][:-1] = partner[first]
    moves["first"][:-1] = first
    return moves


class _Progress(Record):
    made: int  # moves


class _Following(NamedTuple):
    moves: Rows[ScriptedMove]
    progress: _Progress


@implement(next_move, _Following)
@inlined
def _next_move(rule: _Following, state: State) -> RowMove:
    move = rule.moves[rule.progress.made]
    if move.time > state.episode.now:
        return wait_until(move.time)
    rule.progress.made += 1
    return match_rows(row_of(state, move.first), row_of(state, move.second))


def replay(instance: Instance, partner: np.ndarray, left: np.ndarray) -> Result | None:
    """Make some pairs at their times, under the engine's rules, with a hidden end."""
    moves = script_of(partner, left)
    # At one instant the youngest go first, since few rows of the queue then have to close up.
    moves[:] = np.take(moves, np.lexsort((-moves["first"], moves["time"])))
    return play_rule(_Following(moves, blank(_Progress)), instance, "hidden")
