"""Each request's radius and value, from the rates that the latest arrivals show."""

import numpy as np

from mpmd_gym.actions.candidate_moves.equation import solve
from mpmd_gym.actions.candidate_moves.moves import Estimates
from mpmd_gym.actions.history import SITES, History
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import State
from mpmd_gym.support.compiled import hot


class Features(Estimates):
    bound: float  # no pair with an older request has a lower rank
    scanned: int  # the latest search that tried all those pairs


@hot
def estimate(state: State, history: History, request: Features, scratch: np.ndarray) -> None:
    """Fill in a request's `Estimates`."""
    count = history.sites
    sites = history.site
    weight = scratch[1]
    away = scratch[0]
    mean = history.held / count
    home = -1
    for i in range(count):
        site = sites[i]
        away[i] = connection(state, request.point, site.point)
        # Counts are noisy, so they are drawn toward their mean (James-Stein).
        weight[i] = (1 - history.even) * site.count + history.even * mean
        home = i if site.point == request.point else home
    own = sites[home if home >= 0 else SITES]  # the last site is a spare, for a point that has left
    if home >= 0:
        weight[home] = max(weight[home] - 1 / mean, 0.0)  # its own arrival is little evidence
    if state.episode.variant.signed:
        # Half have the other sign, and more where that has been commoner.
        for i in range(count):
            weight[i] *= (1 - request.sign * sites[i].surplus / (sites[i].count + 8)) / 2
    span = history.gap * history.held
    known = home >= 0 and own.radius > 0
    outer = solve(away, weight, count, 4 * span, own.outer if known else np.inf)
    radius = solve(away, weight, count, span, own.radius if known else outer)
    inner = solve(away, weight, count, span / 4, own.inner if known else radius)
    for i in range(count):  # adding the radius to both sides keeps them positive
        away[i] = max(away[i] + radius - sites[i].value, 0.0)
    request.home = 0.0
    if home >= 0:
        request.home = min(weight[home] * radius / span, 1.0) if span > 0 else 0.0
        away[home] = radius
        weight[home] = 2 * weight[home]
    value = solve(away, weight, count, span, radius + (own.value if known else radius)) - radius
    request.value = own.value = min(max(value, radius / 8), radius, state.episode.variant.penalty)
    request.radius = own.radius = radius
    request.inner = own.inner = inner
    request.outer = own.outer = outer
    request.estimated_at = history.arrivals
