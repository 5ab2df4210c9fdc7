"""From an instance to a state, and from a finished state to a result."""

from typing import NamedTuple

import numpy as np

from mpmd_gym.engine.state import (
    CAME,
    ISSUED,
    PENDING,
    WITHDRAWN,
    Episode,
    NoticeEvent,
    Queued,
    Scheduled,
    State,
)
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.notices import FALSE
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import Packed, Variant
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.compiled import hot
from mpmd_gym.support.compiled.records import Rows, blank

ENDS = ("hidden", "settle")
_NO_TIMES = np.zeros(0)
_NO_NUMBERS = np.zeros(0, np.int64)
_NO_EVENTS = blank(NoticeEvent, 0)


def check_end(end: str) -> str:
    return one_of("end", end, ENDS)


class Opening(NamedTuple):
    """An episode's constants, and its requests. Signs and deadlines are empty if it has none."""

    variants: Rows[Packed]  # just one
    kind: int
    width: int
    settles: bool
    time: np.ndarray = _NO_TIMES
    point: np.ndarray = _NO_NUMBERS
    sign: np.ndarray = _NO_NUMBERS
    deadline: np.ndarray = _NO_TIMES
    period: float = 0.0
    events: int = 0  # how many rows `events_of` has
    listens: bool = False

    @classmethod
    def of(cls, instance: Instance, end: str, listens: bool = False) -> "Opening":
        variant = instance.variant
        (kind, width, _) = instance.metric.packed
        sign = _NO_NUMBERS if instance.sign is None else instance.sign
        deadline = instance.deadlines if variant.has_deadlines else _NO_TIMES
        requests = instance.time, instance.point, sign, deadline
        clock = instance.period or 0.0, 2 * len(instance.notices or ()), bool(listens)
        return cls(variant.packed, kind, width, end == "settle", *requests, *clock)

    @classmethod
    def live(cls, metric: Metric, variant: Variant, period: float | None = None) -> "Opening":
        kind, width, _ = metric.packed
        return cls(variant.packed, kind, width, False, period=period or 0.0)


def events_of(instance: Instance) -> Rows[NoticeEvent]:
    """All that happens to its notices, in order of time."""
    if not (notices := instance.notices):
        return _NO_EVENTS
    time = np.append(notices.issued, notices.closed)
    order = np.argsort(time, kind="stable")
    events = blank(NoticeEvent, len(time))
    ids = order % len(notices)
    closing = np.where(notices.request == FALSE, WITHDRAWN, CAME)
    events["time"] = time[order]
    events["id"] = ids
    events["event"] = np.where(order < len(notices), ISSUED, closing[ids])
    for name in ("point", "sign", "due"):
        events[name] = getattr(notices, name)[ids]
    return events


@hot
def begin(episode: Episode, schedule: Rows[Scheduled], opening: Opening) -> None:
    episode.variant = opening.variants[0]
    episode.kind = opening.kind
    episode.width = opening.width
    episode.settles = opening.settles
    episode.total = len(opening.time)
    episode.now = -np.inf
    episode.soonest = np.inf
    episode.arrived = episode.waiting = episode.quits = 0
    episode.connection = episode.delay = episode.penalties = episode.waited = 0.0
    episode.period = opening.period
    episode.events = opening.events
    episode.listens = opening.listens
    episode.processed = episode.expected = episode.issued = episode.withdrawn = episode.came = 0
    episode.leads = episode.errors = 0.0
    _load(schedule, opening, 0)


@hot
def _load(schedule: Rows[Scheduled], opening: Opening, first: int) -> None:
    for i in range(first, len(opening.time)):
        entry = schedule[i]
        entry.time = opening.time[i]
        entry.point = opening.point[i]
        entry.partner = PENDING
        entry.sign = opening.sign[i] if len(opening.sign) else 0
        entry.deadline = opening.deadline[i] if len(opening.deadline) else np.inf


def opened(instance: Instance, end: str, listens: bool = False) -> State:
    """The state before the first arrival, with room for everyone in its queue."""
    episode = blank(Episode)
    schedule = blank(Scheduled, len(instance))
    begin(episode, schedule, Opening.of(instance, end, listens))
    queue = blank(Queued, len(instance))
    geometry = instance.metric.packed.geometry
    return State(episode, queue, schedule, geometry, events_of(instance))


def reschedule(state: State, other: Instance) -> None:
    """Take all that has not happened yet from another instance, of the same length.

    The state must have room for its events.
    """
    episode = state.episode
    events = events_of(other)
    episode["events"] = len(events)
    processed = episode["processed"]
    state.notices[processed : len(events)] = events[processed:]
    _load(state.schedule, Opening.of(other, "hidden"), episode["arrived"])
    if other.patience is not None:
        pending = state.queue[: episode["waiting"]]
        pending["deadline"] = other.deadlines[pending["id"]]
        episode["soonest"] = -np.inf


def result(state: State) -> Result:
    episode = state.episode
    played = state.schedule[: episode["total"]]
    connection, delay, penalty = (float(episode[x]) for x in ("connection", "delay", "penalties"))
    partner = played["partner"].astype(np.int64)
    left = played["left"].copy()
    return Result(connection, delay, penalty, partner, left)
