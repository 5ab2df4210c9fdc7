"""Each request's radius and worth, for queues of any length and for every variant.

The equations are those of `menu.equation`. Four things are added.

- In a long queue, a request's radius may hold none of the remembered arrivals. So the share of
  arrivals that come at new points is spread smoothly around it, by a power law that is fitted to
  its nearest few dozen.
- Few arrivals make a noisy estimate. So each is drawn toward the usual one, by the share of the
  variety among estimates that such noise explains.
- Estimates follow the arrival rate between renewals: all are multiplied by one `level`.
- A variant changes what a moment of waiting costs, its *price*, and worths rise with that.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.places import site_of
from mpmd_gym.actions.history import patience_seen
from mpmd_gym.actions.menu.equation import solve
from mpmd_gym.actions.menu.moves import TINY
from mpmd_gym.engine.state import State
from mpmd_gym.problem.metrics.kernel import fill_roughly
from mpmd_gym.problem.variant import delay, is_linear, wait_costing
from mpmd_gym.support.compiled import Record, hot, inlined
from mpmd_gym.support.compiled.lanes import sums_within

SCRATCH = (4, c.PLACES_WINDOW + c.SHELLS)

WORTHS = [
    ("level", "f8"),
    ("price", "f8"),  # of a unit of time, for a usual request that has just arrived
    # Running means over the latest estimates, and how many have gone into them:
    ("estimates", "i8"),
    ("usual", "f8"),  # the worth, in levels
    ("log_worth", "f8"),  # its logarithm, before the noise is taken out,
    ("variety", "f8"),  # the variance of that,
    ("noise", "f8"),  # and the part of the variance that is put down to chance
    ("stretch", "f8"),  # how a radius grows with the gap, as an exponent
    ("fullness", "f8"),  # the logarithm of 1 + the dimension of the space
    ("near", "f8"),  # the neighbourhood's radius
    ("spread", "f8"),  # the mean distance to the other arrivals
]
ESTIMATE = [
    *((name, "f8") for name in ("time", "worth", "radius", "inner", "outer", "home")),
    ("own", "f8", 4),  # the worth and the three radii, in levels
    ("stretch", "f8"),
    ("level", "f8"),  # when the estimate was made, or 0 if no rate was known then
    *((name, "i8") for name in ("id", "point", "sign", "noted")),
]


@inlined
def forget(history: Record) -> None:
    history.level = history.price = 1.0
    history.estimates, history.stretch, history.fullness = 0, c.USUAL_STRETCH, 1.0
    history.usual = history.near = history.spread = 0.0
    history.log_worth = history.variety = history.noise = 0.0


@inlined
def _neighbourhood(
    away: np.ndarray, weight: np.ndarray, near: float, guess: float
) -> tuple[float, float]:
    """The radius x at which Σ weight · max(0, 1 - away / x) = near, and the weight within it.

    In D dimensions, that weight is about (D + 1) · near.
    """
    for _ in range(c.NEAR_STEPS):  # Newton's method
        mass, moment = sums_within(away, weight, len(away), guess)
        if mass <= near * c.NEAR_MARGIN:
            if guess == np.inf:
                break
            guess = guess * 2 if mass else np.inf
            continue
        better = moment / (mass - near)
        if not abs(better - guess) > c.NEAR_CLOSE * better:
            return better * (1 + 1e-9), mass
        guess = better
    return 0.0, 0.0


@inlined
def _weigh(episode: Record, history: Record, sign: int, scratch: np.ndarray) -> None:
    """Each site's weight as a source of partners, and the loose part of it, which may spread."""
    away, weight, loose = scratch[0], scratch[1], scratch[2]
    even, mean, novelty = (
        history.even**2,
        history.held / history.sites,
        history.singles / (history.sites + c.NOVELTY_PRIOR),
    )
    for i in range(history.sites):
        # Counts are noisy, so they are drawn toward their mean (James-Stein).
        weight[i], loose[i] = (1 - even) * history.count[i] + even * mean, novelty
    if episode.variant.signed:  # half have the other sign, and more where that has been commoner
        for i in range(history.sites):
            share = (1 - sign * history.surplus[i] / (history.count[i] + c.SIGN_PRIOR)) / 2
            weight[i], loose[i] = weight[i] * share, loose[i] * share
    if episode.variant.max_distance < np.inf:
        for i in range(history.sites):
            weight[i] *= away[i] <= episode.variant.max_distance


@inlined
def _take_loose(scratch: np.ndarray, sites: int, radius: float, share: float) -> float:
    """Take a share of the loose weight from the sites within a radius, and return it."""
    away, weight, loose, taken = scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(sites):
        taken[i] = share * loose[i] if away[i] <= radius else 0.0
        weight[i] = max(weight[i] - taken[i], 0.0)
    return sums_within(away, taken, sites, radius)[0]


@inlined
def _smooth(episode: Record, history: Record, scratch: np.ndarray, home: int) -> tuple[int, float]:
    """Turn the novel part of the nearby sites into shells, which follow the sites in `scratch`.

    Returns how many entries there now are, and the neighbourhood's radius.
    """
    sites, away, weight, ones = history.sites, scratch[0], scratch[1], scratch[3]
    for i in range(sites):
        ones[i] = i != home
    near = min(c.NEAR, (sites - (home >= 0)) / c.NEAR_SHARE)
    radius, count = _neighbourhood(away[:sites], ones, near, history.near or np.inf)
    if not radius:
        return sites, 0.0
    share = 1 / min(history.estimates + c.NEAR_PRIOR, c.LONG_MEMORY)
    history.near += (radius - history.near) * (share if history.near else 1.0)
    # The dimension is taken as the usual one, unless it differs by more than chance would explain.
    odd, chance = math.log(count / near) - history.fullness, 1 / math.sqrt(count)
    history.fullness += odd * share
    fullness = math.exp(history.fullness + odd - min(max(odd, -chance), chance))
    # Where points repeat, the gaps between them are real, and less is smoothed.
    share = c.SMOOTHED * history.singles / sites
    mass = _take_loose(scratch, sites, radius, share) * fullness * near / count
    shrink = 0.5 ** (1 / max(fullness - 1, c.LEAST_DIMENSION))
    distance = radius * (1 + shrink) / 2
    for shell in range(sites, sites + c.SHELLS):
        mass /= 2
        away[shell], weight[shell] = distance, mass * (distance <= episode.variant.max_distance)
        distance *= shrink
    return sites + c.SHELLS, radius


@inlined
def _spare_their_waits(history: Record, away: np.ndarray, radius: float) -> None:
    for i in range(history.sites):  # adding the radius to both sides keeps them positive
        away[i] = max(away[i] + radius - history.worth[i] * history.level, 0.0)


@inlined
def _less_noise(history: Record, worth: float, stretch: float, inside: float) -> float:
    """The factor that draws a worth toward the usual one, by at most two standard errors.

    `inside` of the remembered arrivals lie within the request's radius. Where points repeat, their
    counts have been drawn together already, and little is left to do.
    """
    novelty = history.singles / (history.held + c.NOISE_PRIOR)
    noise = (novelty * stretch) ** 2 / (2 + inside / 2)
    odd = math.log(worth / history.level) - history.log_worth
    share = 1 / min(history.estimates + 1, c.LONG_MEMORY)
    history.log_worth += odd * share
    odd *= 1 - share
    history.variety += (odd * odd - history.variety) * share
    history.noise += (noise - history.noise) * share
    real = max(history.variety - history.noise, history.variety / c.LEAST_REAL)
    shift, most = -odd * noise / (noise + real + TINY), c.MOST_SHIFT * math.sqrt(noise)
    return math.exp(min(max(shift, -most), most))


@hot
def estimate(state: State, history: Record, request: Record, scratch: np.ndarray) -> None:
    """Note a request's worth, its radius, and its radii at four times and a quarter the rates."""
    episode = state.episode
    away, weight, sites, variant = scratch[0], scratch[1], history.sites, episode.variant
    fill_roughly(
        episode.kind, episode.width, state.geometry, request.point, history.point[:sites], away
    )
    _weigh(episode, history, request.sign, scratch)
    home = site_of(history, request.point)
    if home >= 0:  # its own arrival is little evidence
        weight[home], scratch[2, home] = max(weight[home] - scratch[2, home], 0.0), 0.0
    spread = sums_within(away, history.count, sites, np.inf)[1] / max(history.held - 1, 1)
    history.spread += (spread - history.spread) / min(history.estimates + 1, c.SHORT_MEMORY)
    count, near = _smooth(episode, history, scratch, home) if history.singles else (sites, 0.0)
    # A group of k has k(k - 1)/2 waits for one another, and k members to share its diameter.
    budget = history.gap * history.held * history.price * variant.group * (variant.group - 1) / 2
    if not history.gap:  # with no rate to go by, neighbours are taken to be worth matching
        budget = (near or spread) / 2 * (variant.group - 1)
    guess = c.RATE_FACTOR * history.usual * history.level or np.inf
    outer = solve(away, weight, count, c.RATE_FACTOR * budget, guess)
    radius = solve(away, weight, count, budget, c.RADIUS_GUESS * outer)
    inner = solve(away, weight, count, budget / c.RATE_FACTOR, radius * radius / (outer + TINY))
    _spare_their_waits(history, away, radius)
    for shell in range(sites, count):  # an arrival there has the same worth as this request
        away[shell], weight[shell] = radius + away[shell] / 2, 2 * weight[shell]
    request.home = 0.0
    if home >= 0:
        request.home = min(weight[home] * radius / budget, 1.0) if budget > 0 else 0.0
        away[home], weight[home] = radius, 2 * weight[home]
    worth = solve(away, weight, count, budget, c.WORTH_GUESS * radius) - radius
    worth, factor = min(max(worth, radius / c.LEAST_WORTH), radius), 1.0
    stretch = math.log(outer / inner) / math.log(c.RATE_FACTOR**2) if inner > 0 else c.USUAL_STRETCH
    request.stretch = min(max(stretch, c.LEAST_STRETCH), 1.0)
    if worth > 0 and history.gap:
        factor = _less_noise(history, worth, request.stretch, budget / (request.stretch * radius))
    worth = min(worth * factor, variant.penalty * variant.group / 2)
    if home >= 0:
        history.worth[home] = worth / history.level
    for i, value in enumerate((worth, radius * factor, inner * factor, outer * factor)):
        request.own[i] = value * 2 / variant.group / history.level
    request.noted, request.level = history.arrivals, history.level if history.gap else 0.0
    if worth > 0:
        history.estimates += 1
        share = 1 / min(history.estimates, c.SHORT_MEMORY)
        history.usual += (request.own[0] - history.usual) * share
        history.stretch += (request.stretch - history.stretch) * share


@inlined
def _price(episode: Record, history: Record, age: float, worth: float, stay: float) -> float:
    """What a unit of time costs a request that will wait for about `stay` more, or may quit."""
    variant, price = episode.variant, 1.0
    if not is_linear(variant):
        ahead = c.PRICED_STAY * stay
        price = (delay(variant, age + ahead) - delay(variant, age)) / ahead
    if variant.patience:
        price += max(variant.penalty - worth, 0.0) / patience_seen(episode, stay)
    return price


@inlined
def follow_rate(episode: Record, history: Record, notes: np.ndarray, old_gap: float) -> None:
    """Move the price and the level, now that the mean gap has changed."""
    if not history.gap:
        return
    before, variant = old_gap * history.price, episode.variant
    if not old_gap:  # the estimates so far were guesses
        history.price, history.estimates = delay(variant, history.gap) / history.gap, 0
    elif history.usual and not variant.is_in_paper:
        worth = history.usual * history.level
        stay = max(2 * history.stretch * worth / history.price, history.gap)
        wanted = _price(episode, history, 0.0, worth, stay)
        history.price *= (wanted / history.price) ** (c.PRICE_STEP / max(variant.delay_power, 1))
    if old_gap:
        history.level *= (history.gap * history.price / before) ** history.stretch
    if not 1 / c.LEVEL_RANGE < history.level < c.LEVEL_RANGE:
        for site in range(history.sites):
            history.worth[site] *= history.level
        for request in notes:
            request.level /= history.level
            for i in range(len(request.own)):
                request.own[i] *= history.level
        history.log_worth += math.log(history.level)
        history.usual, history.level = history.usual * history.level, 1.0


@inlined
def until_next_instant(history: Record) -> float:
    """Where requests come together, what the wait for the next of them costs beyond a mean gap."""
    return history.price * max(history.tick - history.gap, 0.0)


@hot
def bring_up_to_date(episode: Record, history: Record, notes: np.ndarray) -> None:
    """Work out what each request is worth at this moment."""
    variant, extra = episode.variant, until_next_instant(history)
    for request in notes[: episode.waiting]:
        level, age, urgency = history.level, episode.now - request.time, 0.0
        if not variant.is_in_paper and request.own[1] > 0:
            stay = request.stretch * request.own[1] * level / history.price
            stay = max(stay, history.gap) if history.gap else wait_costing(variant, stay)
            if history.gap:
                price = _price(episode, history, age, request.own[0] * level, stay)
                level *= (price / history.price) ** request.stretch
            urgency = math.exp((age - variant.max_wait) / stay)
        elif age >= variant.max_wait:
            urgency = 1.0
        added = extra + c.AGEING * delay(variant, age) if variant.signed else extra
        worth = min(request.own[0] * level + added, variant.penalty)
        request.worth = worth + urgency * (variant.penalty - worth) if urgency else worth
        request.radius = request.own[1] * level + added
        request.inner = request.own[2] * level + added
        request.outer = request.own[3] * level + added
