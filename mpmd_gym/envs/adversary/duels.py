"""Episodes against the adversary, side by side. All are equally long, so they end together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from mpmd_gym.drawing.scene import Scene
from mpmd_gym.engine.state import PENDING
from mpmd_gym.envs.adversary.arena import WAIT, Arena
from mpmd_gym.envs.adversary.ledger import replayed
from mpmd_gym.envs.base import no_episode
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.sources import ADVERSARY_METRIC
from mpmd_gym.support.checks import known_arguments, one_of, positive, whole_number
from mpmd_gym.support.errors import MpmdError

_BY_DESIGN = -1  # in the place of a random queue


class Duels:
    """In each step the adversary sets the queue, and then the agent matches a pair or waits a tick.

    Args:
        metric: Of 2 to 7 points. By default, a line with points at 0, 2, 4 and 6.
        tick: The step of the clock. Every distance must be a whole number of ticks.
        reward: "shaped" is minus the cost, plus `ratio` times the optimum's rise. "cost" is
            the first part alone.
        ratio: By default, the best that any agent can keep.
        noise: The share of the adversary's moves that are random.
        length: The steps in an episode.
    """

    def __init__(
        self,
        metric: Any = ADVERSARY_METRIC,
        tick: float = 1,
        reward: str = "shaped",
        ratio: float | None = None,
        noise: float = 0.25,
        length: int = 256,
    ) -> None:
        self.noise = positive("noise", noise, zero=True)
        if self.noise > 1:
            raise MpmdError(f"noise is a share of the moves, so give 0 to 1, not {noise!r}")
        self.length = whole_number("length", length, 1, 100_000)
        self.arena = Arena(metric, tick)
        self.ratio = self.arena.value if ratio is None else positive("ratio", ratio)
        if one_of("reward", reward, ["shaped", "cost"]) == "cost":
            self.ratio = 0.0
        self.best_queues = self.arena.best_queues  # a trainer may put another adversary here
        self.steps: int | None = None

    @classmethod
    def of(cls, arguments: dict[str, Any], also: Iterable[str] = ()) -> "Duels":
        """`also` names the caller's own arguments, for the message about a misspelt one."""
        known_arguments(arguments, cls, also=also)
        return cls(**{name: value for name, value in arguments.items() if value is not None})

    def spaces(self) -> tuple[spaces.Box, spaces.Discrete]:
        """Of one episode."""
        most = float(self.arena.states.tables.max() / self.arena.states.apart.max())
        shape = self.arena.observe(0, 0).shape
        return spaces.Box(0, most, shape, np.float32), spaces.Discrete(len(self.arena.matched))

    def reset(self, generators: Sequence[np.random.Generator]) -> None:
        """Begin an episode for each generator."""
        draws = np.stack([rng.random((self.length, 2)) for rng in generators], axis=2)
        any_queue = (draws[:, 1] * len(self.arena.queues)).astype(int)
        self._random_queues = np.where(draws[:, 0] < self.noise, any_queue, _BY_DESIGN)
        self._queues = np.zeros_like(any_queue)  # by step and episode,
        self._actions = np.zeros_like(any_queue)  # and so are these
        self.steps = 0
        self.state = np.zeros(len(generators), int)
        self.cost = np.zeros(len(generators))
        self.optimum = np.zeros(len(generators))
        self.masked = np.zeros(len(generators), bool)
        self._send()

    def _send(self) -> None:
        """The adversary's move. After the last step it shows one more, for a critic to judge."""
        assert self.steps is not None
        random = self._random_queues[min(self.steps, self.length - 1)]
        self.queue = np.where(random == _BY_DESIGN, self.best_queues[self.state], random)

    def step(self, actions: Any) -> np.ndarray:
        """Returns the rewards. An illegal action is taken for a wait."""
        if self.steps is None or self.is_over:
            raise no_episode()
        actions = self._checked(actions)
        self.masked = ~self.arena.is_legal[self.queue, actions]
        actions = np.where(self.masked, WAIT, actions)
        self._queues[self.steps] = self.queue
        self._actions[self.steps] = actions
        self.state, cost, rise = self.arena.outcome(self.state, self.queue, actions)
        self.cost = self.cost + self.arena.tick * cost
        self.optimum = self.optimum + self.arena.tick * rise
        self.steps += 1
        self._send()
        return self.arena.tick * (self.ratio * rise - cost)

    def _checked(self, given: Any) -> np.ndarray:
        actions = np.asarray(given)
        count = len(self.arena.matched)
        is_whole = actions.dtype.kind in "iu" and actions.shape == self.state.shape
        if not is_whole or actions.min() < 0 or actions.max() >= count:
            raise MpmdError(f"give each env one action, a whole number from 0 to {count - 1}")
        return actions.astype(int)

    @property
    def is_over(self) -> bool:
        return self.steps == self.length

    def observations(self) -> np.ndarray:
        return self.arena.observe(self.state, self.queue)

    def masks(self) -> np.ndarray:
        if self.steps is None:
            raise no_episode()
        return self.arena.is_legal[self.queue]

    def info(self) -> dict[str, np.ndarray]:
        return {
            "action_mask": self.masks().astype(np.int8),
            "masked": self.masked.copy(),
            "cost": self.cost.copy(),
            "optimum": self.optimum.copy(),
        }

    def info_of(self, episode: int) -> dict[str, Any]:
        return {
            "action_mask": self.arena.is_legal[self.queue[episode]].astype(np.int8),
            "masked": self.masked.item(episode),
            "cost": self.cost.item(episode),
            "optimum": self.optimum.item(episode),
        }

    def scene(self, episode: int) -> Scene:
        """With the queue that the agent now has to answer."""
        queues, actions = self._played(episode)
        instance, result = replayed(
            self.arena, [*queues, self.queue.item(episode)], [*actions, WAIT]
        )
        now = self.arena.tick * (actions.count(WAIT) + 1e-6)
        partner = np.where(result.left > now, PENDING, result.partner)
        delay = self.cost.item(episode) - result.connection
        return Scene(instance, now, replace(result, delay=delay, partner=partner), None)

    def _played(self, episode: int) -> tuple[list[int], list[int]]:
        """The queues and the actions so far."""
        if self.steps is None:
            raise no_episode()
        played = slice(self.steps), episode
        return self._queues[played].tolist(), self._actions[played].tolist()

    def record(self, episode: int) -> tuple[Instance, Result]:
        """An episode so far, as an instance and the agent's result on it."""
        return replayed(self.arena, *self._played(episode))
