"""Stable-Baselines3 models: building them, and moving weights between them and a `Policy`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from mpmd_agents.policy import Layers, Policy
from mpmd_agents.training.settings import Settings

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


def build(settings: Settings, env: VecEnv, start: Policy | None = None) -> Any:
    hyper = settings.hyper | {
        "learning_rate": LinearSchedule(settings.hyper["learning_rate"], 0.0, 1.0)
    }
    shape: Any = [settings.width] * 2
    if start:
        nets = {"pi": start.actor, "vf": start.critic}
        shape = {name: [len(bias) for _, bias in net[:-1]] for name, net in nets.items()}
    network: dict[str, Any] = {"net_arch": shape, "activation_fn": torch.nn.Tanh}
    if settings.algo != "a2c":  # which uses RMSprop
        network["optimizer_kwargs"] = {"eps": 1e-5, "fused": True}
    model = _CLASSES[settings.algo](
        "MlpPolicy", env, policy_kwargs=network, seed=settings.seed, device="cpu", **hyper
    )
    if start:
        for linears, layers in zip(_networks(model), (start.actor, start.critic), strict=True):
            for linear, (weights, bias) in zip(linears, layers, strict=True):
                linear.load_state_dict(
                    {"weight": torch.tensor(weights.T), "bias": torch.tensor(bias)}
                )
    return model


def _networks(model: Any) -> list[list[torch.nn.Linear]]:
    """The linear layers of the actor and of the critic."""
    net = model.policy
    if isinstance(model, DQN):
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
    return Policy(actor, critic, isinstance(model, MaskablePPO), about)
