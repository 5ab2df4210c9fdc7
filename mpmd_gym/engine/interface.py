"""What an interface is: the actions that a learner has, and the observations that it gets.

The generic functions below are what the engine asks of one, and each interface has its own compiled
version of them. They never read the schedule or a deadline, so they depend on the past alone.
"""

import operator
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces

from mpmd_gym.engine import rules
from mpmd_gym.engine.state import Episode, Pending, State
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.compiled import generic, hot, implement, inlined
from mpmd_gym.support.compiled.records import Record, Rows, blank
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

# These stand where an action would.
CHOICE = -1  # the learner must choose
IDLE = -2  # wait for the next arrival
START = -3  # play a new episode up to its first choice
SKIP = -4  # leave this episode alone

HISTORY = "history"  # the key of the observation that shows the latest arrivals
STALLED = 32  # waits with no arrival in between, after which the queue is emptied by force


M = TypeVar("M", bound=Record, covariant=True)
F = TypeVar("F", bound=Pending, covariant=True)


class Workspace(NamedTuple, Generic[M, F]):
    """What an interface keeps for one episode. The type of `memory` tells the interfaces apart."""

    memory: M
    features: Rows[F]  # of each pending request, by row, as `keep_features` keeps them
    scratch: np.ndarray  # holds nothing from one call to the next


@generic
def begin(memory: Record) -> None:
    """Forget the last episode.

    Versions:
        mpmd_gym.actions.adaptive.pairs.begin
        mpmd_gym.actions.adaptive.shared.begin
        mpmd_gym.actions.candidates.pairs.begin
        mpmd_gym.actions.queue.slots.begin
    """


@generic
def consider(work: Workspace, state: State) -> Any:
    """Catch up with the queue, and work out which actions are on offer.

    Returns CHOICE, or the action to take without asking; and whether that action is forced on a
    learner that has stalled.

    Versions:
        mpmd_gym.actions.adaptive.groups.consider
        mpmd_gym.actions.adaptive.pairs.consider
        mpmd_gym.actions.candidates.pairs.consider
        mpmd_gym.actions.queue.groups.consider
        mpmd_gym.actions.queue.slots.consider
    """


@generic
def is_legal(memory: Record, episode: Episode, action: int) -> Any:
    """Whether the action may be taken. Once the episode is over, only waits may.

    Versions:
        mpmd_gym.actions.adaptive.shared.is_legal
        mpmd_gym.actions.candidate_moves.moves.is_legal
        mpmd_gym.actions.queue.groups.is_legal
        mpmd_gym.actions.queue.slots.is_legal
    """


@generic
def interpret(work: Workspace, state: State, action: int) -> Any:
    """The `RowMove` that an action stands for. An illegal action is the longest wait.

    Versions:
        mpmd_gym.actions.adaptive.groups.interpret
        mpmd_gym.actions.adaptive.pairs.interpret
        mpmd_gym.actions.candidate_moves.moves.interpret
        mpmd_gym.actions.queue.groups.interpret
        mpmd_gym.actions.queue.slots.interpret
    """


@generic
def rule_of_thumb(work: Workspace, state: State) -> Any:
    """The action of a plain rule, whose costs show the scale of an episode.

    Versions:
        mpmd_gym.actions.adaptive.shared.rule_of_thumb
        mpmd_gym.actions.candidate_moves.moves.rule_of_thumb
        mpmd_gym.actions.queue.groups.rule_of_thumb
        mpmd_gym.actions.queue.slots.rule_of_thumb
    """


@generic
def describe(work: Workspace, state: State, observation: Record) -> None:
    """Fill in the observation, which holds zeros.

    Versions:
        mpmd_gym.actions.adaptive.observation.describe_groups
        mpmd_gym.actions.adaptive.observation.describe_pairs
        mpmd_gym.actions.candidates.pairs.describe
        mpmd_gym.actions.queue.extended_observation.describe_pairs
        mpmd_gym.actions.queue.group_observation.describe
    """


@generic
def describe_history(work: Workspace, state: State, numbers: np.ndarray) -> None:
    """Fill in the rows about the latest arrivals, which hold zeros.

    Versions:
        mpmd_gym.actions.queue.history_rows.describe
    """


def kinds_of_actions(matches: int, waits: int, clears: int) -> tuple[str, ...]:
    """Every interface has its actions in this order."""
    return ("match",) * matches + ("wait",) * waits + ("clear",) * clears


class HistoryFormat(NamedTuple):
    """How an interface can show the latest arrivals."""

    describe: Callable[..., Any]
    columns: int
    range: tuple[float, float]


@inlined
def observe(work: Workspace, state: State, observation: Record, mask: np.ndarray) -> None:
    """Fill in the observation, which stays 0 once the episode is over, and the mask."""
    if not rules.is_over(state.episode):
        describe(work, state, observation)
    for action in range(len(mask)):
        mask[action] = is_legal(work.memory, state.episode, action)


@dataclass(frozen=True, eq=False)
class Interface:
    """`name` is what a stored policy records. An interface never changes under its name."""

    name: str
    observation: np.dtype  # of a record whose fields are all float32
    memory: np.dtype  # of the record that it keeps for an episode,
    features: np.dtype  # and of that for each pending request
    scratch: tuple[int, ...]  # its shape
    begin: Callable[..., Any]
    consider: Callable[..., Any]
    is_legal: Callable[..., Any]
    interpret: Callable[..., Any]
    describe: Callable[..., Any]
    rule_of_thumb: Callable[..., Any]
    supports: tuple[str, ...]  # the fields of `Variant` that it can play
    kinds: tuple[str, ...]  # of each action, such as "match" or "wait"
    size: int = 0
    """How many numbers an observation holds: the first so many of the record, by default all."""
    older: "Interface | None" = None
    """The interface that this one extends. Its actions and entries come first here. Both run the
    same compiled code, which tells them apart by the memory's `is_extended`."""
    lesser_size: int = 0
    """How many entries the candidate actions have, if these begin with the same ones."""
    remembered_points: Callable[[Any], Iterable[int]] = lambda memory: ()
    """The points in its memory that may be older than a live queue keeps by itself."""
    ranges: Mapping[str, tuple[float, float]] | None = None
    """For an observation that is a dictionary, the range of each field. Otherwise it is flat."""
    history_format: HistoryFormat | None = None
    history: int = 0
    """How many of the latest arrivals it shows, in rows that follow the record."""

    def __repr__(self) -> str:
        return f"<interface {self.name}>"

    def __post_init__(self) -> None:
        implement(begin, self.memory)(self.begin)
        implement(consider, self.memory)(self.consider)
        implement(is_legal, self.memory)(self.is_legal)
        implement(interpret, self.memory)(self.interpret)
        implement(describe, self.memory)(self.describe)
        implement(rule_of_thumb, self.memory)(self.rule_of_thumb)
        object.__setattr__(self, "size", self.size or self.width)
        if self.history_format:
            implement(describe_history, self.memory)(self.history_format.describe)
        if not self.history:
            INTERFACES[self.name] = self

    def __reduce__(self) -> tuple:
        return _named, (self.name, self.history)

    @cached_property
    def actions(self) -> int:
        return len(self.kinds)

    @property
    def has_slots(self) -> bool:
        """Whether it is of the queue actions, whose observation is a dictionary."""
        return self.ranges is not None

    @property
    def is_v1(self) -> bool:
        """Whether these are the actions of the -v1 envs, which extend older ones."""
        return self.older is not None

    @cached_property
    def width(self) -> int:
        """How many numbers its record holds."""
        return self.observation.itemsize // 4

    def extended(self, name: str, more_kinds: tuple[str, ...]) -> "Interface":
        """With the whole record for its observation."""
        return replace(self, name=name, kinds=self.kinds + more_kinds, size=0, older=self)

    def with_history(self, arrivals: int) -> "Interface":
        """The same actions, with so many of the latest arrivals in the observation."""
        if arrivals and not (self.history_format and self.is_v1):
            raise MpmdError(
                f"only the queue actions of -v1 show a history; give {named('actions', 'queue')} "
                f"to a -v1 env, or leave out {named('history')}"
            )
        return _named(self.name, arrivals)

    def workspace(self, requests: int) -> Workspace:
        """For a new episode, with room for so many pending requests."""
        memory = blank(self.memory)
        self.begin(memory)
        if self.older:
            memory["is_extended"] = True
        return Workspace(memory, blank(self.features, requests), np.zeros(self.scratch))

    def spaces(self) -> tuple[spaces.Space, spaces.Discrete]:
        """The observation space and the action space."""
        actions = spaces.Discrete(self.actions)
        if self.ranges is None:
            return spaces.Box(-1, 1, (self.size,), np.float32), actions
        ranges = dict(self.ranges)
        if self.history_format:
            ranges[HISTORY] = self.history_format.range
        boxes: dict[str, spaces.Space] = {
            name: spaces.Box(*ranges[name], shape, np.float32) for name, _, shape in self._fields
        }
        # Stable-Baselines3's VecNormalize takes only boxes.
        mask = spaces.Box(0, 1, (self.actions,), np.int8)
        boxes["action_mask"] = mask if self.older else spaces.MultiBinary(self.actions)
        return spaces.Dict(boxes), actions

    @cached_property
    def _fields(self) -> list[tuple[str, slice, tuple[int, ...]]]:
        """Each field's name, its place in the flat observation, and its shape."""
        fields = [
            (name, slice(start // 4, (start + kind.itemsize) // 4), kind.shape or (1,))
            for name, (kind, start, *_) in (self.observation.fields or {}).items()
            if start < 4 * self.size
        ]
        if self.history and self.history_format:
            shape = self.history, self.history_format.columns
            fields.append((HISTORY, slice(self.width, self.size), shape))
        return fields

    def fields(self, flat: Any) -> dict[str, Any]:
        """One flat observation, or rows of them, by field. It takes arrays and tensors."""
        rows = flat.shape[:-1]
        return {name: flat[..., part].reshape(*rows, *shape) for name, part, shape in self._fields}

    def present(self, flat: np.ndarray, mask: np.ndarray) -> Any:
        """One flat observation, or rows of them, in the form of the observation space."""
        return (
            flat
            if self.ranges is None
            else self.fields(flat) | {"action_mask": mask.astype(np.int8)}
        )

    def flatten(self, observation: Any) -> np.ndarray:
        """The reverse of `present`. It leaves out the fields that an older observation lacks."""
        if not isinstance(observation, Mapping):
            return np.asarray(observation)
        if not self.has_slots:
            raise self._wrong_actions()
        rows = np.shape(observation["action_mask"])[:-1]
        names = [name for name, *_ in self._fields]
        parts = [
            np.reshape(observation[name], (*rows, -1)) for name in names if name in observation
        ]
        return np.concatenate(parts, -1)

    def obstacle(self, variant: Variant) -> str | None:
        """What in a problem these actions have no room for, if anything."""
        if "group" in self.supports and variant.group == 2:
            return "pairs"
        unknown = (words for name, words in variant.features().items() if name not in self.supports)
        return next(unknown, None)

    def as_rows(self, observations: Any, masks: Any) -> tuple[np.ndarray, np.ndarray]:
        """One flat observation and its mask, or rows of them, as compiled code takes them.

        They may be of another version of these actions. What they lack is taken as 0, and illegal.
        Both are copies, since a policy may narrow the mask.
        """
        given = np.array(observations, ndmin=2)
        allowed = np.array(masks, bool, ndmin=2, order="C")
        if given.shape[1:] == (self.width,) and allowed.shape == (len(given), self.actions):
            return np.ascontiguousarray(given, np.float32), allowed
        versions = [each for each in INTERFACES.values() if each.memory == self.memory]
        shapes = {(each.size, each.actions) for each in versions}
        shape = (*given.shape[1:], *allowed.shape[1:])
        if shape == (self.lesser_size, versions[0].actions):
            warnings.warn(
                "this policy is for the adaptive actions, and plays far worse on the candidate "
                'actions; use a -v1 env, or make this one with actions="adaptive"',
                stacklevel=2,
            )
        elif shape not in shapes or len(given) != len(allowed):
            raise self._wrong_actions()
        rows = np.zeros((len(given), self.width), np.float32)
        legal = np.zeros((len(given), self.actions), bool)
        rows[:, : given.shape[1]] = given
        legal[:, : allowed.shape[1]] = allowed[:, : self.actions]
        return rows, legal

    def _wrong_actions(self) -> MpmdError:
        kind = "queue" if self.has_slots else self.name.partition("-")[0]
        return MpmdError(
            f"the actions {self.name} have observations of {self.size} numbers and masks of "
            f'{self.actions}; make the env with actions="{kind}", which this policy was made for'
        )

    def check_action(self, action: Any) -> int:
        try:
            number = operator.index(action)
        except TypeError:
            number = -1
        if not 0 <= number < self.actions:
            raise MpmdError(
                f"an action is a whole number from 0 to {self.actions - 1}, not {action!r}"
            )
        return number

    def check_actions(self, actions: Any, count: int) -> np.ndarray:
        """One action for each of `count` envs, in a new array."""
        given = np.asarray(actions)
        if given.shape != (count,) or given.dtype.kind not in "iu":
            raise MpmdError(
                f"give {count} whole numbers as actions, not {given.dtype} of shape {given.shape}"
            )
        copy = given.astype(np.int64)
        if (wrong := _first_outside(copy, self.actions)) >= 0:
            self.check_action(given[wrong].item())
        return copy


@hot
def _first_outside(actions: np.ndarray, count: int) -> int:
    for i, action in enumerate(actions):
        if not 0 <= action < count:
            return i
    return -1


INTERFACES: dict[str, Interface] = {}


@cache
def _named(name: str, history: int = 0) -> Interface:
    plain = INTERFACES[name]
    if not (history and plain.history_format):
        return plain
    size = plain.width + history * plain.history_format.columns
    return replace(plain, history=history, size=size)
