"""A trained policy: a small network that runs without torch, stored as arrays and JSON."""

from functools import cached_property
from typing import Any

import numpy as np

from mpmd_agents.policies import queue_network, stored
from mpmd_agents.policies.adversary_policy import AdversaryPolicy
from mpmd_agents.policies.dense_network import (
    ACTIVATIONS,
    Layers,
    Network,
    is_stack,
    layer_arrays,
    read_layers,
)
from mpmd_agents.policies.prices import Prices
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.policies.values import Values
from mpmd_gym import MpmdError, Variant
from mpmd_gym.support import files
from mpmd_gym.toolkit.learning import CANDIDATES, INTERFACES, ArrayAgent, Interface, choose_for_rows

NEVER = -1e4  # the score of an action that a policy was not trained on


class Policy(ArrayAgent):
    """Takes the action to which the network `actor` gives the highest score.

    For the queue actions that is `queue_network`, and for the others a plain stack of layers. A
    policy that was trained without masks has learned that a masked action is a wait, so it is
    played without them too. `critic` is kept only so that training can go on.
    """

    name = LEARNED
    unsaved = (
        "interface",
        "actor",
        "_wide_actor",
        "network",
        "critic",
        "masked",
        "about",
        "activation",
    )

    def __init__(
        self,
        actor: Layers,
        critic: Layers,
        masked: bool,
        about: dict[str, Any],
        interface: Interface = CANDIDATES,
        activation: str = "Tanh",
    ) -> None:
        self.actor = actor
        self.critic = critic
        self.masked = masked
        self.about = about
        self.supports = interface.supports
        self.activation = activation
        self.interface = interface
        self.listens = interface.is_v1  # only those actions read the notices

    @property
    def widths(self) -> list[int]:
        """Of the actor's hidden layers."""
        hidden = self.actor[:1] if self.interface.has_slots else self.actor[:-1]
        return [len(bias) for _, bias in hidden]

    @property
    def serves_crowds(self) -> bool:
        """Whether it was trained on the last two of the -v1 actions, which are for a crowd."""
        return self.interface.is_v1 and bool(self.actor[-1][1][-1] != NEVER)

    @cached_property
    def _wide_actor(self) -> Layers:
        """In 64 bits, so that rounding never makes a batch choose otherwise than one episode."""
        return [(weights.astype(float), bias.astype(float)) for weights, bias in self.actor]

    @cached_property
    def network(self) -> Network:
        return Network.of(self.actor, self.activation, self.masked)

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if not self.interface.has_slots:
            return choose_for_rows(self.network, self.interface, observations, masks)
        rows, legal = self.interface.as_rows(observations, masks)
        actions = np.where(legal, self.queue_scores(rows), -np.inf).argmax(axis=1)
        return actions.reshape(masks.shape[:-1])

    def queue_scores(self, rows: np.ndarray) -> np.ndarray:
        return queue_network.scores(
            self._wide_actor, queue_network.Inputs(np, rows, self.interface)
        )

    def compiled_policy(self, variant: Variant) -> Network | None:
        return None if self.interface.has_slots else self.network

    def save(self, path: files.PathLike) -> None:
        nets = {"actor": self.actor, "critic": self.critic}
        head = {
            "interface": self.interface.name,
            "activation": self.activation,
            "masked": self.masked,
            "layers": {name: len(net) for name, net in nets.items()},
            "about": self.about,
        }
        arrays = layer_arrays("actor", self.actor) | layer_arrays("critic", self.critic)
        is_original = self.interface is CANDIDATES and self.activation == "Tanh"
        stored.write(path, head, 1 if is_original else 3 if self.interface.is_v1 else 2, arrays)

    @classmethod
    def load(cls, path: files.PathLike) -> "Policy":
        """The network in a policy file or a run folder."""
        if not isinstance(policy := load(path), Policy):
            kinds = {Prices: "prices", Values: "values"}
            held = kinds.get(type(policy), "a policy against the adversary")
            raise MpmdError(
                f"{path} holds {held}, and no network for these actions; give another run"
            )
        return policy

    def widened(self, interface: Interface, entries: np.ndarray) -> "Policy":
        """The same policy on other actions, which begin with its own. It reads these entries."""
        actor = list(self.actor)
        critic = list(self.critic)
        for net in filter(None, (actor, critic)):
            weights = np.zeros((interface.size, len(net[0][1])), np.float32)
            weights[entries] = net[0][0]
            net[0] = weights, net[0][1]
        weights, bias = actor[-1]
        more = 0, interface.actions - len(bias)
        actor[-1] = np.pad(weights, [(0, 0), more]), np.pad(bias, more, constant_values=NEVER)
        return Policy(actor, critic, self.masked, self.about, interface, self.activation)

    def _has_its_shapes(self) -> bool:
        actor, critic = ([weights.shape for weights, _ in net] for net in (self.actor, self.critic))
        if self.interface.has_slots:
            (width,) = self.widths
            return (actor, critic) == queue_network.shapes(width, self.interface)
        size = self.interface.size
        actions = self.interface.actions
        return is_stack(actor, size, actions) and (not critic or is_stack(critic, size, 1))


Trained = Policy | Prices | Values | AdversaryPolicy


def load(path: files.PathLike) -> Trained:
    """Whatever a policy file or a run folder holds."""
    with stored.opened(path) as (file, head, archive):
        if "prices" in head:
            return Prices.of(head, archive)
        if "values" in head:
            return Values.of(head, archive)
        if "adversary" in head:
            return AdversaryPolicy.of(head, archive)
        for part, known in (("interface", INTERFACES), ("activation", ACTIVATIONS)):
            if head[part] not in known:
                raise MpmdError(
                    f"{file} was trained on the {part} {head[part]!r}, which this release "
                    "lacks; upgrade mpmd-gym"
                )
        actor, critic = (
            read_layers(archive, name, head["layers"][name]) for name in ("actor", "critic")
        )
        about = dict(head["about"])
        interface = INTERFACES[head["interface"]]
        policy = Policy(actor, critic, bool(head["masked"]), about, interface, head["activation"])
        if not policy._has_its_shapes():
            raise ValueError("its layers do not fit")
        return policy
