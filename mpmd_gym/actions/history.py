"""The latest arrivals: at most `WINDOW` of them, at no more than `SITES` distinct points."""

from mpmd_gym.support.compiled import Record, inlined, record

WINDOW, SITES = 1_024, 256

# A distinct point in the window. The candidate actions keep their latest estimates there too.
SITE = record(f8="worth radius inner outer", i4="point count surplus")
ARRIVAL = record(f8="time", i4="point sign")
HISTORY = record(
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


@inlined
def patience_seen(episode: Record, usual_wait: float) -> float:
    """The mean patience, as far as those who gave up have shown it. At first it is eight waits."""
    return (episode.waited + 8 * usual_wait) / (episode.quits + 1)
