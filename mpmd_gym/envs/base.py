"""What the envs share: their arguments, their seeding and their rendering."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from mpmd_gym.agent import Agent
from mpmd_gym.drawing.scene import Scene
from mpmd_gym.instance import Instance
from mpmd_gym.result import Result
from mpmd_gym.simulator.rules import PENDING, check_end
from mpmd_gym.sources import resolve
from mpmd_gym.support.checks import one_of, whole
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.workloads.base import Workload

RENDERING: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 8}


def setup(
    source: Any,
    end: str | None = None,
    actions: str = "candidates",
    render_mode: str | None = None,
    **options: Any,
) -> tuple[str, Any, Any, Any]:
    """Check an env's arguments. Returns its interface, workload, end and render mode."""
    one_of("actions", actions, ["candidates", "exact"])
    if render_mode is not None:
        one_of("render_mode", render_mode, RENDERING["render_modes"])
    workload = resolve(source, options, also=["end", "actions", "render_mode"])
    return actions, workload, check_end(workload.end if end is None else end), render_mode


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
        self._seed = following if seed is None else whole("seed", seed)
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
    """One episode at a time, under either action interface."""

    metadata = RENDERING
    instance: Instance
    """The episode being played. It holds the future: score with it, but never decide by it."""

    def __init__(self, workload: Workload, end: str, render_mode: str | None) -> None:
        self.workload, self.end, self.render_mode = workload, end, render_mode
        self.agent: Agent | None = None  # whose counters to draw
        self._dealer = Dealer(workload)
        self._playing = False
        self._viewer: Any = None

    @gym.Env.np_random.setter  # type: ignore[attr-defined]
    def np_random(self, rng: np.random.Generator) -> None:
        """Setting it decides the episodes that follow, until a reset with a seed."""
        self._np_random, self._np_random_seed = rng, -1
        self._dealer.follow(rng)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        seed = None if seed is None else whole("seed", seed)
        super().reset(seed=seed)
        self.instance = self._dealer.deal(seed, options)
        observation = self._begin()
        self._playing = True
        if self.render_mode == "human":
            self.render()
        return observation, {}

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
