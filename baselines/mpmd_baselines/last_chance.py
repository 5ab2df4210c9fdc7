"""A request at a deadline that the agent knows takes its nearest partner, or else is cleared."""

import math

from mpmd_gym import Clear, Match, Move, Problem, View, Wait


def last_chance(problem: Problem, view: View, move: Move, limit: float, reach: float) -> Move:
    """`move`, unless that waits beyond the moment at which the oldest has waited for `limit`.

    A partner must be within `reach`, and cost less than clearing both requests.
    """
    if limit == math.inf or not view.pending or not isinstance(move, Wait):
        return move
    oldest, distance = next(iter(view.pending.values())), problem.metric.distance
    if (deadline := oldest.time + limit) > view.now:
        return Wait(min(move.until, deadline))
    offers = [(distance(oldest.point, v.point), v) for v in view.pending.values() if oldest.fits(v)]
    d, nearest = min(offers, default=(math.inf, oldest))
    is_worth_it = d <= reach and d < 2 * (problem.penalty or 0)
    return Match(oldest, nearest) if is_worth_it else Clear(oldest)


def needs_penalty(clear_after: float, problem: Problem) -> str | None:
    """The refusal of a rule that is told to clear where that is illegal."""
    if clear_after < math.inf and problem.penalty is None:
        return "clear_after needs a penalty; give one, or leave that setting out"
    return None
