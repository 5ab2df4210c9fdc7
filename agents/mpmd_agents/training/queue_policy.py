"""The reference network for the queue actions, as a Stable-Baselines3 policy."""

from functools import partial
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

from mpmd_agents.policies import queue_network
from mpmd_gym.toolkit.learning import Interface

_FIRST_WAITS = (-3.0, -2.0, -1.0, 0.0)  # at first the longest wait is the likeliest


class _Networks(torch.nn.Module):
    """In the place of the hidden layers: it gives the scores and the value themselves.

    It scores only the first `choices` of the actions, which are those that training offers.
    """

    def __init__(self, width: int, interface: Interface, choices: int) -> None:
        super().__init__()
        self.latent_dim_pi = choices
        self.latent_dim_vf = 1
        self.inputs = partial(queue_network.Inputs, torch, interface=interface)
        self.actor, self.critic = (
            torch.nn.ModuleList(torch.nn.Linear(*shape) for shape in shapes)
            for shapes in queue_network.shapes(width, interface)
        )
        actor: Any = self.actor
        for layer in [*actor, *self.critic]:
            torch.nn.init.orthogonal_(layer.weight, 0.1 if layer in actor[3:] else 1.0)
            torch.nn.init.zeros_(layer.bias)
        actor[5].bias.data[: len(_FIRST_WAITS)] = torch.tensor(_FIRST_WAITS)

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        given = self.inputs(flat)
        return self._scores(given), queue_network.values(_layers(self.critic), given)

    def forward_actor(self, flat: torch.Tensor) -> torch.Tensor:
        return self._scores(self.inputs(flat))

    def _scores(self, given: queue_network.Inputs) -> torch.Tensor:
        return queue_network.scores(_layers(self.actor), given)[:, : self.latent_dim_pi]

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        return queue_network.values(_layers(self.critic), self.inputs(flat))


def _layers(linears: Any) -> list[tuple[torch.Tensor, torch.Tensor]]:
    return [(layer.weight.T, layer.bias) for layer in linears]


class QueuePolicy(MaskableActorCriticPolicy):
    """`net_arch` is a list with the width of all its layers."""

    def __init__(self, *arguments: Any, interface: Interface, **options: Any) -> None:
        self.interface = interface
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Any) -> None:
        widths: Any = self.net_arch
        choices: Any = self.action_space
        self.mlp_extractor: Any = _Networks(widths[0], self.interface, int(choices.n))
        self.action_net = self.value_net = torch.nn.Identity()
        optimiser: Any = self.optimizer_class
        self.optimizer = optimiser(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)
