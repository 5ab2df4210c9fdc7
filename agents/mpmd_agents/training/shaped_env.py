"""The env as the trainer sees it: shaped rewards, both ends, and a few crowds."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import Pretrained
from mpmd_agents.training.crowds import Crowds
from mpmd_agents.training.traits import Traits
from mpmd_agents.training.vec_env import MatchingVecEnv
from mpmd_baselines import make
from mpmd_baselines.worth import Worth
from mpmd_gym import Workload, play
from mpmd_gym.toolkit.episodes import ENDS, variant_of
from mpmd_gym.toolkit.learning import ADAPTIVE, ArrayAgent, Interface, Setup, Step, family

_SHORT = 48  # the most requests in a shortened episode
_ROUND = 16  # envs, after which their parts repeat
_MEMORY = 0.9995  # of the running ratio of cost to credit, for each 256 steps
_OTHER_ENDS = 2  # envs in a round
_STEEP_ENDS = 6  # with a convex delay, under which overlooking a hidden end costs far more
_PLAIN_SCALE = 2.0  # so that the reward for serving a crowd is about 1
_MISS = 4.0  # what a choice unlike the teacher's costs. At 1, some runs drift away from it.
_TEACHERS: dict[str, ArrayAgent] = {
    "adaptive": Pretrained(),
    "candidates": Worth(reach=5, quiet=4),  # on those estimates, a reach of 3 to 10 costs least
}


class TrainingEnv(MatchingVecEnv):
    """A policy is never told how its episode will end, so it has to learn to do well either way.

    Of every sixteen envs, two have the other end than `end`, and one plays made-up crowds. Costs
    there are too erratic to learn from, so it is rewarded for copying a teacher.

    Where the source itself is just a few crowds, there is no teacher, and the reward is the cost.
    """

    def __init__(
        self,
        num_envs: int,
        workload: Workload,
        end: str,
        actions: str = "adaptive",
        start: Policy | None = None,
    ) -> None:
        self.traits, variant = Traits.of(workload), variant_of(workload)
        self._is_plain = self.traits.is_crowds and actions != family(actions)
        setup = Setup(workload, end, actions, "cost" if self._is_plain else "shaped")
        self._narrow(setup.interface, start)
        super().__init__(num_envs, setup)
        self.totals = np.zeros(2)  # running sums of cost and of credit
        self.returns: list[float] = []  # of the source's whole episodes, as they end
        self._dealt, self._teacher = 0, None if self._is_plain else _TEACHERS.get(family(actions))
        self._crowds = Crowds(variant) if self._teacher and not variant.beyond_paper() else None
        is_steep = variant.delay_power > 1 and end != "hidden"
        self._other_ends = _STEEP_ENDS if is_steep else _OTHER_ENDS
        self._is_crowd, self._is_whole = np.zeros((2, num_envs), bool)
        self._usual_misses = 0.0  # a running mean of the share of choices unlike the teacher's

    def _narrow(self, interface: Interface, start: Policy | None) -> None:
        """The trainer gets only the `entries`, and as many `choices`, as are of use here."""
        self.entries, self.choices = np.arange(interface.size), interface.actions
        if interface.older and not (self._is_plain or (start and start.serves_crowds)):
            self.choices = interface.older.actions
        if interface.older and not interface.has_slots:
            read = np.flatnonzero(start.actor[0][0].any(axis=1)) if start else self.entries[:0]
            self.entries = np.union1d(self.traits.entries(), read)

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
        part = (env if self.num_envs >= _ROUND else self._dealt) % _ROUND
        dealer, end = self.dealers[env], self.driver.end
        self._is_crowd[env] = is_crowd = self._crowds is not None and part == _ROUND - 1
        if self._crowds and is_crowd:
            instance, end = self._crowds.sample(dealer.next_seed(seed)), "hidden"
        else:
            instance = dealer.deal(seed, options)
            end = next(each for each in ENDS if each != end) if part < self._other_ends else end
        if self.shaping:
            self.shaping.open(env, instance)
        is_cut = end == "hidden" and self._dealt % 3 > 0 and not (is_crowd or self._is_plain)
        if is_cut:
            instance = instance.prefix(2 + self._dealt % _SHORT)  # or it would see too few ends
        self._is_whole[env] = not (is_cut or is_crowd)
        self.driver.load(env, instance, end)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        crowds, was_whole = np.flatnonzero(self._is_crowd), self._is_whole.copy()
        asked = self._latest[crowds], self.driver.masks[crowds]
        observations, rewards, done, infos = super().step_wait()
        self.returns += [infos[env]["episode"]["r"] for env in np.flatnonzero(done & was_whole)]
        if self._teacher and len(crowds):
            misses = self._actions[crowds] != self._teacher.choose_all(*self._as_adaptive(*asked))
            self._usual_misses += (misses.mean() - self._usual_misses) / 100
            rewards[crowds] = _MISS * (self._usual_misses - misses)
        return observations, rewards, done, infos

    def _as_adaptive(self, rows: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A teacher reads adaptive rows. The candidates' shorter ones are filled up with zeros."""
        return np.pad(rows, [(0, 0), (0, max(ADAPTIVE.size - rows.shape[1], 0))]), masks

    def _infos(self, step: Step) -> list[dict[str, Any]]:
        return [{}] * self.num_envs  # nothing in training reads the flags, or writes here

    @cached_property
    def _plain_unit(self) -> float:
        """What it costs to serve the first episode at once."""
        return play(make("immediate"), self.traits.example).cost or 1.0

    def _shape(self, rewards: np.ndarray) -> np.ndarray:
        """Credits are scaled to cancel the policy's own costs, which change as it learns."""
        if not self.shaping:
            return _PLAIN_SCALE * rewards / self._plain_unit
        (cost, credit), counted = self.shaping.parts(self.driver, rewards), ~self._is_crowd
        fading = _MEMORY ** (self.num_envs / 256)
        self.totals = self.totals * fading + (cost[counted].sum(), credit[counted].sum())
        return credit * (self.totals[0] / (self.totals[1] or 1)) - cost
