"""Scoring instances for a search, and choosing among its finalists."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.runner import play_or_explain
from mpmd_gym import Agent, Instance, optimum
from mpmd_gym.support.seeds import derive
from mpmd_gym.toolkit.episodes import copied, parts

# Seeds of a random agent. Each stage has its own, so that no luck in one carries over to the next.
SEARCH_SEEDS = 8
_FINAL_SEEDS = 64
_VERDICT_SEEDS = 2_000
_FEWEST_SEEDS = 200  # for the verdict on a long instance,
_VERDICT_REQUESTS = 50_000  # which gets about so many requests in all
_REMEMBERED = 64  # optima, which is enough for all the finalists


@dataclass(frozen=True)
class WorstCase:
    """The worst instance that a search found. The true worst may be worse.

    Attributes:
        ratio: The agent's cost over the optimum. For a random agent, that is its mean on fresh
            seeds.
        ratio_ci: The 95% interval of that mean, or None if the agent makes no random choices.
        instance: The instance.
    """

    ratio: float
    ratio_ci: list[float] | None
    instance: Instance


class Judge:
    """The ratio is to the optimum, or to the cost of the agent `versus`."""

    def __init__(self, agent: Agent, versus: Agent | None, end: str, seed: int) -> None:
        self.agent = copied(agent)
        self.versus = versus and copied(versus)
        self.end = end
        self.is_random = False  # until it is seen to be
        self._seed = seed
        self._optimum = lru_cache(_REMEMBERED)(lambda instance: optimum(instance).cost)

    def ratio(self, instance: Instance) -> float:
        return self._mean(instance, 0, SEARCH_SEEDS)

    def base(self, instance: Instance, seed: int = 0) -> float:
        """What the agent's cost is set against."""
        return self._cost(self.versus, instance, seed) if self.versus else self._optimum(instance)

    def verdict(self, finalists: Sequence[Instance]) -> WorstCase:
        """Of equally bad instances, the first is taken."""
        for instance in finalists:
            self.probe(instance)
        ratios = np.array([self._mean(each, 1, _FINAL_SEEDS) for each in finalists])
        instance = finalists[int(np.argmax(ratios >= ratios.max() * (1 - 1e-9)))]
        count = min(max(_VERDICT_REQUESTS // len(instance), _FEWEST_SEEDS), _VERDICT_SEEDS)
        costs, bases = self._costs(instance, 2, count)
        interval = intervals.of_quotient(costs, bases) if self.is_random else None
        return WorstCase(_quotient(costs, bases), interval, instance)

    def probe(self, instance: Instance) -> None:
        """Notice an agent whose random numbers do not come from its problem."""
        if not self.is_random:
            first, second = (self._costs(instance, stage, 1) for stage in (0, 1))
            self.is_random |= not np.array_equal(first, second)

    def _mean(self, instance: Instance, stage: int, count: int) -> float:
        return _quotient(*self._costs(instance, stage, count))

    def _costs(self, instance: Instance, stage: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The agent's costs and their bases: for so many seeds if it is random, or for one."""
        costs: list[float] = []
        bases: list[float] = []
        while len(costs) < (count if self.is_random else 1):
            seed = derive("agent", self._seed, stage, len(costs))
            costs.append(self._cost(self.agent, instance, seed))
            bases.append(self.base(instance, seed) if self.versus or not bases else bases[0])
        return np.array(costs), np.array(bases)

    def _cost(self, agent: Agent, instance: Instance, seed: int) -> float:
        cost = play_or_explain(agent, instance, self.end, seed).cost
        if not self.is_random:
            unused = np.random.PCG64(seed).state
            problems = (part.problem for part in parts(agent).values() if hasattr(part, "problem"))
            self.is_random = any(each.rng.bit_generator.state != unused for each in problems)
        return cost


def _quotient(costs: np.ndarray, bases: np.ndarray) -> float:
    return float(costs.sum() / bases.sum()) if bases.any() else 1.0
