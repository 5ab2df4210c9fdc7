"""The rules: arrive, wait, match, clear. Everything that plays an episode calls these.

They work on one episode's rows of plain arrays, so a compiled loop can step many episodes at once:
`episode` is its record, `queue` its pending requests (oldest first), `stream` all its requests, and
`table` its metric. A live queue has an empty stream, and then keeps no record of who has left.
"""

import math
from typing import Any

import numpy as np

from mpmd_gym.compiled import hot, inlined
from mpmd_gym.errors import one_of
from mpmd_gym.metrics import Metric
from mpmd_gym.metrics.kernel import distance
from mpmd_gym.result import CLEARED, Result

Record = Any  # one element of a structured array
# As 64 bits, so that Numba compiles each function once, and not again for narrow types or
# constants.
wide: Any = np.int64
ENDS = ("hidden", "settle")
COSTS = ("cost", "connection", "delay", "penalty")
PENDING = -2


def record(**kinds: str) -> np.dtype:
    """A structured dtype, from the names of its fields under each type."""
    return np.dtype(
        [(name, kind) for kind, names in kinds.items() for name in names.split()], align=True
    )


EPISODE = record(
    f8="now connection delay penalties penalty",  # `penalty` is infinite where clearing is illegal
    i8="kind width signed settle total arrived waiting",
)
STREAM = record(f8="time left", i4="point sign partner")
# The fields from `radius` on are the notes that the candidate interface keeps on each request.
QUEUE = record(f8="time radius inner outer home worth bound", i8="id point sign noted scanned")


def check_end(end: str) -> str:
    return one_of("end", end, ENDS)


def opening(metric: Metric, signed: bool, penalty: float | None, end: str, total: int) -> tuple:
    """An episode's constants, for `begin`."""
    kind, width, _ = metric._packed
    return (
        math.inf if penalty is None else penalty,
        kind,
        width,
        int(signed),
        int(end == "settle"),
        total,
    )


@hot
def begin(episode: Record, constants: tuple) -> None:
    episode.penalty, episode.kind, episode.width, episode.signed, episode.settle, episode.total = (
        constants
    )
    episode.now, episode.arrived, episode.waiting = -np.inf, 0, 0
    episode.connection = episode.delay = episode.penalties = 0.0


@hot
def load(stream: np.ndarray, time: np.ndarray, point: np.ndarray, sign: np.ndarray) -> None:
    for i in range(len(time)):
        entry = stream[i]
        entry.time, entry.point, entry.sign, entry.partner = time[i], point[i], sign[i], PENDING


@inlined
def costs(episode: Record) -> tuple[float, float, float, float]:
    """In the order of COSTS."""
    total = episode.connection + episode.delay + episode.penalties
    return total, episode.connection, episode.delay, episode.penalties


def result(episode: Record, stream: np.ndarray) -> Result:
    played, (_, connection, delay, penalty) = stream[: episode["total"]], costs(episode)
    return Result(
        connection, delay, penalty, played["partner"].astype(np.int64), played["left"].copy()
    )


@inlined
def apart(episode: Record, table: np.ndarray, a: int, b: int) -> float:
    return distance(episode.kind, episode.width, table, a, b)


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
def wait(episode: Record, queue: np.ndarray, stream: np.ndarray, until: float) -> float:
    """Run the clock to `until` or to the next arrival, admit all of that instant, return the
    time."""
    if episode.arrived < episode.total:
        until = min(until, stream[episode.arrived].time)
    if episode.waiting:
        episode.delay += episode.waiting * (until - episode.now)
    episode.now = until
    while episode.arrived < episode.total and stream[episode.arrived].time <= until:
        entry = stream[episode.arrived]
        admit(episode, queue, wide(entry.point), wide(entry.sign))
    return until


@inlined
def leave(episode: Record, queue: np.ndarray, stream: np.ndarray, row: int, partner: int) -> None:
    """Take a request out of the queue."""
    if episode.total:
        entry = stream[queue[row].id]
        entry.partner, entry.left = partner, episode.now
    episode.waiting -= 1
    for i in range(row, episode.waiting):
        queue[i] = queue[i + 1]


@inlined
def match(
    episode: Record, queue: np.ndarray, stream: np.ndarray, table: np.ndarray, i: int, j: int
) -> None:
    """Match the requests in two rows of the queue."""
    i, j = min(i, j), max(i, j)
    older, younger = queue[i].id, queue[j].id
    episode.connection += apart(episode, table, queue[i].point, queue[j].point)
    leave(episode, queue, stream, j, older)
    leave(episode, queue, stream, i, younger)


@inlined
def clear(episode: Record, queue: np.ndarray, stream: np.ndarray, row: int) -> None:
    episode.penalties += episode.penalty
    leave(episode, queue, stream, row, wide(CLEARED))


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
    stream: np.ndarray,
    table: np.ndarray,
    first: int,
    second: int,
) -> None:
    """Match two requests by id, or clear the first if `second` is CLEARED."""
    row = row_of(episode, queue, first)
    if second == CLEARED:
        clear(episode, queue, stream, row)
    else:
        match(episode, queue, stream, table, row, row_of(episode, queue, second))


@inlined
def is_over(episode: Record) -> bool:
    """Whether no move is left to make: all have come and gone, or it is time to settle."""
    return episode.arrived == episode.total and (episode.settle != 0 or episode.waiting == 0)
