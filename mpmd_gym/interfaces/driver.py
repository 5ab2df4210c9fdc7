"""Many episodes under one interface, stepped in one compiled call."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.interfaces import base
from mpmd_gym.interfaces.base import CHOICE, GROUP, IDLE, Interface
from mpmd_gym.result import Result
from mpmd_gym.simulator import costs, rules
from mpmd_gym.simulator.settle import settle, settle_few
from mpmd_gym.support.compiled import Record, compiled, hot, inlined
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named
from mpmd_gym.variant import Variant

_MOST_BYTES = 4 * 2**30  # in one array
MASKED, FORCED, OVER = 1, 2, 4  # the bits of a step's flags
START = -3  # not an action: play a new episode up to its first choice
SKIP = -4  # not an action: leave this episode alone


class Driver:
    """Seats for `size` episodes. The single env is a driver with one seat."""

    def __init__(self, interface: Interface, size: int, end: str) -> None:
        self.interface, self.end = interface, end
        self.instances: dict[int, Instance] = {}
        self.seats = np.zeros(size, _seat(interface))
        self.queues = np.zeros((size, 0), rules.QUEUED)
        self.notes = np.zeros((size, 0), interface.note)
        self.schedules = np.zeros((size, 0), rules.SCHEDULED)
        self.geometries = np.zeros((size, 0))
        self.masks = np.ones((size, interface.actions), bool)
        self.scratch = np.zeros(interface.scratch)
        self._shared: np.ndarray | None = None
        self._playable: Variant | None = None  # the latest variant that was checked

    @classmethod
    def of(cls, interface: Interface, instances: Sequence[Instance], end: str) -> "Driver":
        driver = cls(interface, len(instances), end)
        for seat, instance in enumerate(instances):
            driver.load(seat, instance)
        return driver

    def __len__(self) -> int:
        return len(self.seats)

    @property
    def arrays(self) -> tuple[Any, Any, Any, Any, Any, Any]:
        """All that the compiled loops work on, in the order in which they take it."""
        return self.seats, self.queues, self.notes, self.schedules, self.geometries, self.masks

    @property
    def episodes(self) -> np.ndarray:
        return self.seats["episode"]

    def with_future(self, instance: Instance) -> "Driver":
        """A copy of a driver with one seat, whose arrivals to come are those of `instance`."""
        other = copy.copy(self)
        for name in ("seats", "queues", "notes", "schedules", "masks", "scratch"):
            array = getattr(self, name)  # as bytes, which is far quicker than field by field
            setattr(other, name, array.view(np.uint8).copy().view(array.dtype))
        other.instances = {0: instance}
        rules.reschedule(other.episodes[0], other.queues[0], other.schedules[0], instance)
        return other

    def arrived(self, seat: int) -> int:
        return int(self.episodes["arrived"][seat])

    def all_costs(self) -> np.ndarray:
        """A row for each of `costs.NAMES`, with what each seat has cost so far."""
        out = np.empty((len(costs.NAMES), len(self)))
        _all_costs(self.seats, out)
        return out

    def load(self, seat: int, instance: Instance, end: str | None = None) -> None:
        """Seat an instance. The next action there must be START."""
        if instance.variant is not self._playable:
            self._check(instance.variant)
        self.instances[seat] = instance
        total = len(instance)
        if total > self.queues.shape[1]:
            width = total | 1  # an odd one keeps the seats out of each other's cache lines
            self.notes, self.queues, self.schedules = (
                _widen(array, width) for array in (self.notes, self.queues, self.schedules)
            )
        opening = rules.opening(instance.metric, instance.variant, end or self.end, total)
        _load(self.seats, self.schedules, seat, opening, *rules.columns(instance))
        self._place_geometry(seat, instance.metric.packed.geometry)

    def _check(self, variant: Variant) -> None:
        if words := self.interface.obstacle(variant):
            raise MpmdError(
                f"the actions {self.interface.name} have no room for {words}; make an env for "
                f"that kind of instance, with {named('actions', 'queue')}"
            )
        self._playable = variant

    def _place_geometry(self, seat: int, geometry: np.ndarray) -> None:
        """Give each seat a copy of its metric, unless all seats play on one and the same."""
        if len(self) == 1 or not self.geometries.size:
            self._shared, self.geometries = geometry, geometry[None]
        if geometry is self._shared:
            return
        if self._shared is not None:
            length = len(self._shared)
            self.geometries = _widen(np.broadcast_to(self._shared, (len(self), length)), length)
            self._shared, self.seats["geometry"] = None, np.arange(len(self))
        if len(geometry) > self.geometries.shape[1]:
            self.geometries = _widen(self.geometries, len(geometry) + 8)
        self.geometries[seat, : len(geometry)] = geometry

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Play one action in every seat. Returns new arrays of observations, rewards and flags."""
        observations = np.zeros((len(self), self.interface.size), np.float32)
        rewards, flags = np.zeros(len(self)), np.zeros(len(self), np.uint8)
        self.step_into(actions, observations, rewards, flags)
        return observations, rewards, flags

    def step_into(
        self, actions: np.ndarray, observations: np.ndarray, rewards: np.ndarray, flags: np.ndarray
    ) -> None:
        records = observations.reshape(-1).view(self.interface.observation)
        if self._step_all(actions, records, rewards, flags):
            for seat in (flags >= OVER).nonzero()[0].tolist():
                rewards[seat] -= self._settle(seat)

    def _step_all(self, *step: np.ndarray) -> int:
        return step_range(0, len(self), self.scratch, *self.arrays, *step)

    def step_one(self, action: int) -> tuple[np.ndarray, float, int]:
        """`step` for a driver with one seat, without its arrays."""
        memory = bytearray(self.interface.observation.itemsize)  # np.zeros is slow for records
        observation = np.frombuffer(memory, self.interface.observation)
        reward, flags = _step(self.scratch, *self.arrays, 0, action, observation)
        if flags >= OVER:
            reward -= self._settle(0)
        return np.frombuffer(memory, np.float32), reward, flags

    def play_out(self, loop: Callable[..., None], policy: Any) -> list[Result]:
        """Have a compiled loop over `step_seat` play all the episodes, from start to end."""
        flat = np.zeros(self.interface.size, np.float32)
        loop(policy, (self.scratch, *self.arrays), flat.view(self.interface.observation), flat)
        for seat in range(len(self)):
            self._settle(seat)
        return [self.result(seat) for seat in range(len(self))]

    def _settle(self, seat: int) -> float:
        """End an episode that is over. Returns what is still owed for it."""
        owed = _settle_few(self.seats, self.queues, self.schedules, self.geometries, seat)
        if math.isnan(owed):
            episode = self.episodes[seat]
            settle(self.instances[seat], episode, self.queues[seat], self.schedules[seat])
            return self._settle(seat)
        return owed

    def now(self, seat: int) -> float:
        return float(self.episodes["now"][seat])

    def costs(self, seat: int) -> dict[str, float]:
        """What an episode has cost so far, in all and by kind."""
        return dict(zip(costs.NAMES, _costs(self.seats, seat), strict=True))

    def result(self, seat: int) -> Result:
        return rules.result(self.episodes[seat], self.schedules[seat])


@cache
def _seat(interface: Interface) -> np.dtype:
    """Made only once: given an equal dtype that is another object, Numba is slow at every call."""
    fields = [
        ("episode", rules.EPISODE),
        ("geometry", "i8"),  # its row of `geometries`
        ("paid", "f8"),  # the cost that rewards have covered so far
        ("state", interface.state),
    ]
    return np.dtype(fields, align=True)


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
    schedules: np.ndarray,
    index: int,
    opening: tuple,
    time: np.ndarray,
    point: np.ndarray,
    sign: np.ndarray,
    deadline: np.ndarray,
) -> None:
    rules.begin(seats[index].episode, opening)
    rules.load(schedules[index], time, point, sign, deadline)


@hot
def _costs(seats: np.ndarray, index: int) -> tuple[float, float, float, float]:
    return costs.so_far(seats[index].episode)


@hot
def _all_costs(seats: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(seats)):
        out[0, i], out[1, i], out[2, i], out[3, i] = costs.so_far(seats[i].episode)


@compiled
def _settle_few(
    seats: np.ndarray, queues: np.ndarray, schedules: np.ndarray, geometries: np.ndarray, index: int
) -> float:
    """The cost that rewards have yet to cover, or NaN if the queue is too long to settle here."""
    seat = seats[index]
    if not settle_few(seat.episode, queues[index], schedules[index], geometries[seat.geometry]):
        return np.nan
    return costs.so_far(seat.episode)[0] - seat.paid


@hot
def advance(
    seat: Record,
    queue: np.ndarray,
    notes: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
    scratch: np.ndarray,
    action: int,
) -> int:
    """Play an action, and then every move that leaves no choice. Returns the flags."""
    episode, state, flags = seat.episode, seat.state, 0
    if action == START:
        seat.paid, action = 0.0, IDLE
        base.begin(state)
    elif not base.is_legal(state, episode, action):
        flags |= MASKED
    while not rules.is_over(episode):
        if action == CHOICE:
            return flags
        first, second, until = base.interpret(state, episode, action)
        if second >= 0:
            rules.match(episode, queue, schedule, geometry, first, second)
        elif second == GROUP:
            base.serve(state, episode, (queue, schedule, geometry), first)
        elif first >= 0:
            rules.clear(episode, queue, schedule, first)
        else:
            rules.wait(episode, queue, schedule, until)
        if not rules.is_over(episode):
            action, is_forced = base.consider(state, episode, queue, geometry, notes, scratch)
            flags |= FORCED if is_forced else 0
    return flags | OVER


@inlined
def observe(
    state: Record,
    episode: Record,
    geometry: np.ndarray,
    notes: np.ndarray,
    observation: Record,
    mask: np.ndarray,
) -> None:
    """Fill in the observation, which stays 0 once the episode is over, and the mask."""
    if not rules.is_over(episode):
        base.describe(state, episode, geometry, notes, observation)
    for action in range(len(mask)):
        mask[action] = base.is_legal(state, episode, action)


@hot
def _step(
    scratch: np.ndarray,
    seats: np.ndarray,
    queues: np.ndarray,
    notes: np.ndarray,
    schedules: np.ndarray,
    geometries: np.ndarray,
    masks: np.ndarray,
    index: int,
    action: int,
    observations: np.ndarray,
) -> tuple[float, int]:
    """Advance one seat and observe it. Returns the reward and the flags."""
    seat = seats[index]
    episode, geometry = seat.episode, geometries[seat.geometry]
    flags = advance(seat, queues[index], notes[index], schedules[index], geometry, scratch, action)
    observe(seat.state, episode, geometry, notes[index], observations[index], masks[index])
    if action == START:  # its cost, and even its end, are carried into the first step
        return 0.0, 0
    cost = costs.so_far(episode)[0]
    reward, seat.paid = seat.paid - cost, cost
    return reward, flags


@hot
def step_seat(arrays: tuple, index: int, action: int, records: np.ndarray, flat: np.ndarray) -> int:
    """For a compiled policy: advance a seat, and observe it if the flags say that it plays on."""
    scratch, seats, queues, notes, schedules, geometries, masks = arrays
    seat = seats[index]
    episode, geometry = seat.episode, geometries[seat.geometry]
    flags = advance(seat, queues[index], notes[index], schedules[index], geometry, scratch, action)
    for i in range(len(flat)):
        flat[i] = 0
    observe(seat.state, episode, geometry, notes[index], records[0], masks[index])
    return flags


@hot
def step_range(
    first: int,
    last: int,
    scratch: np.ndarray,
    seats: np.ndarray,
    queues: np.ndarray,
    notes: np.ndarray,
    schedules: np.ndarray,
    geometries: np.ndarray,
    masks: np.ndarray,
    actions: np.ndarray,
    observations: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
) -> int:
    """Step some of the seats. Returns how many of their episodes ended."""
    arrays, ended = (seats, queues, notes, schedules, geometries, masks), 0
    for i in range(first, last):
        if actions[i] != SKIP:
            rewards[i], flags[i] = _step(scratch, *arrays, i, actions[i], observations)
            ended += flags[i] >= OVER
    return ended
