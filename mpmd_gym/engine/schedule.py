"""From an instance to a state, and from a finished state to a result."""

from typing import NamedTuple

import numpy as np

from mpmd_gym.engine.state import (
    CAME,
    EPISODE,
    ISSUED,
    NEWS,
    PENDING,
    QUEUED,
    SCHEDULED,
    WITHDRAWN,
    State,
)
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.notices import FALSE
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.compiled import Record, blank, hot

ENDS = ("hidden", "settle")
_NO_TIMES, _NO_NUMBERS = np.zeros(0), np.zeros(0, np.int64)
_NO_NEWS = blank(NEWS, 0)


def check_end(end: str) -> str:
    return one_of("end", end, ENDS)


class Opening(NamedTuple):
    """An episode's constants, and its requests. Signs and deadlines are empty if it has none."""

    variants: np.ndarray  # just one
    kind: int
    width: int
    settles: bool
    time: np.ndarray = _NO_TIMES
    point: np.ndarray = _NO_NUMBERS
    sign: np.ndarray = _NO_NUMBERS
    deadline: np.ndarray = _NO_TIMES
    period: float = 0.0
    news: int = 0  # how many rows `news_of` has
    listens: bool = False

    @classmethod
    def of(cls, instance: Instance, end: str, listens: bool = False) -> "Opening":
        variant, (kind, width, _) = instance.variant, instance.metric.packed
        sign = _NO_NUMBERS if instance.sign is None else instance.sign
        deadline = instance.deadlines if variant.has_deadlines else _NO_TIMES
        requests = instance.time, instance.point, sign, deadline
        clock = instance.period or 0.0, 2 * len(instance.notices or ()), bool(listens)
        return cls(variant.packed, kind, width, end == "settle", *requests, *clock)

    @classmethod
    def live(cls, metric: Metric, variant: Variant, period: float | None = None) -> "Opening":
        kind, width, _ = metric.packed
        return cls(variant.packed, kind, width, False, period=period or 0.0)


def news_of(instance: Instance) -> np.ndarray:
    """All that happens to its notices, in order of time."""
    if not (notices := instance.notices):
        return _NO_NEWS
    time = np.append(notices.issued, notices.closed)
    order, news = np.argsort(time, kind="stable"), blank(NEWS, len(time))
    ids, closing = order % len(notices), np.where(notices.request == FALSE, WITHDRAWN, CAME)
    news["time"], news["id"] = time[order], ids
    news["event"] = np.where(order < len(notices), ISSUED, closing[ids])
    for name in ("point", "sign", "due"):
        news[name] = getattr(notices, name)[ids]
    return news


@hot
def begin(episode: Record, schedule: np.ndarray, opening: Opening) -> None:
    episode.variant, episode.kind, episode.width = opening.variants[0], opening.kind, opening.width
    episode.settles, episode.total = opening.settles, len(opening.time)
    episode.now, episode.soonest = -np.inf, np.inf
    episode.arrived = episode.waiting = episode.quits = 0
    episode.connection = episode.delay = episode.penalties = episode.waited = 0.0
    episode.period, episode.news, episode.listens = opening.period, opening.news, opening.listens
    episode.told = episode.expected = episode.issued = episode.withdrawn = episode.came = 0
    episode.leads = episode.errors = 0.0
    _load(schedule, opening, 0)


@hot
def _load(schedule: np.ndarray, opening: Opening, first: int) -> None:
    for i in range(first, len(opening.time)):
        entry = schedule[i]
        entry.time, entry.point, entry.partner = opening.time[i], opening.point[i], PENDING
        entry.sign = opening.sign[i] if len(opening.sign) else 0
        entry.deadline = opening.deadline[i] if len(opening.deadline) else np.inf


def opened(instance: Instance, end: str, listens: bool = False) -> State:
    """The state before the first arrival, with room for everyone in its queue."""
    episode, schedule = blank(EPISODE, 1)[0], blank(SCHEDULED, len(instance))
    begin(episode, schedule, Opening.of(instance, end, listens))
    queue, geometry = blank(QUEUED, len(instance)), instance.metric.packed.geometry
    return State(episode, queue, schedule, geometry, news_of(instance))


def reschedule(state: State, other: Instance) -> None:
    """Take all that has not happened yet from another instance, of the same length.

    The state must have room for its news.
    """
    episode, news = state.episode, news_of(other)
    episode["news"], told = len(news), episode["told"]
    state.notices[told : len(news)] = news[told:]
    _load(state.schedule, Opening.of(other, "hidden"), episode["arrived"])
    if other.patience is not None:
        pending = state.queue[: episode["waiting"]]
        pending["deadline"], episode["soonest"] = other.deadlines[pending["id"]], -np.inf


def result(state: State) -> Result:
    episode = state.episode
    played = state.schedule[: episode["total"]]
    connection, delay, penalty = (float(episode[x]) for x in ("connection", "delay", "penalties"))
    partner, left = played["partner"].astype(np.int64), played["left"].copy()
    return Result(connection, delay, penalty, partner, left)
