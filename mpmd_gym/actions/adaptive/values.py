"""Each request's radius and its *value*: the expected cost to go of keeping it in the queue.

The equations are those of `candidate_moves.equation`. Four things are added.

- In a long queue, a request's radius may hold none of the remembered arrivals. But some share of
  arrivals comes at points not seen before, the *unseen mass*. That is spread in radial bins around
  the request, by a power law that is fitted to its nearest few dozen sites.
- Few arrivals make a noisy estimate. So each is drawn toward the usual one, by the share of the
  variance among estimates that such noise explains.
- Estimates follow the arrival rate between renewals: all are multiplied by one `level`.
- A variant changes what a moment of waiting costs, the *delay rate*, and values rise with that.
"""

import math

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.bursts import Bursts
from mpmd_gym.actions.adaptive.places import Places, site_of
from mpmd_gym.actions.adaptive.rate import Rate
from mpmd_gym.actions.candidate_moves.equation import solve
from mpmd_gym.actions.candidate_moves.moves import TINY, Estimates
from mpmd_gym.actions.history import patience_seen
from mpmd_gym.engine.state import Episode, State
from mpmd_gym.problem.metrics.kernel import fill_roughly
from mpmd_gym.problem.variant import delay, is_linear, wait_costing
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.lanes import sums_within
from mpmd_gym.support.compiled.records import Floats, Record, Rows, array

SCRATCH = (4, c.PLACES_WINDOW + c.RADIAL_BINS)


class Typical(Record):
    """What the estimates have in common."""

    level: float  # multiplies them all, so that they follow the arrival rate between renewals
    delay_rate: float  # what a unit of time costs a usual request that has just arrived
    estimates: int  # how many have gone into the running means that follow
    usual: float  # the value, in levels
    log_value: float  # its logarithm, before the noise is taken out,
    variety: float  # the variance of that,
    noise: float  # and the part of the variance that is put down to chance
    stretch: float  # how a radius grows with the mean gap, as an exponent
    log_dimension: float  # the logarithm of 1 + the intrinsic dimension of the space
    near: float  # the radius of a request's neighbourhood
    spread: float  # the mean distance to the other arrivals


class History(Record):
    """All that is remembered of the arrivals."""

    typical: Typical
    bursts: Bursts
    rate: Rate
    places: Places


class Scalable(Estimates):
    """Estimates that can follow the arrival rate without being made anew."""

    own: Floats = array(4)  # the value and the three radii, in levels
    stretch: float  # how its radius grows with the mean gap, as an exponent
    level: float  # when the estimate was made, or 0 if no rate was known then


@inlined
def forget(typical: Typical) -> None:
    typical.level = typical.delay_rate = typical.log_dimension = 1.0
    typical.estimates = 0
    typical.stretch = c.USUAL_STRETCH
    typical.usual = typical.near = typical.spread = 0.0
    typical.log_value = typical.variety = typical.noise = 0.0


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
def _weigh(episode: Episode, history: History, sign: int, scratch: np.ndarray) -> None:
    """Each site's weight as a source of partners, and the part of it that is unseen mass."""
    places = history.places
    away = scratch[0]
    weight = scratch[1]
    unseen = scratch[2]
    even = places.even**2
    mean = places.held / places.sites
    unseen_mass = places.singles / (places.sites + c.UNSEEN_MASS_PRIOR)
    for i in range(places.sites):
        # Counts are noisy, so they are drawn toward their mean (James-Stein).
        weight[i] = (1 - even) * places.count[i] + even * mean
        unseen[i] = unseen_mass
    if episode.variant.signed:  # half have the other sign, and more where that has been commoner
        for i in range(places.sites):
            share = (1 - sign * places.surplus[i] / (places.count[i] + c.SIGN_PRIOR)) / 2
            weight[i] = weight[i] * share
            unseen[i] = unseen[i] * share
    if episode.variant.max_distance < np.inf:
        for i in range(places.sites):
            weight[i] *= away[i] <= episode.variant.max_distance


@inlined
def _take_unseen(scratch: np.ndarray, sites: int, radius: float, share: float) -> float:
    """Take a share of the unseen mass from the sites within a radius, and return it."""
    away = scratch[0]
    weight = scratch[1]
    unseen = scratch[2]
    taken = scratch[3]
    for i in range(sites):
        taken[i] = share * unseen[i] * (away[i] <= radius)
        weight[i] = max(weight[i] - taken[i], 0.0)
    return sums_within(away, taken, sites, radius)[0]


@inlined
def _smooth(
    episode: Episode, history: History, scratch: np.ndarray, home: int
) -> tuple[int, float]:
    """Spread the nearby sites' unseen mass over radial bins, which follow the sites in `scratch`.

    Returns how many entries there now are, and the neighbourhood's radius.
    """
    typical = history.typical
    sites = history.places.sites
    away = scratch[0]
    weight = scratch[1]
    ones = scratch[3]
    for i in range(sites):
        ones[i] = i != home
    near = min(c.NEAR, (sites - (home >= 0)) / c.NEAR_SHARE)
    radius, count = _neighbourhood(away[:sites], ones, near, typical.near or np.inf)
    if not radius:
        return sites, 0.0
    share = 1 / min(typical.estimates + c.NEAR_PRIOR, c.LONG_MEMORY)
    typical.near += (radius - typical.near) * (share if typical.near else 1.0)
    # The dimension is taken as the usual one, unless it differs by more than chance would explain.
    odd = math.log(count / near) - typical.log_dimension
    chance = 1 / math.sqrt(count)
    typical.log_dimension += odd * share
    dimension_plus_1 = math.exp(typical.log_dimension + odd - min(max(odd, -chance), chance))
    dimension = max(dimension_plus_1 - 1, c.LEAST_DIMENSION)
    # Where points repeat, the gaps between them are real, and less is smoothed.
    share = c.SMOOTHED * history.places.singles / sites
    mass = _take_unseen(scratch, sites, radius, share) * dimension_plus_1 * near / count
    shrink = 0.5 ** (1 / dimension)
    distance = radius * (1 + shrink) / 2
    for radial_bin in range(sites, sites + c.RADIAL_BINS):
        mass /= 2
        away[radial_bin] = distance
        weight[radial_bin] = mass * (distance <= episode.variant.max_distance)
        distance *= shrink
    return sites + c.RADIAL_BINS, radius


@inlined
def _spare_their_waits(history: History, away: np.ndarray, radius: float) -> None:
    for i in range(history.places.sites):  # adding the radius to both sides keeps them positive
        away[i] = max(away[i] + radius - history.places.value[i] * history.typical.level, 0.0)


@inlined
def _less_noise(history: History, value: float, stretch: float, inside: float) -> float:
    """The factor that draws a value toward the usual one, by at most two standard errors.

    `inside` of the remembered arrivals lie within the request's radius. Where points repeat, their
    counts have been drawn together already, and little is left to do.
    """
    typical = history.typical
    unseen_mass = history.places.singles / (history.places.held + c.NOISE_PRIOR)
    noise = (unseen_mass * stretch) ** 2 / (2 + inside / 2)
    odd = math.log(value / typical.level) - typical.log_value
    share = 1 / min(typical.estimates + 1, c.LONG_MEMORY)
    typical.log_value += odd * share
    odd *= 1 - share
    typical.variety += (odd * odd - typical.variety) * share
    typical.noise += (noise - typical.noise) * share
    real = max(typical.variety - typical.noise, typical.variety / c.LEAST_REAL)
    shift = -odd * noise / (noise + real + TINY)
    most = c.MOST_SHIFT * math.sqrt(noise)
    return math.exp(min(max(shift, -most), most))


@hot
def estimate(state: State, history: History, request: Scalable, scratch: np.ndarray) -> None:
    """A request's value, its radius, and its radii at four times and a quarter of the rate."""
    places = history.places
    typical = history.typical
    episode = state.episode
    away = scratch[0]
    weight = scratch[1]
    sites = places.sites
    variant = episode.variant

    # Where arrivals are expected: each site's distance and weight, and then the unseen mass.
    fill_roughly(
        episode.kind,
        episode.width,
        state.geometry,
        request.point,
        places.point[:sites],
        away,
    )
    _weigh(episode, history, request.sign, scratch)
    home = site_of(places, request.point)
    if home >= 0:  # its own arrival is little evidence
        weight[home] = max(weight[home] - scratch[2, home], 0.0)
        scratch[2, home] = 0.0
    spread = sums_within(away, places.count, sites, np.inf)[1] / max(places.held - 1, 1)
    typical.spread += (spread - typical.spread) / min(typical.estimates + 1, c.SHORT_MEMORY)
    count, near = _smooth(episode, history, scratch, home) if places.singles else (sites, 0.0)

    # The radii, which balance the cost of waiting against the distance to a partner.
    # A group of k has k(k - 1)/2 waits for one another, and k members to share its diameter.
    window_cost = history.rate.gap * places.held * typical.delay_rate
    budget = window_cost * variant.group * (variant.group - 1) / 2
    if not history.rate.gap:  # with no rate to go by, neighbours are taken to be worth matching
        budget = (near or spread) / 2 * (variant.group - 1)
    guess = c.RATE_FACTOR * typical.usual * typical.level or np.inf
    outer = solve(away, weight, count, c.RATE_FACTOR * budget, guess)
    radius = solve(away, weight, count, budget, c.RADIUS_GUESS * outer)
    inner = solve(away, weight, count, budget / c.RATE_FACTOR, radius * radius / (outer + TINY))

    # The value is a radius too, once each partner is credited with the wait that it is spared.
    _spare_their_waits(history, away, radius)
    for radial_bin in range(sites, count):  # an arrival there has the same value as this request
        away[radial_bin] = radius + away[radial_bin] / 2
        weight[radial_bin] = 2 * weight[radial_bin]
    request.home = 0.0
    if home >= 0:
        request.home = min(weight[home] * radius / budget, 1.0) if budget > 0 else 0.0
        away[home] = radius
        weight[home] = 2 * weight[home]
    value = solve(away, weight, count, budget, c.VALUE_GUESS * radius) - radius
    value = min(max(value, radius / c.LEAST_VALUE), radius)

    # Draw it toward the usual value, store it, and let it count toward that usual value.
    factor = 1.0
    stretch = math.log(outer / inner) / math.log(c.RATE_FACTOR**2) if inner > 0 else c.USUAL_STRETCH
    request.stretch = min(max(stretch, c.LEAST_STRETCH), 1.0)
    if value > 0 and history.rate.gap:
        factor = _less_noise(history, value, request.stretch, budget / (request.stretch * radius))
    value = min(value * factor, variant.penalty * variant.group / 2)
    if home >= 0:
        places.value[home] = value / typical.level
    for i, amount in enumerate((value, radius * factor, inner * factor, outer * factor)):
        request.own[i] = amount * 2 / variant.group / typical.level
    request.estimated_at = places.arrivals
    request.level = typical.level if history.rate.gap else 0.0
    if value > 0:
        typical.estimates += 1
        share = 1 / min(typical.estimates, c.SHORT_MEMORY)
        typical.usual += (request.own[0] - typical.usual) * share
        typical.stretch += (request.stretch - typical.stretch) * share


@inlined
def _delay_rate(episode: Episode, history: History, age: float, value: float, stay: float) -> float:
    """What a unit of time costs a request that will wait for about `stay` more, or may quit."""
    variant = episode.variant
    delay_rate = 1.0
    if not is_linear(variant):
        ahead = c.DELAY_STAY * stay
        delay_rate = (delay(variant, age + ahead) - delay(variant, age)) / ahead
    if variant.patience:
        delay_rate += max(variant.penalty - value, 0.0) / patience_seen(episode, stay)
    return delay_rate


@inlined
def follow_rate(
    episode: Episode, history: History, features: Rows[Scalable], old_gap: float
) -> None:
    """Move the delay rate and the level, now that the mean gap has changed."""
    typical = history.typical
    if not history.rate.gap:
        return
    before = old_gap * typical.delay_rate
    variant = episode.variant
    if not old_gap:  # the estimates so far were guesses
        typical.delay_rate = delay(variant, history.rate.gap) / history.rate.gap
        typical.estimates = 0
    elif typical.usual and not variant.is_in_paper:
        value = typical.usual * typical.level
        stay = max(2 * typical.stretch * value / typical.delay_rate, history.rate.gap)
        wanted = _delay_rate(episode, history, 0.0, value, stay)
        typical.delay_rate *= (wanted / typical.delay_rate) ** (
            c.DELAY_STEP / max(variant.delay_power, 1)
        )
    if old_gap:
        typical.level *= (history.rate.gap * typical.delay_rate / before) ** typical.stretch
    if not 1 / c.LEVEL_RANGE < typical.level < c.LEVEL_RANGE:
        for site in range(history.places.sites):
            history.places.value[site] *= typical.level
        for request in features:
            request.level /= typical.level
            for i in range(len(request.own)):
                request.own[i] *= typical.level
        typical.log_value += math.log(typical.level)
        typical.usual = typical.usual * typical.level
        typical.level = 1.0


@inlined
def until_next_instant(history: History) -> float:
    """Where requests come together, what the wait for the next of them costs beyond a mean gap."""
    return history.typical.delay_rate * max(history.rate.tick - history.rate.gap, 0.0)


@hot
def bring_up_to_date(episode: Episode, history: History, features: Rows[Scalable]) -> None:
    """Work out each request's value at this moment."""
    typical = history.typical
    variant = episode.variant
    extra = until_next_instant(history)
    for request in features[: episode.waiting]:
        level = typical.level
        age = episode.now - request.time
        urgency = 0.0
        if not variant.is_in_paper and request.own[1] > 0:
            stay = request.stretch * request.own[1] * level / typical.delay_rate
            stay = max(stay, history.rate.gap) if history.rate.gap else wait_costing(variant, stay)
            if history.rate.gap:
                delay_rate = _delay_rate(episode, history, age, request.own[0] * level, stay)
                level *= (delay_rate / typical.delay_rate) ** request.stretch
            urgency = math.exp((age - variant.max_wait) / stay)
        elif age >= variant.max_wait:
            urgency = 1.0
        added = extra + c.AGEING * delay(variant, age) if variant.signed else extra
        value = min(request.own[0] * level + added, variant.penalty)
        request.value = value + urgency * (variant.penalty - value) if urgency else value
        request.radius = request.own[1] * level + added
        request.inner = request.own[2] * level + added
        request.outer = request.own[3] * level + added
