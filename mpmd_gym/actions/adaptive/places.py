"""Where the latest `PLACES_WINDOW` requests arrived. Each distinct point among them is a *site*."""

from mpmd_gym.actions.adaptive.constants import PLACES_WINDOW
from mpmd_gym.actions.history import Counts
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Floats, Ints8, Ints32, array


class Places(Counts):
    singles: int  # the sites with just one arrival
    count: Floats = array(PLACES_WINDOW)  # by site: its arrivals,
    surplus: Floats = array(PLACES_WINDOW)  # the sum of their signs,
    value: Floats = array(PLACES_WINDOW)  # the latest estimate there, in levels,
    point: Ints32 = array(PLACES_WINDOW)  # and its point
    ring_point: Ints32 = array(PLACES_WINDOW)  # by arrival; each takes the place of the oldest
    ring_sign: Ints8 = array(PLACES_WINDOW)


@inlined
def forget(places: Places) -> None:
    places.arrivals = places.held = places.sites = places.singles = 0
    places.squares = 0.0


@inlined
def site_of(places: Places, point: int) -> int:
    """The site at a point, or -1."""
    found = 0
    for site in range(places.sites):
        found += (site + 1) * (places.point[site] == point)
    return found - 1


@inlined
def _count(places: Places, point: int, sign: int, change: int) -> None:
    at = site_of(places, point)
    if at < 0:
        at = places.sites
        places.sites = places.sites + 1
        places.point[at] = point
        places.count[at] = places.surplus[at] = places.value[at] = 0.0
    places.squares += 2 * change * places.count[at] + 1
    places.singles += int(places.count[at] + change == 1) - int(places.count[at] == 1)
    places.held += change
    places.count[at] += change
    places.surplus[at] += change * sign
    if places.count[at] == 0:
        last = places.sites = places.sites - 1
        places.point[at] = places.point[last]
        places.value[at] = places.value[last]
        places.count[at] = places.count[last]
        places.surplus[at] = places.surplus[last]


@hot
def remember(places: Places, point: int, sign: int) -> None:
    slot = places.arrivals % PLACES_WINDOW
    if places.held == PLACES_WINDOW:
        _count(places, places.ring_point[slot], places.ring_sign[slot], -1)
    places.ring_point[slot] = point
    places.ring_sign[slot] = sign
    _count(places, places.ring_point[slot], places.ring_sign[slot], 1)
    places.arrivals += 1
    mean = places.held / places.sites
    places.even = mean / max(places.squares / places.sites - mean * mean, mean)
