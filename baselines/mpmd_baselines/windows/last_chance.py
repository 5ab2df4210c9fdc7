"""What becomes of a request that has waited for as long as its rule allows."""

import numpy as np

from mpmd_baselines.windows.timing import Limits
from mpmd_gym.support.compiled import compiled, hot, inlined
from mpmd_gym.toolkit.rules import (
    RowMove,
    State,
    clear_row,
    group_around,
    match_rows,
    nearest_to_oldest,
    serve_rows,
    wait_until,
)


@inlined
def wait_within(limits: Limits, state: State, until: float) -> RowMove:
    """Wait until a time, but not past the moment at which the oldest request is overdue."""
    overdue = state.queue[0].time + limits.clear_after if state.episode.waiting else np.inf
    if overdue > state.episode.now:
        return wait_until(min(until, overdue))
    if not limits.last_chance:
        return clear_row(0)
    if state.episode.variant.group > 2:
        return _tightest_group(state, limits.cap)
    return _nearest_partner(state, limits.cap)


@hot
def _nearest_partner(state: State, cap: float) -> RowMove:
    """The oldest takes it, if that costs less than clearing both."""
    nearest, least = nearest_to_oldest(state)
    is_worth_it = least <= cap and least < 2 * state.episode.variant.penalty
    return match_rows(0, nearest) if is_worth_it else clear_row(0)


@compiled
def _tightest_group(state: State, cap: float) -> RowMove:
    """The oldest takes it, unless that costs more than clearing all its members."""
    episode = state.episode
    reach = min(cap, episode.variant.group * episode.variant.penalty)
    rows = group_around(state, 0, episode.waiting, 0.0, reach)
    return serve_rows(episode, rows) if len(rows) else clear_row(0)
