"""Agents from what other trainers make: a Stable-Baselines3 model, or a plain function."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mpmd_gym import MpmdError, Problem, Variant
from mpmd_gym.toolkit.episodes import FIELDS
from mpmd_gym.toolkit.learning import INTERFACES, Interface, InterfaceAgent, interface_for


class FunctionAgent(InterfaceAgent):
    """Asks `function(observation, mask)` for each of these `actions`, or of the usual ones."""

    supports = FIELDS
    unsaved = ("interface", "function")

    def __init__(self, function: Callable[[Any, np.ndarray], Any], actions: str | None) -> None:
        self.function, self.actions = function, actions
        self.name = getattr(function, "__name__", type(function).__name__).strip("<>")

    def interface_for(self, variant: Variant) -> Interface:
        return interface_for(self.actions, variant)

    def choose(self, observation: Any, mask: np.ndarray) -> int:
        action = self.function(observation, mask)
        return action.item() if hasattr(action, "item") else action


class ModelAgent(InterfaceAgent):
    """Takes a model's likeliest action. Its observation space says which interface it knows."""

    unsaved = ("interface", "network", "normaliser", "_known")

    def __init__(self, model: Any) -> None:
        known = [
            each
            for each in INTERFACES.values()
            if each.spaces() == (model.observation_space, model.action_space)
        ]
        if not known:
            raise MpmdError(
                f"the {type(model).__name__} model has other spaces than this project's envs; "
                "give a function of observation and mask that prepares its input and calls it"
            )
        self.interface, self.name = known[0], type(model).__name__
        self.supports = {name for each in known for name in each.supports}
        self._known = known  # the adaptive actions have the same spaces for pairs and for groups
        self.network = getattr(model, "policy", model)  # without the env and the buffers
        self.is_masked = "action_masks" in inspect.signature(self.network.predict).parameters
        self.normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        self._memory = None

    def __deepcopy__(self, memo: dict[int, Any]) -> "ModelAgent":
        """The network is only read, and torch cannot copy one that has just been trained."""
        return copy.copy(self)

    def interface_for(self, variant: Variant) -> Interface:
        return next((each for each in self._known if not each.obstacle(variant)), self.interface)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._memory = None  # of a recurrent network

    def choose(self, observation: Any, mask: np.ndarray) -> int:
        if self.normaliser is not None:
            observation = self.normaliser.normalize_obs(observation)
        masks = {"action_masks": mask} if self.is_masked else {}
        action, self._memory = self.network.predict(
            observation, self._memory, deterministic=True, **masks
        )
        return int(action)
