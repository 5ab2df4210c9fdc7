"""What an interface is: the actions that a learner has, and the observations that it gets.

An interface keeps a *state* record for each episode, and a *note* beside each pending request. The
driver calls the functions below on that state, and each interface supplies its own compiled
version of them. They are never shown the schedule, and they never read a request's deadline, so
they depend on the past alone.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from mpmd_gym.support.compiled import Record, generic, implement, inlined
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.variant import Variant

CHOICE = -1  # not an action: the learner must choose
IDLE = -2  # not an action: wait for the next arrival
GROUP = -2  # not a row: see `interpret`
STALLED = 32  # waits with no arrival in between, after which the queue is emptied by force


@generic
def begin(state: Record) -> None:
    """Forget the last episode."""


@generic
def consider(
    state: Record,
    episode: Record,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
) -> Any:
    """Catch up with the queue.

    Returns CHOICE, or the action to take without asking; and whether that action is forced on a
    learner that has stalled.
    """


@generic
def is_legal(state: Record, episode: Record, action: int) -> Any:
    """Whether the action may be taken. Once the episode is over, only waits may."""


@generic
def interpret(state: Record, episode: Record, action: int) -> Any:
    """The action as two rows of the queue and a time.

    Two rows are a match, one row and -1 is a clear, and -1 twice is a wait until that time. A
    number and GROUP are a group on offer, for `serve`.
    """


@generic
def serve(state: Record, episode: Record, arrays: tuple, number: int) -> None:
    """Hand a group on offer to the rules, with the queue, the schedule and the geometry unread."""


@generic
def rule_of_thumb(state: Record, episode: Record, notes: np.ndarray) -> Any:
    """The action of a plain rule, whose costs show the scale of an episode."""


@inlined
def _no_groups(state: Record, episode: Record, arrays: tuple, number: int) -> None:
    pass


@generic
def describe(
    state: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray, observation: Record
) -> None:
    """Fill in the observation, which holds zeros."""


@inlined
def keep_notes(episode: Record, queue: np.ndarray, notes: np.ndarray, noted: int) -> int:
    """Drop the notes on requests that have left, and start one for each that has come.

    There were `noted` notes. Afterwards row i of `notes` is about row i of `queue`. Returns the
    first new row.
    """
    kept = noted
    if noted > episode.waiting or (noted and notes[noted - 1].id != queue[noted - 1].id):
        kept = 0
        for row in range(noted):
            if kept < episode.waiting and notes[row].id == queue[kept].id:
                if row > kept:
                    notes[kept] = notes[row]
                kept += 1
    for row in range(kept, episode.waiting):
        note, request = notes[row], queue[row]
        note.id, note.time = request.id, request.time
        note.point, note.sign = request.point, request.sign
    return kept


@dataclass(frozen=True, eq=False)
class Interface:
    """`name` is what a stored policy records. An interface never changes under its name."""

    name: str
    actions: int
    observation: np.dtype  # a record of float32 fields
    state: np.dtype
    note: np.dtype
    scratch: tuple[int, ...]  # the shape of an array that `consider` may use as it likes
    begin: Callable[..., Any]
    consider: Callable[..., Any]
    is_legal: Callable[..., Any]
    interpret: Callable[..., Any]
    describe: Callable[..., Any]
    rule_of_thumb: Callable[..., Any]
    supports: tuple[str, ...]  # the fields of `Variant` that it can play
    serve: Callable[..., Any] = _no_groups
    extends: "Interface | None" = None
    """An older interface with the same actions, whose observation is the start of this one's."""
    remembered_points: Callable[[Record], Iterable[int]] = lambda state: ()
    """The points in a state that may be older than a live queue keeps by itself."""
    ranges: Mapping[str, tuple[float, float]] | None = None
    """For an observation that is a dictionary, the range of each field. Otherwise it is flat."""

    def __post_init__(self) -> None:
        for stub in (begin, consider, is_legal, interpret, describe, rule_of_thumb, serve):
            implement(stub, self.state)(getattr(self, stub.__name__))
        INTERFACES[self.name] = self

    def __reduce__(self) -> tuple:
        return _named, (self.name,)

    @property
    def has_slots(self) -> bool:
        """Whether it is of the queue actions, whose observation is a dictionary."""
        return self.ranges is not None

    @property
    def size(self) -> int:
        """How many numbers an observation holds."""
        return self.observation.itemsize // 4

    def spaces(self) -> tuple[spaces.Space, spaces.Discrete]:
        """The observation space and the action space."""
        actions = spaces.Discrete(self.actions)
        if self.ranges is None:
            return spaces.Box(-1, 1, (self.size,), np.float32), actions
        boxes: dict[str, spaces.Space] = {
            name: spaces.Box(*self.ranges[name], shape, np.float32)
            for name, _, shape in self._fields
        }
        return spaces.Dict(boxes | {"action_mask": spaces.MultiBinary(self.actions)}), actions

    @cached_property
    def _fields(self) -> list[tuple[str, slice, tuple[int, ...]]]:
        """Each field's name, its place in the flat observation, and its shape."""
        return [
            (name, slice(start // 4, (start + kind.itemsize) // 4), kind.shape or (1,))
            for name, (kind, start, *_) in (self.observation.fields or {}).items()
        ]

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
        """The reverse of `present`."""
        if not isinstance(observation, Mapping):
            return np.asarray(observation)
        rows = np.shape(observation["action_mask"])[:-1]
        return np.concatenate(
            [np.reshape(observation[name], (*rows, -1)) for name, *_ in self._fields], -1
        )

    def obstacle(self, variant: Variant) -> str | None:
        """What in a problem these actions have no room for, if anything."""
        if "group" in self.supports and variant.group == 2:
            return "pairs"
        unknown = (words for name, words in variant.features().items() if name not in self.supports)
        return next(unknown, None)

    def as_rows(self, observations: Any, masks: Any) -> tuple[np.ndarray, np.ndarray]:
        """One flat observation and its mask, or rows of them, as compiled code takes them.

        Those of the interface that it `extends` get zeros for the entries that they lack.
        """
        rows = np.ascontiguousarray(np.atleast_2d(observations), np.float32)
        legal = np.ascontiguousarray(np.atleast_2d(masks), bool)
        if self.extends and rows.shape[1:] == (self.extends.size,):
            rows = np.pad(rows, [(0, 0), (0, self.size - self.extends.size)])
        if (rows.shape, legal.shape[1:]) != ((len(legal), self.size), (self.actions,)):
            raise MpmdError(
                f"the actions {self.name} have observations of {self.size} numbers and masks of "
                f"{self.actions}; make the env with the actions that the policy was trained on"
            )
        return rows, legal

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
        if copy.view(np.uint64).max() >= self.actions:
            self.check_action(int(copy[copy.view(np.uint64).argmax()]))
        return copy


INTERFACES: dict[str, Interface] = {}


def _named(name: str) -> Interface:
    return INTERFACES[name]
