"""Which recipe a run takes, and why."""

from typing import Any, NamedTuple

from mpmd_agents.evaluation.source import Source
from mpmd_agents.training.recipes import adversary, crowds, prices, shaped
from mpmd_agents.training.recipes.base import Recipe
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.traits import Traits
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.game import is_adversary

_ABOUT_A_NETWORK = ("algo", "start", "width", "envs", "policy_kwargs", "hyper")


class Choice(NamedTuple):
    recipe: Recipe
    reason: str

    def __str__(self) -> str:
        return f"The recipe is {self.recipe.name}, since {self.reason}."


def choose(source: Source, given: dict[str, Any]) -> Choice:
    """`given` has the settings that the user named, or all those of a run that has begun."""
    if is_adversary(source.name):
        return Choice(adversary.RECIPE, "an adversary chooses the arrivals")
    if Settings.of(given).algo == prices.RECIPE.name:
        return Choice(prices.RECIPE, "that is the algorithm that was asked for")
    if not source.interface.is_v1:
        return Choice(shaped.RECIPE, "it is the only one for the actions of -v0")

    traits = Traits.of(source.workload)
    reason = "the source has no period in one world, and is no run of batch arrivals"
    if traits.example.period and traits.one_world:
        network_settings = [name for name in _ABOUT_A_NETWORK if name in given]
        network_settings += ["actions"] if "actions" in source.options else []
        if obstacle := prices.obstacle(traits):
            reason = f"prices cannot be learned here: {obstacle}"
        elif traits.example.notices:
            reason = "prices would not read the notices"
        elif network_settings:
            name = named(network_settings[0])
            reason = f"{name} asks for a network; without it, this source would get prices"
        else:
            return Choice(prices.RECIPE, "the source is one world with a period")
    if traits.is_crowds:
        return Choice(crowds.RECIPE, "an episode is only a few batch arrivals")
    return Choice(shaped.RECIPE, reason)
