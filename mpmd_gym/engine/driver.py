"""The batch driver: many envs under one interface, stepped in one compiled call."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mpmd_gym.engine import costs, rules, schedule
from mpmd_gym.engine.interface import (
    CHOICE,
    IDLE,
    SKIP,
    START,
    Interface,
    Workspace,
    begin,
    consider,
    describe_history,
    interpret,
    is_legal,
    observe,
)
from mpmd_gym.engine.schedule import Opening
from mpmd_gym.engine.settle import settle, settle_few
from mpmd_gym.engine.state import Episode, NoticeEvent, Queued, Scheduled, State
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.compiled import concurrent, hot, linked, pasted
from mpmd_gym.support.compiled.records import Record, Rows, Table, blank, dtype_with
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_MOST_BYTES = 4 * 2**30  # in one array
MASKED = 1  # the bits of a step's flags: the action was illegal,
FORCED = 2  # a move was forced on a learner that stalled,
OVER = 4  # the episode has ended,
_UNSETTLED = 8  # and one that callers never see: the queue is too long to settle in compiled code


class Env(Record):
    """One env of a batch."""

    episode: Episode
    geometry: int  # its row of `geometries`
    paid: float  # the cost that rewards have covered so far

    if TYPE_CHECKING:
        memory: Any  # the interface's own record, which `_env_dtype` adds


class Batch(NamedTuple):
    """The states and workspaces of some envs. Each array but the last has a row for each env."""

    envs: Rows[Env]
    queues: Table[Queued]
    schedules: Table[Scheduled]
    geometries: np.ndarray  # or just one row, while all play on the same metric
    notices: Table[NoticeEvent]
    features: Table[Any]
    masks: np.ndarray  # which actions are legal
    scratch: np.ndarray


class Step(NamedTuple):
    """What each env of a batch is to do, and room for what comes of it."""

    actions: np.ndarray
    numbers: np.ndarray  # the observations, one after another, and then room for one more record
    records: np.ndarray  # empty: it only has the type of the interface's record
    rewards: np.ndarray
    flags: np.ndarray
    costs: np.ndarray  # a row for each of `costs.NAMES`: what each episode has cost so far

    @property
    def flat(self) -> np.ndarray:
        """The observations as rows of numbers."""
        return self.numbers[: -(self.records.itemsize // 4)].reshape(len(self.actions), -1)


def _env_dtype(interface: Interface) -> np.dtype:
    own = [(name, Env.dtype[name], ()) for name in Env.dtype.names or ()]
    return dtype_with([*own, ("memory", interface.memory, ())])


class Driver:
    """Plays an episode in each of `size` envs. The single env has a driver of size 1."""

    def __init__(self, interface: Interface, size: int, end: str) -> None:
        self.interface = interface
        self.end = end
        self.instances: dict[int, Instance | Callable[[], Instance]] = {}  # or how to make them
        self.batch = Batch(
            envs=blank(_env_dtype(interface), size),
            queues=blank(Queued, size, 0),
            schedules=blank(Scheduled, size, 0),
            geometries=np.zeros((size, 0)),
            notices=blank(NoticeEvent, size, 0),
            features=blank(interface.features, size, 0),
            masks=np.ones((size, interface.actions), bool),
            scratch=np.zeros(interface.scratch),
        )
        self._records = blank(interface.observation, 0)
        if interface.older:
            self.memories["is_extended"] = True
        self._shared: np.ndarray | None = None  # the geometry, while there is just one
        self._playable: Variant | None = None  # the latest variant that was checked

    @classmethod
    def of(cls, interface: Interface, instances: Sequence[Instance], end: str) -> "Driver":
        driver = cls(interface, len(instances), end)
        for env, instance in enumerate(instances):
            driver.load(env, instance)
        return driver

    def __len__(self) -> int:
        return len(self.batch.envs)

    @property
    def episodes(self) -> Rows[Episode]:
        return self.batch.envs["episode"]

    @property
    def memories(self) -> np.ndarray:
        return self.batch.envs["memory"]

    @property
    def masks(self) -> np.ndarray:
        return self.batch.masks

    def state(self, env: int) -> State:
        batch = self.batch
        geometry = batch.geometries[batch.envs["geometry"][env]]
        rows = batch.queues[env], batch.schedules[env], geometry, batch.notices[env]
        return State(self.episodes[env], *rows)

    def with_future(self, instance: Instance) -> "Driver":
        """A copy of a driver of size 1, whose arrivals to come are those of `instance`."""
        other = copy.copy(self)
        other.batch = Batch._make(
            array if array is self.batch.geometries else _copy_of(array) for array in self.batch
        )
        other.instances = {0: instance}
        other._make_room_for_events(2 * len(instance.notices or ()))
        schedule.reschedule(other.state(0), instance)
        return other

    def load(self, env: int, instance: Instance, end: str | None = None) -> None:
        """Give an env an instance. Its next action must be START."""
        self.make_room(env, instance.variant, len(instance), instance.metric.packed.geometry)
        self.instances[env] = instance
        opening = Opening.of(instance, end or self.end, self.interface.is_v1)
        _load(self.batch.envs, self.batch.schedules, env, opening)
        if opening.events:
            self._make_room_for_events(opening.events)
            self.batch.notices[env, : opening.events] = schedule.events_of(instance)

    def _make_room_for_events(self, count: int) -> None:
        if count > self.batch.notices.shape[1]:
            self._widen(count * 5 // 4 | 1, "notices")

    def make_room(self, env: int, variant: Variant, requests: int, geometry: np.ndarray) -> None:
        """The part of `load` that comes before an episode's requests are written down."""
        if variant is not self._playable:
            self._check(variant)
        if requests > self.batch.queues.shape[1]:
            self._widen(requests | 1, "queues", "schedules", "features")
        if geometry is not self._shared:
            self._place_geometry(env, geometry)

    def instance(self, env: int) -> Instance:
        if not isinstance(found := self.instances[env], Instance):
            found = self.instances[env] = found()
        return found

    def _check(self, variant: Variant) -> None:
        if words := self.interface.obstacle(variant):
            raise MpmdError(
                f"the actions {self.interface.name} have no room for {words}; make an env for "
                f"that kind of instance, with {named('actions', 'queue')}"
            )
        self._playable = variant

    def _widen(self, width: int, *names: str) -> None:
        """An odd width keeps the envs' rows from competing for the same lines of the cache."""
        for name in names:
            array = getattr(self.batch, name)
            if len(self) * width * array.itemsize > _MOST_BYTES:
                raise MpmdError(
                    f"{len(self):,} episodes of this size need over {_MOST_BYTES // 2**30} GB "
                    "side by side; use fewer envs, requests or points"
                )
            wider = blank(array.dtype, len(self), width)
            wider[:, : array.shape[1]] = array
            self.batch = self.batch._replace(**{name: wider})

    def _place_geometry(self, env: int, geometry: np.ndarray) -> None:
        """Give each env a copy of its metric, unless all play on one and the same."""
        if len(self) == 1 or not self.batch.geometries.size:
            self._shared = geometry
            self.batch = self.batch._replace(geometries=geometry[None])
            return
        if self._shared is not None:
            self._widen(len(self._shared), "geometries")
            self._shared = None
            self.batch.envs["geometry"] = np.arange(len(self))
        if len(geometry) > self.batch.geometries.shape[1]:
            self._widen(len(geometry) + 8, "geometries")
        self.batch.geometries[env, : len(geometry)] = geometry

    def new_step(self, actions: np.ndarray) -> Step:
        size = len(actions)
        interface = self.interface
        numbers = np.empty(size * interface.size + interface.width, np.float32)
        paid = np.zeros((len(costs.NAMES), size))
        return Step(actions, numbers, self._records, np.zeros(size), np.zeros(size, np.uint8), paid)

    def step(self, actions: np.ndarray) -> Step:
        """Play one action in every env. What comes of it is in new arrays."""
        step = self.new_step(actions)
        if self._step_all(step):
            for env in np.flatnonzero(step.flags & _UNSETTLED).tolist():
                step.rewards[env] -= self._settle(env)
                step.flags[env] ^= _UNSETTLED
                step.costs[:, env] = list(self.costs(env).values())
        if self.interface.history:
            _describe_histories(self.batch, actions, step.flat, self.interface.width)
        return step

    def start(self, chosen: np.ndarray, flat: np.ndarray) -> None:
        """Play the chosen envs up to their first choice, and observe them into their rows."""
        flat[chosen] = self.step(np.where(chosen, START, SKIP)).flat[chosen]

    def _step_all(self, step: Step) -> int:
        return step_range(self.batch, step, 0, len(step.actions))

    def step_one(self, action: int) -> tuple[np.ndarray, float, int, Iterable[float]]:
        """`step` for a driver of size 1: the flat observation, the reward, the flags and costs."""
        if self.interface.history:
            step = self.step(np.array([action]))
            return step.flat[0], step.rewards.item(), step.flags.item(), step.costs[:, 0].tolist()
        memory = bytearray(self.interface.observation.itemsize)  # which is quicker than `blank`
        observations = np.frombuffer(memory, self.interface.observation)
        reward, flags, paid = step_env(self.batch, 0, action, observations)
        if flags & _UNSETTLED:
            reward = reward - self._settle(0)
            flags = flags ^ _UNSETTLED
            paid = tuple(self.costs(0).values())
        return np.frombuffer(memory, np.float32, self.interface.size), reward, flags, paid

    def _settle(self, env: int) -> float:
        """Settle an episode that is over. Returns what is still owed for it."""
        settle(self.state(env), self.instance(env))
        return self.costs(env)["cost"] - float(self.batch.envs["paid"][env])

    def arrived(self, env: int) -> int:
        return int(self.episodes["arrived"][env])

    def now(self, env: int) -> float:
        return float(self.episodes["now"][env])

    def costs(self, env: int) -> dict[str, float]:
        """What an episode has cost so far, in all and by kind."""
        return dict(zip(costs.NAMES, _costs(self.batch.envs, env), strict=True))

    def result(self, env: int) -> Result:
        return schedule.result(self.state(env))


def _copy_of(array: np.ndarray) -> np.ndarray:
    """As bytes, which is far quicker than field by field."""
    return array.view(np.uint8).copy().view(array.dtype)


@pasted
def state_in(batch: Batch, env: int) -> State:
    own = batch.envs[env]
    geometry = batch.geometries[own.geometry]
    return State(own.episode, batch.queues[env], batch.schedules[env], geometry, batch.notices[env])


@pasted
def workspace_in(batch: Batch, env: int) -> Workspace:
    return Workspace(batch.envs[env].memory, batch.features[env], batch.scratch)


@hot
def _load(envs: Rows[Env], schedules: Table[Scheduled], env: int, opening: Opening) -> None:
    schedule.begin(envs[env].episode, schedules[env], opening)


@hot
def _costs(envs: Rows[Env], env: int) -> tuple[float, float, float, float]:
    return costs.so_far(envs[env].episode)


@hot
def advance(work: Workspace, state: State, action: int) -> int:
    """Play an action, and then every move that leaves no choice. Returns the flags."""
    flags = 0
    if action == START:
        begin(work.memory)
        action = IDLE
    elif not is_legal(work.memory, state.episode, action):
        flags |= MASKED
    while not rules.is_over(state.episode):
        if action == CHOICE:
            return flags
        rules.make(state, interpret(work, state, action))
        if not rules.is_over(state.episode):
            action, is_forced = consider(work, state)
            flags |= FORCED if is_forced else 0
    return flags | OVER


@hot
def step_env(
    batch: Batch, env: int, action: int, observations: np.ndarray
) -> tuple[float, int, tuple[float, ...]]:
    """Advance one env, and observe it into the one record. Returns its reward, flags and costs."""
    own = batch.envs[env]
    state = state_in(batch, env)
    work = workspace_in(batch, env)
    flags = advance(work, state, action)
    observe(work, state, observations[0], batch.masks[env])
    if action == START:  # its cost, and even its end, are carried into the first step
        own.paid = 0.0
        return 0.0, 0, (0.0, 0.0, 0.0, 0.0)
    cost = costs.total_cost(state.episode)
    reward = own.paid - cost
    own.paid = cost
    if flags & OVER:
        flags |= 0 if settle_few(state) else _UNSETTLED
        reward -= costs.total_cost(state.episode) - cost
    return reward, flags, costs.so_far(state.episode)


@linked
@concurrent
def step_range(batch: Batch, step: Step, first: int, last: int) -> int:
    """Step some of the envs. Returns how many of their episodes are left to settle."""
    unsettled = 0
    width = step.records.itemsize // 4
    size = (len(step.numbers) - width) // len(step.actions)
    step.numbers[first * size : last * size] = 0  # here, so that each thread has its own
    for env in range(first, last):
        if step.actions[env] != SKIP:
            # An older interface fills in only the start of its record, so the records may overlap.
            observations = step.numbers[env * size : env * size + width].view(step.records.dtype)
            reward, flags, paid = step_env(batch, env, step.actions[env], observations)
            step.rewards[env] = reward
            step.flags[env] = flags
            for kind, cost in enumerate(paid):
                step.costs[kind, env] = cost
            unsettled += flags >= _UNSETTLED
    return unsettled


@hot
def _describe_histories(batch: Batch, actions: np.ndarray, flat: np.ndarray, start: int) -> None:
    for env in range(len(actions)):
        state = state_in(batch, env)
        if actions[env] != SKIP and not rules.is_over(state.episode):
            describe_history(workspace_in(batch, env), state, flat[env, start:])
