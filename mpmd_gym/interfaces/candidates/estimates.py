"""What recent arrivals say about the next ones: above all, each request's radius and worth.

A lone request pays 1 per unit of time and may take any arrival, at its distance. Its best rule is
to take the first one within the *radius* ρ that solves Σ rate(y) · max(0, ρ - d(y)) = 1.

But the arrival that it takes is spared a wait too. So its *worth* h, what keeping it in the queue
is expected to cost, solves Σ rate(y) · max(0, h + h(y) - d(y)) = 1. A pair is about worth matching
when d < hᵤ + hᵥ. Each point's h is renewed whenever a request there is looked at.

The rates are estimated from the latest arrivals: at most `WINDOW`, at `SITES` distinct points.
"""

import numpy as np

from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import Record, hot, inlined, record, summing, wide

WINDOW, SITES = 1_024, 256
# Newton's method stops once a step changes its answer by less than this share. It converges so
# quickly that the next step would be far smaller still.
_CLOSE = 0.15
_TIE = 1 + 1e-9

# What is noted on a pending request. `inner` and `outer` are its radius at four times and at a
# quarter of the rates, and `noted` is how many had arrived when the estimates were made. The menu
# keeps `bound` and `scanned`, to find the best pairs quickly.
NOTE = record(f8="time radius inner outer home worth bound", i8="id point sign noted scanned")
# A distinct point in the window, with the latest estimates there, from which the next ones start.
SITE = record(f8="worth radius inner outer", i4="point count surplus")
ARRIVAL = record(f8="time", i4="point sign")
HISTORY = np.dtype(
    [
        ("arrivals", "i8"),  # how many there have been
        ("held", "i8"),  # how many of them the window holds
        ("sites", "i8"),
        ("squares", "f8"),  # the sum of the sites' squared counts
        ("last", "f8"),  # the time of the latest arrival
        ("gap", "f8"),  # mean times between arrivals: over the window, and two running means
        ("quick_gap", "f8"),
        ("slow_gap", "f8"),
        ("even", "f8"),  # the part of the spread in the counts that chance alone explains
        ("site", SITE, SITES + 1),
        ("ring", ARRIVAL, WINDOW),
    ],
    align=True,
)


@inlined
def _count(history: Record, point: int, sign: int, change: int) -> None:
    sites, at = history.site, history.sites
    for other in range(history.sites):
        at = other if sites[other].point == point else at
    site = sites[at]
    if at == history.sites:
        site.point, site.count, site.surplus, site.worth, site.radius = point, 0, 0, 0.0, 0.0
        history.sites += 1
    history.squares += 2 * change * site.count + 1
    history.held += change
    site.count += change
    site.surplus += change * sign
    if site.count == 0:
        history.sites -= 1
        sites[at] = sites[history.sites]


@inlined
def _oldest(history: Record) -> Record:
    return history.ring[(history.arrivals - history.held) % WINDOW]


@inlined
def forget(history: Record) -> None:
    history.arrivals = history.held = history.sites = 0
    history.squares = history.quick_gap = history.slow_gap = 0.0


@inlined
def remember(history: Record, request: Record) -> None:
    while history.held == WINDOW or history.sites == SITES:
        _count(history, _oldest(history).point, _oldest(history).sign, -1)
    _count(history, request.point, request.sign, 1)
    slot = history.ring[history.arrivals % WINDOW]
    slot.time, slot.point, slot.sign = request.time, request.point, request.sign
    if history.arrivals:
        gap = request.time - history.last
        history.quick_gap += (gap - history.quick_gap) / min(history.arrivals, 4)
        history.slow_gap += (gap - history.slow_gap) / min(history.arrivals, 24)
    history.last = request.time
    history.arrivals += 1
    history.gap = (request.time - _oldest(history).time) / max(history.held - 1, 1)
    mean = history.held / history.sites
    history.even = mean / max(history.squares / history.sites - mean * mean, mean)


@summing
def _newton(away: np.ndarray, weight: np.ndarray, sites: int, budget: float, guess: float) -> float:
    """Solve Σ weight · max(0, x - away) = budget. From a good guess it takes a single step."""
    while True:
        mass = moment = 0.0
        for site in range(sites):
            share = weight[site] * (away[site] <= guess * _TIE)
            mass += share
            moment += share * away[site]
        if mass < 1e-9:
            if guess == np.inf:
                return budget
            guess = np.inf
            continue
        better = (budget + moment) / mass
        if not abs(better - guess) > _CLOSE * better:
            return better
        guess = better


@hot
def estimate(
    episode: Record, geometry: np.ndarray, history: Record, request: Record, scratch: np.ndarray
) -> None:
    """Note on `request` its worth, its radius, and its radii at four times and a quarter the rates.

    `home` is the part of the radius equation that arrivals at the request's own point make up.
    """
    away, weight, sites, count = scratch[0], scratch[1], history.site, history.sites
    mean, home = history.held / count, -1
    for i in range(count):
        site = sites[i]
        away[i] = connection(episode, geometry, request.point, wide(site.point))
        # Counts are noisy, so they are drawn toward their mean (James-Stein).
        weight[i] = (1 - history.even) * site.count + history.even * mean
        home = i if site.point == request.point else home
    own = sites[home if home >= 0 else SITES]  # the last site is a spare, for a point that has left
    if home >= 0:
        weight[home] = max(weight[home] - 1 / mean, 0.0)  # its own arrival is little evidence
    if episode.signed:  # half are of the other sign, and more where that sign has been commoner
        for i in range(count):
            weight[i] *= (1 - request.sign * sites[i].surplus / (sites[i].count + 8)) / 2
    span, known = history.gap * history.held, home >= 0 and own.radius > 0
    outer = _newton(away, weight, count, 4 * span, own.outer if known else np.inf)
    radius = _newton(away, weight, count, span, own.radius if known else outer)
    inner = _newton(away, weight, count, span / 4, own.inner if known else radius)
    for i in range(count):  # adding the radius to both sides keeps them positive
        away[i] = max(away[i] + radius - sites[i].worth, 0.0)
    request.home = 0.0
    if home >= 0:
        request.home = min(weight[home] * radius / span, 1.0) if span > 0 else 0.0
        away[home], weight[home] = radius, 2 * weight[home]
    worth = _newton(away, weight, count, span, radius + (own.worth if known else radius)) - radius
    request.worth = own.worth = min(max(worth, radius / 8), radius, episode.penalty)
    request.radius = own.radius = radius
    request.inner = own.inner = inner
    request.outer = own.outer = outer
    request.noted = history.arrivals
