"""Each request's radius and worth, from the rates that the latest arrivals show."""

import numpy as np

from mpmd_gym.actions.history import SITES
from mpmd_gym.actions.menu.equation import solve
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import State
from mpmd_gym.support.compiled import Record, hot, record

# What is noted on a pending request. `inner` and `outer` are its radius at four times and at a
# quarter of the rates, and `noted` is how many had arrived when the estimates were made. The menu
# keeps `bound` and `scanned`, to find the best pairs quickly.
NOTE = record(f8="time radius inner outer home worth bound", i8="id point sign noted scanned")


@hot
def estimate(state: State, history: Record, request: Record, scratch: np.ndarray) -> None:
    """Note on `request` its worth, its radius, and its radii at four times and a quarter the rates.

    `home` is the part of the radius equation that arrivals at the request's own point make up.
    """
    away, weight, sites, count = scratch[0], scratch[1], history.site, history.sites
    mean, home = history.held / count, -1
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
    span, known = history.gap * history.held, home >= 0 and own.radius > 0
    outer = solve(away, weight, count, 4 * span, own.outer if known else np.inf)
    radius = solve(away, weight, count, span, own.radius if known else outer)
    inner = solve(away, weight, count, span / 4, own.inner if known else radius)
    for i in range(count):  # adding the radius to both sides keeps them positive
        away[i] = max(away[i] + radius - sites[i].worth, 0.0)
    request.home = 0.0
    if home >= 0:
        request.home = min(weight[home] * radius / span, 1.0) if span > 0 else 0.0
        away[home], weight[home] = radius, 2 * weight[home]
    worth = solve(away, weight, count, span, radius + (own.worth if known else radius)) - radius
    request.worth = own.worth = min(max(worth, radius / 8), radius, state.episode.variant.penalty)
    request.radius = own.radius = radius
    request.inner = own.inner = inner
    request.outer = own.outer = outer
    request.noted = history.arrivals
