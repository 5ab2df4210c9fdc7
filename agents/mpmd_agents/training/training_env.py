"""An env as the trainer sees it: flat observations, only the useful actions, and both ends."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from mpmd_agents.policies.policy import Policy
from mpmd_agents.training.tally import Tally
from mpmd_agents.training.traits import Traits
from mpmd_agents.training.vec_env import MatchingVecEnv
from mpmd_gym import Instance
from mpmd_gym.toolkit.episodes import ENDS, variant_of
from mpmd_gym.toolkit.learning import Setup, Step

ROLES = 16  # env i plays the kind of episode with the number i mod this
_OTHER_ENDS = 2  # of those roles have the other end than the source's
_STEEP_ENDS = 6  # with a convex delay, under which overlooking a hidden end costs far more


class Episode(NamedTuple):
    instance: Instance
    end: str
    is_whole: bool  # whether it is one of the source's own, and not cut short


class TrainingEnv(MatchingVecEnv):
    """A policy is never told how its episode will end, so it has to learn to do well either way.

    A recipe extends it with its own rewards and episodes.
    """

    def __init__(
        self, num_envs: int, setup: Setup, start: Policy | None, serves_crowds: bool
    ) -> None:
        """`serves_crowds` says whether to offer the two actions that are for a whole crowd."""
        interface = setup.interface
        self.traits = Traits.of(setup.workload)
        self.entries = np.arange(interface.size)  # of the observation, that the trainer gets
        self.choices = interface.actions  # how many of the actions it may take
        if interface.older and not serves_crowds:
            self.choices = interface.older.actions
        if interface.older and not interface.has_slots:
            read = np.flatnonzero(start.actor[0][0].any(axis=1)) if start else self.entries[:0]
            self.entries = np.union1d(self.traits.entries(), read)
        super().__init__(num_envs, setup)

        self.totals = np.zeros(2)  # running sums of cost and of shaping reward, if there is any
        self.returns: list[float] = []  # of the source's whole episodes, as they end
        self.tally = Tally(interface.kinds[: self.choices])
        self._dealt = 0
        self._is_whole = np.zeros(num_envs, bool)
        is_steep = variant_of(setup.workload).delay_power > 1 and setup.end != "hidden"
        self._other_ends = _STEEP_ENDS if is_steep else _OTHER_ENDS

    def _spaces(self) -> tuple[Any, Any]:
        """Observations stay flat, since dictionaries slow the trainer down."""
        most = np.inf if self.interface.has_slots else 1
        observations = spaces.Box(-most, most, self.entries.shape, np.float32)
        return observations, spaces.Discrete(self.choices)

    def _present(self, flat: np.ndarray, masks: np.ndarray) -> Any:
        self._latest = flat
        return flat if len(self.entries) == self.interface.size else flat.take(self.entries, -1)

    def action_masks(self) -> np.ndarray:
        return self.driver.masks[:, : self.choices].copy()

    def _deal(
        self, env: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> None:
        self._dealt += 1
        role = (env if self.num_envs >= ROLES else self._dealt) % ROLES
        episode = self._episode(env, role, seed)
        self._is_whole[env] = episode.is_whole
        self.driver.load(env, episode.instance, episode.end)

    def _episode(self, env: int, role: int, seed: int | None) -> Episode:
        end = self.driver.end
        if role < self._other_ends:
            end = next(each for each in ENDS if each != end)
        return Episode(self.dealers[env].deal(seed), end, is_whole=True)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        was_whole = self._is_whole.copy()
        self.tally.add(self._actions, self.driver.masks)
        observations, rewards, done, infos = super().step_wait()
        self.returns += [infos[env]["episode"]["r"] for env in np.flatnonzero(done & was_whole)]
        return observations, rewards, done, infos

    def _infos(self, step: Step) -> list[dict[str, Any]]:
        return [{}] * self.num_envs  # nothing in training reads the flags, or writes here
