"""Many episodes under the candidate actions, stepped in one compiled call."""

import math
from collections.abc import Sequence

import numpy as np

from mpmd_gym.compiled import compiled, hot
from mpmd_gym.errors import MpmdError
from mpmd_gym.instance import Instance
from mpmd_gym.result import Result
from mpmd_gym.simulator import candidates, observation, rules
from mpmd_gym.simulator.candidates import ACTIONS, CHOICE, IDLE, MENU, PATIENCE
from mpmd_gym.simulator.history import HISTORY, SITES
from mpmd_gym.simulator.settle import settle, settle_few

# `table` is the episode's row of the metric tables, and `paid` the cost that rewards have covered.
SEAT = np.dtype(
    [
        ("episode", rules.EPISODE),
        ("table", "i8"),
        ("paid", "f8"),
        ("menu", MENU),
        ("history", HISTORY),
    ],
    align=True,
)
_MOST_BYTES = 4 * 2**30  # in one array
MASKED, FORCED, OVER = 1, 2, 4  # the bits of a step's flags
START, SKIP = -3, -4  # not actions: "play up to the first choice", and "leave this episode alone"


class Batch:
    """Seats for `size` episodes. The single env is a batch of one."""

    def __init__(self, size: int, end: str) -> None:
        self.end = end
        self.instances: dict[int, Instance] = {}
        self.seats = np.zeros(size, SEAT)
        self.queues = np.zeros((size, 0), rules.QUEUE)
        self.streams = np.zeros((size, 0), rules.STREAM)
        self.tables = np.zeros((size, 0))
        self.masks = np.ones((size, ACTIONS), bool)
        self.scratch = np.zeros((2, SITES))
        self._shared: np.ndarray | None = None

    @classmethod
    def of(cls, instances: Sequence[Instance], end: str) -> "Batch":
        batch = cls(len(instances), end)
        for seat, instance in enumerate(instances):
            batch.load(seat, instance)
        return batch

    def load(self, seat: int, instance: Instance, end: str | None = None) -> None:
        """Seat an instance. The next action there must be START."""
        self.instances[seat] = instance
        metric, total = instance.metric, len(instance)
        if total > self.queues.shape[1]:
            width = total | 1  # an odd one keeps the seats out of each other's cache lines
            self.queues, self.streams = _widen(self.queues, width), _widen(self.streams, width)
        signed = instance.sign is not None
        opening = rules.opening(metric, signed, instance.penalty, end or self.end, total)
        _load(
            self.seats, self.streams, seat, opening, instance.time, instance.point, instance.signs
        )
        self._place_table(seat, metric._packed[2])

    def _place_table(self, seat: int, table: np.ndarray) -> None:
        """Give each seat a copy of its metric, unless all seats play on one and the same."""
        if len(self.seats) == 1 or not self.tables.size:
            self._shared, self.tables = table, table[None]
        if table is self._shared:
            return
        if self._shared is not None:
            self.tables = _widen(
                np.broadcast_to(self._shared, (len(self.seats), len(self._shared))),
                len(self._shared),
            )
            self._shared, self.seats["table"] = None, np.arange(len(self.seats))
        if len(table) > self.tables.shape[1]:
            self.tables = _widen(self.tables, len(table) + 8)
        self.tables[seat, : len(table)] = table

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Play one action in every seat. Returns new arrays of observations, rewards and flags."""
        size = len(self.seats)
        seen = np.zeros((size, observation.SIZE), np.float32)
        rewards, flags = np.zeros(size), np.zeros(size, np.uint8)
        self.step_into(actions, seen, rewards, flags)
        return seen, rewards, flags

    def step_into(
        self, actions: np.ndarray, seen: np.ndarray, rewards: np.ndarray, flags: np.ndarray
    ) -> None:
        if self._step_all(actions, seen, rewards, flags):
            for seat in (flags >= OVER).nonzero()[0].tolist():
                rewards[seat] -= self._settle(seat)

    def _step_all(self, *arrays: np.ndarray) -> int:
        state = self.scratch, self.seats, self.queues, self.streams, self.tables, self.masks
        return step_range(0, len(self.seats), *state, *arrays)

    def step_one(self, action: int) -> tuple[np.ndarray, float, int]:
        """`step` for a batch of one, without its arrays."""
        seen = np.zeros(observation.SIZE, np.float32)
        reward, flags = _step(
            self.seats,
            self.queues,
            self.streams,
            self.tables,
            self.scratch,
            self.masks,
            0,
            action,
            seen,
        )
        if flags >= OVER:
            reward -= self._settle(0)
        return seen, reward, flags

    def _settle(self, seat: int) -> float:
        """End an episode that is over. Returns what is still owed for it."""
        owed = _settle_few(self.seats, self.queues, self.streams, self.tables, seat)
        if math.isnan(owed):
            settle(
                self.instances[seat],
                self.seats["episode"][seat],
                self.queues[seat],
                self.streams[seat],
            )
            return self._settle(seat)
        return owed

    def now(self, seat: int) -> float:
        return float(self.seats["episode"]["now"][seat])

    def costs(self, seat: int) -> dict[str, float]:
        """What an episode has cost so far, in all and by kind."""
        return dict(zip(rules.COSTS, _costs(self.seats, seat), strict=True))

    def result(self, seat: int) -> Result:
        return rules.result(self.seats["episode"][seat], self.streams[seat])


def _widen(array: np.ndarray, width: int) -> np.ndarray:
    if len(array) * width * array.itemsize > _MOST_BYTES:
        raise MpmdError(
            f"{len(array):,} episodes of this size need over {_MOST_BYTES // 2**30} GB "
            "side by side; use fewer envs, requests or points"
        )
    wider = np.zeros((len(array), width), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


@hot
def _load(
    seats: np.ndarray,
    streams: np.ndarray,
    index: int,
    opening: tuple,
    time: np.ndarray,
    point: np.ndarray,
    sign: np.ndarray,
) -> None:
    rules.begin(seats[index].episode, opening)
    rules.load(streams[index], time, point, sign)


@hot
def _costs(seats: np.ndarray, index: int) -> tuple[float, float, float, float]:
    return rules.costs(seats[index].episode)


@compiled
def _settle_few(
    seats: np.ndarray, queues: np.ndarray, streams: np.ndarray, tables: np.ndarray, index: int
) -> float:
    """The cost that rewards have yet to cover, or NaN if the queue is too long to settle here."""
    seat = seats[index]
    if not settle_few(seat.episode, queues[index], streams[index], tables[seat.table]):
        return np.nan
    return rules.costs(seat.episode)[0] - seat.paid


@hot
def advance(
    seat: rules.Record,
    queue: np.ndarray,
    stream: np.ndarray,
    table: np.ndarray,
    scratch: np.ndarray,
    action: int,
) -> int:
    """Play an action, and then every move that leaves no choice. Returns the flags."""
    episode, menu, history, flags = seat.episode, seat.menu, seat.history, 0
    if action == START:
        seat.paid = menu.mean_radius = menu.credit = history.squares = 0.0
        history.quick_gap = history.slow_gap = 0.0
        menu.radii = menu.waits = history.seen = history.held = history.sites = 0
        action = IDLE
    elif not candidates.is_legal(menu, action):
        flags |= MASKED
    while not rules.is_over(episode):
        if action == CHOICE:
            return flags
        first, second, until = candidates.interpret(episode, menu, action)
        if second >= 0:
            rules.match(episode, queue, stream, table, first, second)
        elif first >= 0:
            rules.clear(episode, queue, stream, first)
        else:
            rules.wait(episode, queue, stream, until)
        if not rules.is_over(episode):
            action = candidates.consider(episode, queue, table, history, menu, scratch)
            flags |= FORCED if action >= 0 and menu.waits >= PATIENCE else 0
    menu.pairs, menu.clear[0], menu.clear[1] = 0, -1, -1
    return flags | OVER


@hot
def _step(
    seats: np.ndarray,
    queues: np.ndarray,
    streams: np.ndarray,
    tables: np.ndarray,
    scratch: np.ndarray,
    masks: np.ndarray,
    index: int,
    action: int,
    seen: np.ndarray,
) -> tuple[float, int]:
    """Advance one seat and observe it. Returns the reward and the flags."""
    seat, queue = seats[index], queues[index]
    episode, table = seat.episode, tables[seat.table]
    flags = advance(seat, queue, streams[index], table, scratch, action)
    if flags & OVER:
        for other in range(ACTIONS):
            masks[index, other] = candidates.is_legal(seat.menu, other)
    else:
        observation.describe(episode, queue, table, seat.history, seat.menu, seen, masks[index])
    if action == START:  # its cost, and even its end, are carried into the first step
        return 0.0, 0
    cost = rules.costs(episode)[0]
    reward, seat.paid = seat.paid - cost, cost
    return reward, flags


@hot
def step_range(
    first: int,
    last: int,
    scratch: np.ndarray,
    seats: np.ndarray,
    queues: np.ndarray,
    streams: np.ndarray,
    tables: np.ndarray,
    masks: np.ndarray,
    actions: np.ndarray,
    seen: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
) -> int:
    """Step some of the seats. Returns how many of their episodes ended."""
    ended = 0
    for i in range(first, last):
        if actions[i] != SKIP:
            rewards[i], flags[i] = _step(
                seats, queues, streams, tables, scratch, masks, i, actions[i], seen[i]
            )
            ended += flags[i] >= OVER
    return ended
