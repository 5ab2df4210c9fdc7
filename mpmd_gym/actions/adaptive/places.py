"""Where the latest `PLACES_WINDOW` requests arrived. Each distinct point among them is a *site*."""

from mpmd_gym.actions.adaptive.constants import PLACES_WINDOW
from mpmd_gym.support.compiled import Record, hot, inlined

PLACES = [
    ("arrivals", "i8"),  # how many the window has taken in
    ("held", "i8"),  # how many of them it still holds
    ("sites", "i8"),
    ("singles", "i8"),  # the sites with just one arrival
    ("squares", "f8"),  # the sum of the sites' squared counts
    ("even", "f8"),  # the part of the spread in the counts that chance alone explains
    ("count", "f8", PLACES_WINDOW),  # by site: its arrivals, the sum of their signs,
    ("surplus", "f8", PLACES_WINDOW),
    ("worth", "f8", PLACES_WINDOW),  # the latest estimate there, and its point
    ("point", "i4", PLACES_WINDOW),
    ("ring_point", "i4", PLACES_WINDOW),  # by arrival, in a ring
    ("ring_sign", "i1", PLACES_WINDOW),
]


@inlined
def forget(places: Record) -> None:
    places.arrivals = places.held = places.sites = places.singles = 0
    places.squares = 0.0


@inlined
def site_of(places: Record, point: int) -> int:
    """The site at a point, or -1."""
    found = 0
    for site in range(places.sites):
        found += (site + 1) * (places.point[site] == point)
    return found - 1


@inlined
def _count(places: Record, point: int, sign: int, change: int) -> None:
    at = site_of(places, point)
    if at < 0:
        at, places.sites = places.sites, places.sites + 1
        places.point[at] = point
        places.count[at] = places.surplus[at] = places.worth[at] = 0.0
    places.squares += 2 * change * places.count[at] + 1
    places.singles += int(places.count[at] + change == 1) - int(places.count[at] == 1)
    places.held += change
    places.count[at] += change
    places.surplus[at] += change * sign
    if places.count[at] == 0:
        last = places.sites = places.sites - 1
        places.point[at], places.worth[at] = places.point[last], places.worth[last]
        places.count[at], places.surplus[at] = places.count[last], places.surplus[last]


@hot
def remember(places: Record, point: int, sign: int) -> None:
    slot = places.arrivals % PLACES_WINDOW
    if places.held == PLACES_WINDOW:
        _count(places, places.ring_point[slot], places.ring_sign[slot], -1)
    places.ring_point[slot], places.ring_sign[slot] = point, sign
    _count(places, places.ring_point[slot], places.ring_sign[slot], 1)
    places.arrivals += 1
    mean = places.held / places.sites
    places.even = mean / max(places.squares / places.sites - mean * mean, mean)
