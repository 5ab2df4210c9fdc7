"""The latest arrivals: at most `WINDOW` of them, at no more than `SITES` distinct points."""

from mpmd_gym.engine.state import Episode, Pending
from mpmd_gym.support.compiled import inlined
from mpmd_gym.support.compiled.records import Int32, Record, Rows, array

WINDOW = 1_024
SITES = 256


class Gaps(Record):
    """What the observations read about the arrival rate, whichever way it is estimated."""

    last: float  # the time of the latest arrival
    gap: float  # the mean time between arrivals, or 0 while that is unknown
    quick_gap: float  # the same over only a few arrivals,
    slow_gap: float  # and over a few dozen


class Counts(Record):
    """What they read about a window of the latest arrivals. Each point among those is a *site*."""

    arrivals: int  # how many the window has taken in
    held: int  # how many of them it still holds
    sites: int
    squares: float  # the sum of the sites' squared counts
    even: float  # the part of the spread in the counts that chance alone explains


class Site(Record):
    value: float  # the candidate actions' latest estimates there: see `Estimates`
    radius: float
    inner: float
    outer: float
    point: Int32
    count: Int32  # of its arrivals in the window,
    surplus: Int32  # and the sum of their signs


class Arrival(Record):
    time: float
    point: Int32
    sign: Int32


class History(Gaps, Counts):
    site: Rows[Site] = array(SITES + 1)
    ring: Rows[Arrival] = array(WINDOW)  # the window; each arrival takes the place of the oldest


@inlined
def _count(history: History, point: int, sign: int, change: int) -> None:
    at = history.sites
    sites = history.site
    for other in range(history.sites):
        at = other if sites[other].point == point else at
    site = sites[at]
    if at == history.sites:
        site.point = point
        site.count = 0
        site.surplus = 0
        site.value = 0.0
        site.radius = 0.0
        history.sites += 1
    history.squares += 2 * change * site.count + 1
    history.held += change
    site.count += change
    site.surplus += change * sign
    if site.count == 0:
        history.sites -= 1
        sites[at] = sites[history.sites]


@inlined
def _oldest(history: History) -> Arrival:
    return history.ring[(history.arrivals - history.held) % WINDOW]


@inlined
def forget(history: History) -> None:
    history.arrivals = history.held = history.sites = 0
    history.squares = history.quick_gap = history.slow_gap = 0.0


@inlined
def remember(history: History, request: Pending) -> None:
    while history.held == WINDOW or history.sites == SITES:
        _count(history, _oldest(history).point, _oldest(history).sign, -1)
    _count(history, request.point, request.sign, 1)
    slot = history.ring[history.arrivals % WINDOW]
    slot.time = request.time
    slot.point = request.point
    slot.sign = request.sign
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
def patience_seen(episode: Episode, usual_wait: float) -> float:
    """The mean patience, as far as those who gave up have shown it. At first it is eight waits."""
    return (episode.waited + 8 * usual_wait) / (episode.quits + 1)
