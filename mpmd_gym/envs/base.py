"""What the envs share: their arguments, their seeding and their rendering."""

import copy
import secrets
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self

import gymnasium as gym
import numpy as np

from mpmd_gym.actions.catalog import (
    BY_ACTIONS,
    check_history,
    family,
    in_v1,
    interface_for,
    usual_actions,
)
from mpmd_gym.actions.shaping import Shaping
from mpmd_gym.drawing.scene import Scene
from mpmd_gym.engine import costs
from mpmd_gym.engine.interface import Interface
from mpmd_gym.engine.schedule import ENDS, check_end
from mpmd_gym.engine.state import PENDING
from mpmd_gym.problem.agent import Agent
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.sources import is_v1, resolve
from mpmd_gym.support.checks import one_of, whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named
from mpmd_gym.workloads.base import Workload, variant_of

RENDERING: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 8}
_CHOICES = {
    "end": ENDS,
    "actions": (*BY_ACTIONS, "exact", "exact-v1"),
    "reward": ("cost", "shaped"),
    "render_mode": RENDERING["render_modes"],
}
INFO_KEYS = ("action_mask", "masked", "forced", *costs.NAMES)
_NO_COSTS = (0.0,) * len(costs.NAMES)


def info_of(
    mask: np.ndarray,
    masked: bool = False,
    forced: bool = False,
    paid: Iterable[float] = _NO_COSTS,
) -> dict[str, Any]:
    """An env's info. `paid` is in the order of its keys. The defaults are those of a reset."""
    return dict(zip(INFO_KEYS, (mask.astype(np.int8), masked, forced, *paid), strict=True))


class Setup(NamedTuple):
    """An env's arguments, checked."""

    workload: Workload
    end: str
    actions: str = "candidates"
    reward: str = "cost"
    render_mode: str | None = None
    history: int = 0

    @classmethod
    def of(cls, source: Any, also: Iterable[str] = (), **arguments: Any) -> "Setup":
        """`also` names the caller's own arguments, for the message about a misspelt one."""
        own = {name: arguments.pop(name) for name in cls._fields[1:] if name in arguments}
        own = {name: value for name, value in own.items() if value is not None}
        own["history"] = check_history(own.get("history", 0))
        for name in _CHOICES.keys() & own.keys():
            one_of(name, own[name], _CHOICES[name])
        workload = resolve(source, arguments, [*cls._fields[1:], *also])
        usual: dict[str, Any] = {
            "end": check_end(workload.end),
            "actions": usual_actions(variant_of(workload)),
        }
        if is_v1(source):
            own["actions"] = in_v1(own.get("actions"))
        setup = cls(workload, **usual | own)
        if setup.history and setup.is_exact:
            raise MpmdError(
                f"the exact actions show no history; give {named('actions', 'queue')}, "
                f"or leave out {named('history')}"
            )
        return setup

    @property
    def is_exact(self) -> bool:
        return family(self.actions) == "exact"

    @property
    def interface(self) -> Interface:
        """What stands behind any actions but the exact ones."""
        return interface_for(self.actions, variant_of(self.workload), self.history)

    def replacement(self, source: Any) -> Workload:
        """Another workload for an env that was made with this setup, if its spaces can hold it."""
        workload = resolve(source, {})
        old = variant_of(self.workload)
        new = variant_of(workload)
        words = None if self.is_exact else self.interface.obstacle(new)
        if words or (self.is_exact and old.group != new.group):
            raise MpmdError(
                f"this env's actions have no room for {words or 'another size of group'}; "
                "make a new env for that workload"
            )
        return workload


class _NoEpisode(MpmdError, gym.error.ResetNeeded):
    """Both kinds of error, so that either way to catch it works."""


def no_episode() -> MpmdError:
    return _NoEpisode("no episode is under way; call reset() first")


class Dealer:
    """Deals one env's instances.

    Each seed leads to the next, along a chain that no other run joins.
    """

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self._seed = secrets.randbits(62)

    def follow(self, rng: np.random.Generator) -> None:
        """Begin a new chain, from a generator's next number."""
        self._seed = int(rng.integers(2**62))

    def next_seed(self, seed: int | None = None) -> int:
        """The given seed, or else the next one in the chain."""
        following = (self._seed * 6364136223846793005 + 1442695040888963407) % 2**63
        self._seed = following if seed is None else whole_number("seed", seed)
        return self._seed

    def deal(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> Instance:
        seed = self.next_seed(seed)
        if not options:
            return self.workload.sample(seed)
        for name in options:
            one_of("reset option", name, ["instance"])
        given = options["instance"]
        return given if isinstance(given, Instance) else Instance.from_dict(given)


class MatchingEnv(gym.Env, ABC):
    """One episode at a time, under any of the action interfaces."""

    metadata = RENDERING
    instance: Instance
    """The episode being played. It holds the future: score with it, but never decide by it."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.end = setup.end
        self.render_mode = setup.render_mode
        self.metadata = dict(RENDERING)  # Gymnasium's vector envs may write into their first env's
        interface = None if setup.is_exact else setup.interface
        self._shaping = Shaping(1, interface) if setup.reward == "shaped" else None
        self.agent: Agent | None = None  # whose counters to draw
        self._dealer = Dealer(setup.workload)
        self._playing = False
        self._viewer: Any = None

    @property
    def workload(self) -> Workload:
        """Where its episodes come from. A new one applies from the next episode on."""
        return self._dealer.workload

    @workload.setter
    def workload(self, source: Any) -> None:
        self._dealer.workload = self._setup.replacement(source)

    @gym.Env.np_random.setter  # type: ignore[attr-defined]
    def np_random(self, rng: np.random.Generator) -> None:
        """Setting it decides the episodes that follow, until a reset with a seed."""
        self._np_random = rng
        self._np_random_seed = -1
        self._dealer.follow(rng)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        seed = None if seed is None else whole_number("seed", seed)
        super().reset(seed=seed)
        self.instance = self._dealer.deal(seed, options)
        self._drawn_by = self.workload
        if self._shaping:
            self._shaping.open(0, self.instance)
        observation = self._begin()
        self._playing = True
        if self.render_mode == "human":
            self.render()
        return observation, info_of(self.action_masks())

    @abstractmethod
    def action_masks(self) -> np.ndarray:
        """Which actions are legal now. Waiting always is."""

    def fork(self, seed: int | None = None) -> Self:
        """A copy with the same past and a freshly drawn future, which is safe to plan with.

        It has the same metric and arrival rates, and as many requests still to come.
        """
        if not self._playing:
            raise no_episode()
        seed = secrets.randbits(62) if seed is None else derive("fork", whole_number("seed", seed))
        other = copy.copy(self)
        other.instance = self._drawn_by.continued(self.instance, *self._position(), seed)
        if len(other.instance) != len(self.instance):  # or the real future would fill it up
            raise MpmdError(
                f"the workload's `continued` gave {len(other.instance):,} requests for an episode "
                f"of {len(self.instance):,}; have it keep the length"
            )
        other._take_future()
        other._dealer = Dealer(self.workload)
        other._viewer = None
        other.agent = None
        other._dealer.next_seed(seed)
        other._np_random = other._np_random_seed = None
        if self._shaping:
            other._shaping = copy.copy(self._shaping)
            other._shaping.accounts = self._shaping.accounts.copy()
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        if self._playing:
            warnings.warn(
                "a deep copy of an env holds the real future, so planning with it is cheating; "
                "use env.unwrapped.fork(seed) for that",
                stacklevel=3,
            )
        other = memo[id(self)] = copy.copy(self)
        vars(other).update(copy.deepcopy(vars(self), memo))
        return other

    @abstractmethod
    def _position(self) -> tuple[int, float]:
        """How many requests have arrived, and the time."""

    @abstractmethod
    def _take_future(self) -> None:
        """Go on with a copy of the state, in which the arrivals to come are `self.instance`'s."""

    @abstractmethod
    def _begin(self) -> Any:
        """Start on `self.instance`, and return the first observation."""

    @abstractmethod
    def _so_far(self) -> tuple[float, Result]:
        """The time, and what has happened until then."""

    @property
    def result(self) -> Result:
        """The finished episode's pairs and costs."""
        if not hasattr(self, "instance") or PENDING in (result := self._so_far()[1]).partner:
            raise MpmdError("the episode has not ended; step until it terminates")
        return result

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not hasattr(self, "instance"):
            raise no_episode()
        from mpmd_gym.drawing.viewer import Viewer

        self._viewer = self._viewer or Viewer(self.render_mode)
        now, result = self._so_far()
        return self._viewer.show(
            Scene(self.instance, now, result, self.agent.progress(now) if self.agent else None)
        )

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
            self._viewer = None


class Dealt:
    """Many envs, each with a dealer of its own."""

    dealers: list[Dealer]
    set_attr: Callable[..., None]

    @property
    def workload(self) -> Workload:
        """That of the first env. A new one applies to each env from its next episode on."""
        return self.dealers[0].workload

    @workload.setter
    def workload(self, source: Any) -> None:
        self.set_attr("workload", source)
