"""From an instance to a state, and from a finished state to a result."""

from typing import NamedTuple

import numpy as np

from mpmd_gym.engine.state import EPISODE, PENDING, QUEUED, SCHEDULED, State
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.compiled import Record, blank, hot

ENDS = ("hidden", "settle")
_NO_TIMES, _NO_NUMBERS = np.zeros(0), np.zeros(0, np.int64)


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

    @classmethod
    def of(cls, instance: Instance, end: str) -> "Opening":
        variant, (kind, width, _) = instance.variant, instance.metric.packed
        sign = _NO_NUMBERS if instance.sign is None else instance.sign
        deadline = instance.deadlines if variant.has_deadlines else _NO_TIMES
        requests = instance.time, instance.point, sign, deadline
        return cls(variant.packed, kind, width, end == "settle", *requests)

    @classmethod
    def live(cls, metric: Metric, variant: Variant) -> "Opening":
        return cls(variant.packed, metric.packed.kind, metric.packed.width, False)


@hot
def begin(episode: Record, schedule: np.ndarray, opening: Opening) -> None:
    episode.variant, episode.kind, episode.width = opening.variants[0], opening.kind, opening.width
    episode.settles, episode.total = opening.settles, len(opening.time)
    episode.now, episode.soonest = -np.inf, np.inf
    episode.arrived = episode.waiting = episode.quits = 0
    episode.connection = episode.delay = episode.penalties = episode.waited = 0.0
    _load(schedule, opening, 0)


@hot
def _load(schedule: np.ndarray, opening: Opening, first: int) -> None:
    for i in range(first, len(opening.time)):
        entry = schedule[i]
        entry.time, entry.point, entry.partner = opening.time[i], opening.point[i], PENDING
        entry.sign = opening.sign[i] if len(opening.sign) else 0
        entry.deadline = opening.deadline[i] if len(opening.deadline) else np.inf


def opened(instance: Instance, end: str) -> State:
    """The state before the first arrival, with room for everyone in its queue."""
    episode, schedule = blank(EPISODE, 1)[0], blank(SCHEDULED, len(instance))
    begin(episode, schedule, Opening.of(instance, end))
    return State(episode, blank(QUEUED, len(instance)), schedule, instance.metric.packed.geometry)


def reschedule(state: State, other: Instance) -> None:
    """Take all that has not happened yet from another instance, of the same length."""
    episode = state.episode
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
