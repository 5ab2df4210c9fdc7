"""Stable-Baselines3 models: building them, and moving weights between them and a `Policy`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from mpmd_agents.policies.dense_network import Layers, as_arrays
from mpmd_agents.policies.policy import NEVER, Policy, Trained
from mpmd_agents.training.queue_policy import QueuePolicy
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.tally import Tally
from mpmd_agents.training.training_env import TrainingEnv

_CLASSES = {"maskable-ppo": MaskablePPO, "ppo": PPO, "a2c": A2C, "dqn": DQN}


@contextmanager
def repeatable_torch() -> Iterator[None]:
    """Run torch on one thread, so that a seed gives one policy on any number of cores.

    Its checks of each distribution's arguments are turned off too, since they are slow.
    """
    threads = torch.get_num_threads()
    distribution = torch.distributions.Distribution
    checked = distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checked)


class Learner(NamedTuple):
    """A model, with what the training loop needs to know about it."""

    model: Any
    export: Callable[[dict[str, Any]], Trained]  # its present policy, which says this about itself
    returns: list[float]  # of the episodes that have ended since the loop last emptied this
    totals: np.ndarray  # running sums of its env, which a checkpoint keeps
    tally: Tally  # of its actions
    callbacks: Sequence[BaseCallback] = ()


def learner(settings: Settings, env: TrainingEnv, start: Policy | None) -> Learner:
    model = build(settings, env, start)
    return Learner(model, partial(export, model), env.returns, env.totals, env.tally)


def untrained(settings: Settings, env: VecEnv, kind: Any = "MlpPolicy", **shape: Any) -> Any:
    """A model with the settings' network. `shape` overrides those of Stable-Baselines3's policy."""
    falling_rate = LinearSchedule(settings.hyper["learning_rate"], 0.0, 1.0)
    hyper = settings.hyper | {"learning_rate": falling_rate}
    network: dict[str, Any] = {"net_arch": [settings.width] * 2, "activation_fn": "Tanh"}
    network |= settings.policy_kwargs | shape
    network["activation_fn"] = getattr(torch.nn, network["activation_fn"])
    optimiser: dict[str, Any] = {"eps": 1e-5, "fused": True}
    if settings.algo == "a2c":
        network["optimizer_class"] = torch.optim.RMSprop
        optimiser = {"alpha": 0.99, "eps": 1e-5}
    network["optimizer_kwargs"] = optimiser | network.get("optimizer_kwargs", {})
    return _CLASSES[settings.algo](
        kind, env, policy_kwargs=network, seed=settings.seed, device="cpu", **hyper
    )


def build(settings: Settings, env: TrainingEnv, start: Policy | None = None) -> Any:
    """A model for the env's actions, with the weights of `start` if there is one."""
    is_queue = env.interface.has_slots
    shape: dict[str, Any] = {"kind": QueuePolicy, "interface": env.interface} if is_queue else {}
    if start:
        both = {"pi": start.widths, "vf": [len(bias) for _, bias in start.critic[:-1]]}
        shape["net_arch"] = start.widths if is_queue else both
        shape["activation_fn"] = start.activation
    model = untrained(settings, env, **shape)
    if start:
        for linears, layers in zip(linear_layers(model), _narrowed(start, env), strict=True):
            for linear, (weights, bias) in zip(linears, layers, strict=True):
                linear.load_state_dict(
                    {"weight": torch.tensor(weights.T), "bias": torch.tensor(bias)}
                )
    return model


def _narrowed(start: Policy, env: TrainingEnv) -> tuple[Layers, Layers]:
    """Its layers for the env's entries and actions. An action that it never took gets a chance."""
    actor = list(start.actor)
    critic = list(start.critic)
    if not env.interface.has_slots:
        for net in (actor, critic):
            net[0] = net[0][0][env.entries], net[0][1]
        actor[-1] = actor[-1][0][:, : env.choices], actor[-1][1][: env.choices]
    actor[-1] = actor[-1][0], np.where(actor[-1][1] == NEVER, 0, actor[-1][1])
    return actor, critic


def linear_layers(model: Any) -> list[list[torch.nn.Linear]]:
    """The linear layers of the actor and of the critic."""
    net = model.policy
    if isinstance(net, QueuePolicy):
        stacks = [list(net.mlp_extractor.actor), list(net.mlp_extractor.critic)]
    elif isinstance(model, DQN):
        stacks = [list(net.q_net.q_net), []]
    else:
        stacks = [
            [*net.mlp_extractor.policy_net, net.action_net],
            [*net.mlp_extractor.value_net, net.value_net],
        ]
    return [[layer for layer in stack if isinstance(layer, torch.nn.Linear)] for stack in stacks]


def export(model: Any, about: dict[str, Any]) -> Policy:
    actor, critic = map(as_arrays, linear_layers(model))
    masked = isinstance(model, MaskablePPO)
    activation = model.policy.activation_fn.__name__
    interface = model.env.interface
    policy = Policy(actor, critic, masked, about, interface, activation)
    if not interface.has_slots:
        return policy.widened(interface, model.env.entries)
    if untried := interface.actions - model.env.choices:
        actor[-1][1][-untried:] = NEVER
    return policy
