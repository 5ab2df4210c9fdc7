"""A last stage for the unsigned policy: learning from the online optimum's exact regrets.

In a small Poisson world the online optimum prices every action, with none of a reward's noise. The
policy cannot see the rates, so it is not taught to copy that optimum's moves. It is taught the
moves with the least regret on average over the worlds that look alike. Everywhere else it is held
to what it did before.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch

from mpmd_agents.policy import Policy
from mpmd_agents.training import models
from mpmd_gym import Instance, Workload
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.candidates.menu import FIRST_WAIT, LONGEST_WAIT
from mpmd_gym.interfaces.candidates.values import action_values
from mpmd_gym.interfaces.driver import Driver
from mpmd_gym.optima.online import OnlinePolicy
from mpmd_gym.support import progress
from mpmd_gym.support.seeds import derive
from mpmd_gym.workloads.sampled import Sampled
from mpmd_gym.workloads.spaces import Lines, Planes, Trees

_HORIZON = 31  # arrivals to come; odd, and long enough for the end not to matter
_EPISODES = 20  # in each world
_UPDATES = 40  # for each world
_IDLE_STEP = 0.02  # the regret of a short wait, which under Poisson arrivals only wastes a step
_HOLD = 0.03  # the weight of staying as before, elsewhere


def lower_regret(policy: Policy, elsewhere: Workload, worlds: int) -> Policy:
    observations, regret = map(np.concatenate, zip(*_regrets(policy, worlds), strict=True))
    others = [elsewhere.sample(derive("train", 1, i)) for i in range(2 * worlds)]
    visits = [
        *_visits(policy, others, "settle"),
        *_visits(policy, [each.prefix(2 + i % 96) for i, each in enumerate(others)], "hidden"),
    ]
    other, masks = map(np.concatenate, zip(*visits, strict=True))
    with models.repeatable_torch():
        actor = _descend(policy, observations, regret, other, masks, _UPDATES * worlds)
    return Policy(actor, policy.critic, policy.masked, policy.about | {"tutored_in_worlds": worlds})


def _visits(
    policy: Policy, instances: Sequence[Instance], end: str
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    driver = Driver.of(CANDIDATES, instances, end)
    return ((observations[live], driver.masks[live]) for observations, live in policy.steps(driver))


def _regrets(policy: Policy, worlds: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """What the policy sees, and each action's regret in costs per arrival: infinite if masked."""
    for world in progress.track(range(worlds), "Solving worlds"):
        source = Sampled(
            (Trees, Lines, Trees, Lines, Planes)[world % 5](), world=derive("train", 2, world)
        )
        episodes = [source.sample(derive("train", 3, world, i)) for i in range(_EPISODES)]
        metric, rates = episodes[0].metric, np.asarray(episodes[0].rates)
        cost = metric.distances(range(metric.size)) + np.diag(np.full(metric.size, np.inf))
        best, driver = (
            OnlinePolicy(cost, rates, _HORIZON),
            Driver.of(CANDIDATES, episodes, "settle"),
        )
        per_arrival = (best.values[0, 1] - best.values[2, 1]) / 2
        for observations, live in policy.steps(driver):
            values = action_values(driver, best)[live]
            regret = (values - values.min(axis=1, keepdims=True)) / per_arrival
            regret[:, FIRST_WAIT:LONGEST_WAIT] += _IDLE_STEP
            yield observations[live], regret.astype(np.float32)


def _descend(
    policy: Policy,
    observations: np.ndarray,
    regret: np.ndarray,
    other: np.ndarray,
    masks: np.ndarray,
    updates: int,
) -> list:
    before = [[torch.tensor(array) for array in layer] for layer in policy.actor]
    layers = [[array.clone().requires_grad_() for array in layer] for layer in before]
    optimiser = torch.optim.Adam([array for layer in layers for array in layer], 2e-3, fused=True)
    rng = np.random.default_rng(0)

    def log_chances(net: list, inputs: np.ndarray, legal: np.ndarray) -> torch.Tensor:
        x = torch.from_numpy(inputs)
        for weights, bias in net[:-1]:
            x = torch.tanh(x @ weights + bias)
        return (
            (x @ net[-1][0] + net[-1][1]).masked_fill(torch.from_numpy(~legal), -1e4).log_softmax(1)
        )

    for update in progress.track(range(updates), "Lowering the regret"):
        left = 1 - update / updates
        i, j = rng.integers(len(observations), size=1_024), rng.integers(len(other), size=512)
        logs = log_chances(layers, observations[i], np.isfinite(regret[i]))
        expected = logs.exp() * (
            torch.from_numpy(np.nan_to_num(regret[i], posinf=0)) + (0.003 + 0.05 * left**2) * logs
        )
        drift = -log_chances(before, other[j], masks[j]).exp() * log_chances(
            layers, other[j], masks[j]
        )
        optimiser.param_groups[0]["lr"] = 2e-3 * left
        optimiser.zero_grad()
        (expected.sum(1).mean() + _HOLD * drift.sum(1).mean()).backward()
        optimiser.step()
    return [tuple(array.detach().numpy() for array in layer) for layer in layers]
