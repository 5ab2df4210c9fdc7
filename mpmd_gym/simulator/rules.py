"""The rules: arrive, wait, match, clear. Everything that plays an episode calls these.

They work on plain arrays, so that a compiled loop can step many episodes at once:

- `episode` is the episode's record: its clock, its costs and its constants.
- `queue` holds its pending requests, oldest first.
- `schedule` holds all its requests, and what became of each. A live queue has an empty one.
- `geometry` is its metric, as `metrics.kernel` reads it.
"""

import math

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.metrics import Metric
from mpmd_gym.result import CLEARED, Result
from mpmd_gym.simulator import costs
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.compiled import Record, hot, inlined, record, wide
from mpmd_gym.variant import Variant

ENDS = ("hidden", "settle")
PENDING = -2  # the partner of a request that has not left yet

EPISODE = record(
    f8="now connection delay penalties penalty",  # `penalty` is infinite where clearing is illegal
    i8="kind width signed settle total arrived waiting",
)
SCHEDULED = record(f8="time left", i4="point sign partner")
QUEUED = record(f8="time", i8="id point sign")


def check_end(end: str) -> str:
    return one_of("end", end, ENDS)


def opening(metric: Metric, variant: Variant, end: str, total: int) -> tuple:
    """An episode's constants, for `begin`."""
    kind, width, _ = metric.packed
    penalty = variant.penalty or math.inf
    return penalty, kind, width, int(variant.signed), int(end == "settle"), total


@hot
def begin(episode: Record, constants: tuple) -> None:
    episode.penalty, episode.kind, episode.width, episode.signed, episode.settle, episode.total = (
        constants
    )
    episode.now, episode.arrived, episode.waiting = -np.inf, 0, 0
    episode.connection = episode.delay = episode.penalties = 0.0


@hot
def load(schedule: np.ndarray, time: np.ndarray, point: np.ndarray, sign: np.ndarray) -> None:
    for i in range(len(time)):
        entry = schedule[i]
        entry.time, entry.point, entry.sign, entry.partner = time[i], point[i], sign[i], PENDING


def scheduled(instance: Instance, end: str) -> tuple[np.ndarray, np.ndarray]:
    """An episode that is about to begin, in an array of one, and its schedule."""
    episodes, schedule = np.zeros(1, EPISODE), np.zeros(len(instance), SCHEDULED)
    begin(episodes[0], opening(instance.metric, instance.variant, end, len(instance)))
    load(schedule, instance.time, instance.point, instance.signs)
    return episodes, schedule


def reschedule(schedule: np.ndarray, arrived: int, instance: Instance) -> None:
    """Take the requests that have not arrived from another instance, of the same length."""
    load(
        schedule[arrived:],
        instance.time[arrived:],
        instance.point[arrived:],
        instance.signs[arrived:],
    )


def result(episode: Record, schedule: np.ndarray) -> Result:
    played, (_, connection, delay, penalty) = schedule[: episode["total"]], costs.so_far(episode)
    return Result(
        connection, delay, penalty, played["partner"].astype(np.int64), played["left"].copy()
    )


@inlined
def admit(episode: Record, queue: np.ndarray, point: int, sign: int) -> None:
    """A request arrives now."""
    request = queue[episode.waiting]
    request.id = episode.arrived
    request.point = point
    request.sign = sign
    request.time = episode.now
    episode.waiting += 1
    episode.arrived += 1


@inlined
def wait(episode: Record, queue: np.ndarray, schedule: np.ndarray, until: float) -> float:
    """Run the clock to `until`, or to the next arrival if that is sooner, and return the time.

    All the requests of that instant are admitted.
    """
    if episode.arrived < episode.total:
        until = min(until, schedule[episode.arrived].time)
    episode.delay += costs.delay(episode, until)
    episode.now = until
    while episode.arrived < episode.total and schedule[episode.arrived].time <= until:
        entry = schedule[episode.arrived]
        admit(episode, queue, wide(entry.point), wide(entry.sign))
    return until


@inlined
def leave(episode: Record, queue: np.ndarray, schedule: np.ndarray, row: int, partner: int) -> None:
    """Take a request out of the queue."""
    if episode.total:
        entry = schedule[queue[row].id]
        entry.partner, entry.left = partner, episode.now
    episode.waiting -= 1
    for i in range(row, episode.waiting):
        queue[i] = queue[i + 1]


@inlined
def match(
    episode: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray, i: int, j: int
) -> None:
    """Match the requests in two rows of the queue."""
    i, j = min(i, j), max(i, j)
    older, younger = queue[i].id, queue[j].id
    episode.connection += costs.connection(episode, geometry, queue[i].point, queue[j].point)
    leave(episode, queue, schedule, j, older)
    leave(episode, queue, schedule, i, younger)


@inlined
def clear(episode: Record, queue: np.ndarray, schedule: np.ndarray, row: int) -> None:
    episode.penalties += episode.penalty
    leave(episode, queue, schedule, row, wide(CLEARED))


@inlined
def row_of(episode: Record, queue: np.ndarray, request: int) -> int:
    """The row of the queue that holds the pending request with this id."""
    low, high = 0, episode.waiting - 1
    while low < high:
        middle = (low + high) // 2
        if queue[middle].id < request:
            low = middle + 1
        else:
            high = middle
    return low


@hot
def release(
    episode: Record,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
    first: int,
    second: int,
) -> None:
    """Match two requests by id, or clear the first if `second` is CLEARED."""
    row = row_of(episode, queue, first)
    if second == CLEARED:
        clear(episode, queue, schedule, row)
    else:
        match(episode, queue, schedule, geometry, row, row_of(episode, queue, second))


@inlined
def is_over(episode: Record) -> bool:
    """Whether no move is left to make: all have come and gone, or it is time to settle."""
    return episode.arrived == episode.total and (episode.settle != 0 or episode.waiting == 0)
