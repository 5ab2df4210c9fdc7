"""The rules: arrive, wait, give up, match, clear. Everything that plays an episode calls these.

They work on plain arrays, so that a compiled loop can step many episodes at once:

- `episode` is the episode's record: its clock, its costs and its constants.
- `queue` holds its pending requests, oldest first.
- `schedule` holds all its requests, and what became of each. A live queue has an empty one.
- `geometry` is its metric, as `metrics.kernel` reads it.
"""

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.metrics import Metric
from mpmd_gym.result import ABANDONED, CLEARED, Result
from mpmd_gym.simulator import costs
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.compiled import Record, hot, inlined, record, wide
from mpmd_gym.support.errors import IllegalMoveError
from mpmd_gym.variant import PACKED, Variant, fits, has_timed_out

ENDS = ("hidden", "settle")
PENDING = -3  # the partner of a request that has not left yet
NOT_PENDING = -1  # the row of a request that has left

EPISODE = np.dtype(
    [
        *record(f8="now connection delay penalties").descr,
        *record(i8="kind width settle total arrived waiting").descr,
        ("soonest", "f8"),  # no pending request has an earlier deadline
        ("waited", "f8"),  # where requests have a patience: all waits together,
        ("quits", "i8"),  # and how many have given up before the maximum wait
        ("variant", PACKED),
    ],
    align=True,
)
SCHEDULED = record(f8="time deadline left", i4="point sign partner")
QUEUED = record(f8="time deadline", i8="id point sign")
_NO_DEADLINES = np.zeros(0)


def check_end(end: str) -> str:
    return one_of("end", end, ENDS)


def opening(metric: Metric, variant: Variant, end: str, total: int) -> tuple:
    """An episode's constants, for `begin`."""
    kind, width, _ = metric.packed
    return variant.packed, kind, width, int(end == "settle"), total


@hot
def begin(episode: Record, constants: tuple) -> None:
    variant, episode.kind, episode.width, episode.settle, episode.total = constants
    episode.variant = variant[0]
    episode.now, episode.soonest, episode.arrived, episode.waiting = -np.inf, np.inf, 0, 0
    episode.connection = episode.delay = episode.penalties = episode.waited = 0.0
    episode.quits = 0


def columns(instance: Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """An instance's requests, for `load`."""
    deadlines = instance.deadlines if instance.variant.has_deadlines else _NO_DEADLINES
    return instance.time, instance.point, instance.signs, deadlines


@hot
def load(
    schedule: np.ndarray,
    time: np.ndarray,
    point: np.ndarray,
    sign: np.ndarray,
    deadline: np.ndarray,
) -> None:
    for i in range(len(time)):
        entry = schedule[i]
        entry.time, entry.point, entry.sign, entry.partner = time[i], point[i], sign[i], PENDING
        entry.deadline = deadline[i] if len(deadline) else np.inf


def scheduled(instance: Instance, end: str) -> tuple[np.ndarray, np.ndarray]:
    """An episode that is about to begin, in an array of one, and its schedule."""
    episodes, schedule = np.zeros(1, EPISODE), np.zeros(len(instance), SCHEDULED)
    begin(episodes[0], opening(instance.metric, instance.variant, end, len(instance)))
    load(schedule, *columns(instance))
    return episodes, schedule


def reschedule(episode: Record, queue: np.ndarray, schedule: np.ndarray, other: Instance) -> None:
    """Take all that has not happened yet from another instance, of the same length."""
    arrived, pending = episode["arrived"], queue[: episode["waiting"]]
    load(schedule[arrived:], *(column[arrived:] for column in columns(other)))
    if other.patience is not None:
        pending["deadline"], episode["soonest"] = other.deadlines[pending["id"]], -np.inf


def result(episode: Record, schedule: np.ndarray) -> Result:
    played, (_, connection, delay, penalty) = schedule[: episode["total"]], costs.so_far(episode)
    return Result(
        connection, delay, penalty, played["partner"].astype(np.int64), played["left"].copy()
    )


@inlined
def admit(episode: Record, queue: np.ndarray, point: int, sign: int, deadline: float) -> None:
    """A request arrives now."""
    request = queue[episode.waiting]
    request.id = episode.arrived
    request.point = point
    request.sign = sign
    request.time = episode.now
    request.deadline = deadline
    episode.soonest = min(episode.soonest, deadline)
    episode.waiting += 1
    episode.arrived += 1


@hot
def next_deadline(episode: Record, queue: np.ndarray) -> float:
    episode.soonest = np.inf
    for request in queue[: episode.waiting]:
        episode.soonest = min(episode.soonest, request.deadline)
    return episode.soonest


@inlined
def wait(episode: Record, queue: np.ndarray, schedule: np.ndarray, until: float) -> float:
    """Run the clock to `until`, or to the next arrival if that is sooner, and return the time.

    All the requests of that instant are admitted. But if the clock would pass a deadline, it stops
    there, and those requests give up. So a request can be served at the instant of its deadline.
    """
    if not until >= episode.now:
        raise IllegalMoveError("it waited until a time that is past; give one from now on")
    if episode.arrived < episode.total:
        until = min(until, schedule[episode.arrived].time)
    passes_deadline = until > episode.soonest and until > next_deadline(episode, queue)
    until = episode.soonest if passes_deadline else until
    episode.delay += costs.delay(episode, queue, until)
    if episode.variant.patience and episode.waiting:
        episode.waited += episode.waiting * (until - episode.now)
    episode.now = until
    if passes_deadline:
        _let_go(episode, queue, schedule)
    while episode.arrived < episode.total and schedule[episode.arrived].time <= until:
        entry = schedule[episode.arrived]
        admit(episode, queue, wide(entry.point), wide(entry.sign), entry.deadline)
    return until


@hot
def _let_go(episode: Record, queue: np.ndarray, schedule: np.ndarray) -> None:
    for row in range(episode.waiting - 1, -1, -1):
        if queue[row].deadline <= episode.now:
            give_up(episode, queue, schedule, row)


@hot
def give_up(episode: Record, queue: np.ndarray, schedule: np.ndarray, row: int) -> None:
    """A request leaves by itself. In a live queue with no penalty, that is free."""
    episode.quits += not has_timed_out(episode.variant, queue[row].time, episode.now)
    episode.penalties += episode.variant.penalty if episode.variant.penalty < np.inf else 0.0
    leave(episode, queue, schedule, row, wide(ABANDONED))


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
def pay_width(episode: Record, width: float) -> None:
    if width > episode.variant.max_distance:
        raise IllegalMoveError("it made a match beyond the maximum distance; keep within that")
    episode.connection += width


@inlined
def match(
    episode: Record, queue: np.ndarray, schedule: np.ndarray, geometry: np.ndarray, i: int, j: int
) -> None:
    """Match the requests in two rows of the queue."""
    i, j = min(i, j), max(i, j)
    if not 0 <= i < j < episode.waiting:
        raise IllegalMoveError("it matched a request that is not pending; match two that are")
    if episode.variant.group != 2 or not fits(queue[i].sign, queue[j].sign):
        raise IllegalMoveError("it matched two requests that do not fit; match those that do")
    older, younger = queue[i].id, queue[j].id
    pay_width(episode, costs.connection(episode, geometry, queue[i].point, queue[j].point))
    leave(episode, queue, schedule, j, older)
    leave(episode, queue, schedule, i, younger)


@inlined
def clear(episode: Record, queue: np.ndarray, schedule: np.ndarray, row: int) -> None:
    """At the maximum wait, that counts as giving up, so that no agent can hide such losses."""
    if not 0 <= row < episode.waiting:
        raise IllegalMoveError("it cleared a request that is not pending; clear one that is")
    if episode.variant.penalty == np.inf:
        raise IllegalMoveError("it cleared a request, which needs a penalty")
    is_due = has_timed_out(episode.variant, queue[row].time, episode.now)
    episode.penalties += episode.variant.penalty
    leave(episode, queue, schedule, row, ABANDONED if is_due else CLEARED)


@inlined
def row_of(episode: Record, queue: np.ndarray, request: int) -> int:
    """The row of the queue that holds the request with this id, or NOT_PENDING."""
    row = row_among(queue, episode.waiting, request)
    return row if episode.waiting and queue[row].id == request else NOT_PENDING


@inlined
def row_among(rows: np.ndarray, count: int, request: int) -> int:
    """The same for the first `count` rows of any table that is in order of id."""
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        if rows[middle].id < request:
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


@inlined
def is_endless(episode: Record, queue: np.ndarray, until: float) -> bool:
    """Whether a wait would never end, since nobody is left to arrive or to give up."""
    is_open = until == np.inf and episode.arrived == episode.total
    return is_open and next_deadline(episode, queue) == np.inf
