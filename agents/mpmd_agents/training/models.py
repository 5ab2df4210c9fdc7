"""Stable-Baselines3 models: building them, and moving weights between them and a `Policy`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.utils import LinearSchedule

from mpmd_agents.policies.dense_network import Layers
from mpmd_agents.policies.policy import NEVER, Policy
from mpmd_agents.training.queue_policy import QueuePolicy
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.shaped_env import TrainingEnv

_CLASSES = {"maskable-ppo": MaskablePPO, "ppo": PPO, "a2c": A2C, "dqn": DQN}


@contextmanager
def repeatable_torch() -> Iterator[None]:
    """Run torch on one thread, so that a seed gives one policy on any number of cores.

    Its checks of each distribution's arguments are turned off too, since they are slow.
    """
    threads, distribution = torch.get_num_threads(), torch.distributions.Distribution
    checked = distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checked)


def build(settings: Settings, env: TrainingEnv, start: Policy | None = None) -> Any:
    hyper = settings.hyper | {
        "learning_rate": LinearSchedule(settings.hyper["learning_rate"], 0.0, 1.0)
    }
    network: dict[str, Any] = {"net_arch": [settings.width] * 2, "activation_fn": "Tanh"}
    network |= settings.policy_kwargs
    is_queue = env.interface.has_slots
    if start:
        both = {"pi": start.widths, "vf": [len(bias) for _, bias in start.critic[:-1]]}
        network |= {
            "net_arch": start.widths if is_queue else both,
            "activation_fn": start.activation,
        }
    network["activation_fn"] = getattr(torch.nn, network["activation_fn"])
    # A2C uses RMSprop, with settings of its own.
    usual = {"alpha": 0.99, "eps": 1e-5} if settings.algo == "a2c" else {"eps": 1e-5, "fused": True}
    network["optimizer_kwargs"] = usual | network.get("optimizer_kwargs", {})
    network |= {"optimizer_class": torch.optim.RMSprop} if settings.algo == "a2c" else {}
    network |= {"interface": env.interface} if is_queue else {}
    kind: Any = QueuePolicy if is_queue else "MlpPolicy"
    model = _CLASSES[settings.algo](
        kind, env, policy_kwargs=network, seed=settings.seed, device="cpu", **hyper
    )
    if start:
        for linears, layers in zip(_networks(model), _narrowed(start, env), strict=True):
            for linear, (weights, bias) in zip(linears, layers, strict=True):
                linear.load_state_dict(
                    {"weight": torch.tensor(weights.T), "bias": torch.tensor(bias)}
                )
    return model


def _narrowed(start: Policy, env: TrainingEnv) -> tuple[Layers, Layers]:
    """Its layers for the env's entries and actions. An action that it never took gets a chance."""
    actor, critic = list(start.actor), list(start.critic)
    if not env.interface.has_slots:
        for net in (actor, critic):
            net[0] = net[0][0][env.entries], net[0][1]
        actor[-1] = actor[-1][0][:, : env.choices], actor[-1][1][: env.choices]
    actor[-1] = actor[-1][0], np.where(actor[-1][1] == NEVER, 0, actor[-1][1])
    return actor, critic


def _networks(model: Any) -> list[list[torch.nn.Linear]]:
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
    def arrays(linears: list[torch.nn.Linear]) -> Layers:
        return [
            (each.weight.detach().numpy().T.copy(), each.bias.detach().numpy().copy())
            for each in linears
        ]

    actor, critic = map(arrays, _networks(model))
    masked, activation = isinstance(model, MaskablePPO), model.policy.activation_fn.__name__
    interface = model.env.interface
    policy = Policy(actor, critic, masked, about, interface, activation)
    if not interface.has_slots:
        return policy.widened(interface, model.env.entries)
    if untried := interface.actions - model.env.choices:
        actor[-1][1][-untried:] = NEVER
    return policy
