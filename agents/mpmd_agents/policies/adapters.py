"""Agents from what other trainers make: a Stable-Baselines3 model, or a plain function."""

import copy
import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np

from mpmd_agents.policies.adversary_policy import AdversaryPolicy
from mpmd_agents.policies.dense_network import ACTIVATIONS, as_arrays
from mpmd_gym import Agent, MpmdError, Problem, Variant
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import FIELDS
from mpmd_gym.toolkit.game import ADVERSARY
from mpmd_gym.toolkit.learning import (
    BY_ACTIONS,
    HISTORY,
    INTERFACES,
    NEWEST,
    ArrayAgent,
    Interface,
    InterfaceAgent,
    in_v1,
    interface_for,
)


class _Adapter(InterfaceAgent):
    """Plays these `actions`, or else a -v0 env's usual ones."""

    supports = FIELDS
    unsaved = ("interface", "function")

    def __init__(
        self, function: Callable[[Any, np.ndarray], Any], actions: str | None, history: int = 0
    ) -> None:
        self.history = history
        self.function = function
        self.actions = actions and one_of("actions", actions, BY_ACTIONS)
        self.name = getattr(function, "__name__", type(function).__name__).strip("<>")
        self.listens = BY_ACTIONS[actions or "queue"][0].is_v1

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Torch cannot copy a network that has just been trained, and it is only read."""
        other = copy.copy(self)
        if not hasattr(self.function, "state_dict"):
            other.function = copy.deepcopy(self.function, memo)
        return other

    def refusal(self, problem: Problem, requests: int) -> str | None:
        obstacles = [each.obstacle(problem.variant) for each in BY_ACTIONS[self.actions or "queue"]]
        if all(obstacles):
            return (
                f"the {self.actions} actions have no room for {obstacles[0]}; write it for "
                f"{named('actions', NEWEST)}, which play every problem"
            )
        return None

    def interface_for(self, variant: Variant) -> Interface:
        return interface_for(self.actions, variant, self.history)


class FunctionAgent(_Adapter):
    """Asks `function(observation, mask)` for each action."""

    def choose(self, observation: Any, mask: np.ndarray) -> int:
        action = self.function(observation, mask)
        return action.item() if hasattr(action, "item") else action


class _Batched(_Adapter, ArrayAgent):
    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        rows = np.atleast_2d(observations)
        legal = np.atleast_2d(masks)
        given = self.interface.present(rows, legal)
        if hasattr(self.function, "state_dict"):
            answer = _ask_module(self.function, given)
        else:
            answer = np.asarray(self.function(given, legal))
        if answer.shape == legal.shape:
            answer = np.where(legal, answer, -np.inf).argmax(axis=1)
        return self.interface.check_actions(answer, len(rows)).reshape(np.shape(masks)[:-1])


def batched(policy: Any, actions: str = NEWEST, history: int = 0) -> Agent:
    """An agent that plays many episodes side by side, and asks its policy once for all of them.

    Args:
        policy: `policy(observations, masks)` gets a row for each episode. It returns an action for
            each row, or a score for each action, of which the highest legal one is taken. A torch
            module gets just the observations, as tensors. It must keep no state from one call to
            the next.
        actions: Those that it was made for.
        history: For the queue actions, how many of the latest arrivals it reads.

    Returns:
        An agent for `compare` or `benchmark`.
    """
    if not callable(policy):
        raise MpmdError(f"a {type(policy).__name__} cannot be called; give a function or a module")
    return _Batched(policy, in_v1(actions) if history else actions, history)


def _ask_module(module: Any, given: Any) -> np.ndarray:
    torch = sys.modules["torch"]  # whoever made the module has imported it
    device = next((each.device for each in module.parameters()), None)
    tensor = partial(torch.as_tensor, device=device)
    with torch.no_grad():
        is_dict = isinstance(given, dict)
        scores = module({key: tensor(x) for key, x in given.items()} if is_dict else tensor(given))
    return scores.cpu().numpy()


class ModelAgent(InterfaceAgent):
    """Takes a model's likeliest action. Its observation space says which interface it knows."""

    unsaved = ("interface", "network", "normaliser", "_known")

    def __init__(self, model: Any) -> None:
        self.normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        rows = getattr(model.observation_space, "spaces", {}).get(HISTORY)
        offered = [
            each.with_history(rows.shape[0]) if rows and each.has_slots and each.is_v1 else each
            for each in INTERFACES.values()
        ]
        spaces = model.observation_space, model.action_space
        known = [each for each in offered if each.spaces() == spaces]
        if not known:
            raise MpmdError(
                f"the {type(model).__name__} model has other spaces than this project's envs; "
                "give a function of observation and mask that prepares its input and calls it; or "
                f"if it was trained on {ADVERSARY}, load it with that env"
            )
        self.interface = known[0]
        self.name = type(model).__name__
        self.listens = known[0].is_v1
        self.supports = {name for each in known for name in each.supports}
        self._known = known  # the adaptive actions have the same spaces for pairs and for groups
        self.network = getattr(model, "policy", model)  # without the env and the buffers
        self.is_masked = "action_masks" in inspect.signature(self.network.predict).parameters
        self.lacks_statistics = self.normaliser is None and _was_normalised(model)
        self._memory = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The network is only read, and torch cannot copy one that has just been trained."""
        return copy.copy(self)

    def interface_for(self, variant: Variant) -> Interface:
        return next((each for each in self._known if not each.obstacle(variant)), self.interface)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._memory = None  # of a recurrent network

    def choose(self, observation: Any, mask: np.ndarray) -> int:
        return int(self._predict(observation, mask))

    def _predict(self, observation: Any, mask: np.ndarray) -> np.ndarray:
        if self.normaliser is not None:
            observation = self.normaliser.normalize_obs(observation)
        masks = {"action_masks": mask} if self.is_masked else {}
        action, self._memory = self.network.predict(
            observation, self._memory, deterministic=True, **masks
        )
        return action


def _was_normalised(model: Any) -> bool:
    """Whether a model last saw scaled observations. Off-policy ones always keep the originals."""
    if getattr(model, "_last_original_obs", None) is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    seen = model._last_obs
    spaces = model.observation_space
    parts = (
        [(spaces[key], seen[key]) for key in seen] if isinstance(seen, dict) else [(spaces, seen)]
    )
    return not all(space.contains(row) for space, rows in parts for row in rows)


class _BatchedModel(ModelAgent, ArrayAgent):
    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._predict(self.interface.present(observations, masks), masks)


def of_model(model: Any) -> Agent:
    """Stable-Baselines3's own networks keep no state, but for the recurrent ones."""
    envs = getattr(model, "env", None)
    if hasattr(envs, "has_attr") and envs.has_attr("duels"):  # type: ignore[union-attr]
        return _against_the_adversary(model)
    network = getattr(model, "policy", None)
    is_stateless = hasattr(network, "state_dict") and not hasattr(network, "lstm_actor")
    return (_BatchedModel if is_stateless else ModelAgent)(model)


def _against_the_adversary(model: Any) -> AdversaryPolicy:
    """Its weights are copied, since an exact ratio needs millions of its choices."""
    network = model.policy
    if hasattr(network, "q_net"):
        modules = list(network.q_net.q_net)
    else:
        modules = [*getattr(network.mlp_extractor, "policy_net", [None]), network.action_net]
    activation = network.activation_fn.__name__
    kinds = [type(module).__name__ for module in modules]
    is_plain = kinds == ["Linear", activation] * (len(kinds) // 2) + ["Linear"]
    is_plain &= network.features_extractor_class.__name__ == "FlattenExtractor"
    is_plain &= not hasattr(network, "lstm_actor") and model.get_vec_normalize_env() is None
    duels = model.env.get_attr("duels", [0])[0]
    if not (
        is_plain and activation in ACTIVATIONS and model.observation_space == duels.spaces()[0]
    ):
        raise MpmdError(
            f"on {ADVERSARY}, only a plain MlpPolicy on the env's own observation can be scored; "
            "drop VecNormalize and custom layers, or write an Agent with a state_key"
        )
    is_masked = "action_masks" in inspect.signature(network.predict).parameters
    actor = as_arrays(modules[::2])
    policy = AdversaryPolicy(actor, activation, duels.arena.states.apart, is_masked=is_masked)
    policy.name = type(model).__name__
    return policy
