"""A policy that was trained against the adversary, as an agent in continuous time.

In training, the entries of the work function are whole multiples of one *spacing*. In continuous
time they lie in between. Rounding all of them at the same threshold gives one of a few tables on
that lattice, the *corners*, whose weighted mean is the true table. The network is asked about each
corner. The agent waits if it would at any, and otherwise makes the match with the most weight.
"""

import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.policies import stored
from mpmd_agents.policies.dense_network import (
    ACTIVATIONS,
    Layers,
    Network,
    highest,
    is_stack,
    layer_arrays,
    read_layers,
    scores,
)
from mpmd_baselines.work_function.agent import WorkFunctionAgent
from mpmd_baselines.work_function.strategy import Decision, Situation, decide
from mpmd_gym import Metric, Problem
from mpmd_gym.support import files
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.toolkit.game import MOST_POINTS, WAIT
from mpmd_gym.toolkit.game import work_function as tables

_LOOKS = 8  # at the work function, in each tick
_NO_WEIGHT = 1e-4  # a corner with less is not asked


@dataclass(eq=False, repr=False)
class AdversaryPolicy(WorkFunctionAgent):
    """It plays the metric that it was trained on, at any scale."""

    actor: Layers
    activation: str
    apart: np.ndarray  # the distances, in the ticks of its training
    about: dict[str, Any] = field(default_factory=dict)
    is_masked: bool = True  # or else it has learned that an illegal action is a wait

    name = stored.LEARNED
    supports = ()
    forgets = False
    keeps_all_points = needs_all_points = True
    unsaved = ("actor", "activation", "apart", "about", "is_masked")

    def refusal(self, problem: Problem, requests: int) -> str | None:
        metric = problem.metric
        if metric.size == len(self.apart) and _is_scaled(metric, self.apart):
            return None
        return (
            f"it was trained on another metric, of {len(self.apart)} points; play it on that one, "
            "or train on this one"
        )

    def strategy(self) -> "Corners":
        size = len(self.apart)
        pairs = list(combinations(range(size), 2))
        longest = self.apart.max()
        distances = [self.apart[pair] / longest for pair in pairs]
        entries = 2 ** (size - 1)
        tick = self.problem.metric.distances(range(size)).max() / longest
        return Corners(
            Network.of(self.actor, self.activation, self.is_masked),
            np.array([0, *(tables.pair_of(*pair) for pair in pairs)]),
            float(tick),
            1.0 if (self.apart % 2).any() else 2.0,  # a tick changes entries by even amounts
            float(longest),
            np.concatenate([np.zeros(size), distances, np.zeros(entries)], dtype=np.float32),
            np.zeros(len(pairs) + 1),
            np.zeros(entries),
        )

    def save(self, path: files.PathLike) -> None:
        own = {"layers": len(self.actor), "activation": self.activation}
        arrays = layer_arrays("actor", self.actor) | {"apart": self.apart}
        stored.write(path, {"adversary": own, "about": self.about}, 4, arrays)

    @classmethod
    def of(cls, head: dict[str, Any], archive: Any) -> "AdversaryPolicy":
        """From an open policy file. Any error is taken for damage to it."""
        own = head["adversary"]
        actor = read_layers(archive, "actor", own["layers"])
        apart = archive["apart"].astype(float)
        size = len(apart)
        pairs = math.comb(size, 2)
        is_metric = 2 <= size <= MOST_POINTS and apart.shape == (size, size)
        if not (is_metric and apart.min() == 0 < apart.max() < math.inf):
            raise ValueError("its distances are misshapen")
        shapes = [weights.shape for weights, _ in actor]
        fits = is_stack(shapes, size + pairs + 2 ** (size - 1), pairs + 1)
        if not fits or own["activation"] not in ACTIVATIONS:
            raise ValueError("its layers do not fit")
        return cls(actor, own["activation"], apart, dict(head["about"]))


def _is_scaled(metric: Metric, apart: np.ndarray) -> bool:
    given = metric.distances(range(metric.size))
    return bool(given.any()) and np.allclose(given / given.max(), apart / apart.max(), 0, 1e-9)


class Corners(NamedTuple):
    network: Network
    matched: np.ndarray  # the set of points, by action
    tick: float
    spacing: float  # in ticks,
    longest: float  # and so is this distance
    observation: np.ndarray  # room to work in, as are the rest
    votes: np.ndarray
    table: np.ndarray


@implement(decide, Corners)
@hot
def _decide(strategy: Corners, seen: Situation) -> Decision:
    unit = strategy.spacing * strategy.tick
    strategy.votes[:] = 0
    threshold = 0.0  # a fraction of the spacing: an entry whose own is higher is rounded up
    while threshold < 1:
        following = 1.0
        for entry in seen.table:
            if threshold < entry / unit % 1 < following:
                following = entry / unit % 1
        if following - threshold > _NO_WEIGHT:
            action = _action_at(strategy, seen, (threshold + following) / 2)
            if action == WAIT:
                return Decision(0, _until_next_look(strategy, seen))
            strategy.votes[action] += np.rint((following - threshold) / _NO_WEIGHT)
        threshold = following
    return Decision(strategy.matched[highest(strategy.votes)], 0.0)


@inlined
def _action_at(strategy: Corners, seen: Situation, threshold: float) -> int:
    """The network's choice at one corner."""
    observation = strategy.observation
    for point in range(len(seen.apart)):
        observation[point] = seen.queue >> point & 1
    start = len(observation) - len(seen.table)
    for index, entry in enumerate(seen.table):
        steps = math.ceil(entry / (strategy.spacing * strategy.tick) - threshold)
        observation[start + index] = steps * strategy.spacing / strategy.longest
    values = scores(strategy.network, observation)
    for action, pair in enumerate(strategy.matched):
        if strategy.network.is_masked and seen.queue & pair != pair:
            values[action] = -np.inf
    action = highest(values)
    pair = strategy.matched[action]
    return action if seen.queue & pair == pair else WAIT


@inlined
def _until_next_look(strategy: Corners, seen: Situation) -> float:
    """There is no need for one if waiting no longer changes the work function."""
    time = strategy.tick / _LOOKS
    for index, entry in enumerate(seen.table):
        strategy.table[index] = entry
    tables.wait(strategy.table, seen.apart, seen.queue, time)
    for index, entry in enumerate(seen.table):
        if abs(strategy.table[index] - entry) > _NO_WEIGHT * time:
            return time
    return np.inf
