"""Which recipe a run takes, and why."""

from typing import Any, NamedTuple

from mpmd_agents.evaluation.source import Source
from mpmd_agents.training.recipes import adversary, crowds, prices, shaped, values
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


_CROWDS = Choice(crowds.RECIPE, "an episode is only a few batch arrivals")


def choose(source: Source, given: dict[str, Any]) -> Choice:
    """`given` has the settings that the user named, or all those of a run that has begun."""
    if is_adversary(source.name):
        return Choice(adversary.RECIPE, "an adversary chooses the arrivals")
    for recipe in (prices.RECIPE, values.RECIPE):
        if Settings.of(given).algo == recipe.name:
            return Choice(recipe, "that is the algorithm that was asked for")
    if not source.interface.is_v1:
        return Choice(shaped.RECIPE, "it is the only one for the actions of -v0")

    traits = Traits.of(source.workload)
    learner = _learner_of_values(traits)
    if learner is None:
        reason = "the source has no timetable, no bursts, and no run of batch arrivals"
    elif obstacle := _obstacle(learner.recipe.name, traits, source, given):
        reason = obstacle
    else:
        return learner
    return _CROWDS if traits.is_crowds else Choice(shaped.RECIPE, reason)


def _learner_of_values(traits: Traits) -> Choice | None:
    """The recipe that beats a network's on this kind of source, if there is one."""
    if traits.example.period and traits.one_world:
        return Choice(prices.RECIPE, "the source is one world with a period")
    if traits.pattern == "timetable":
        return Choice(values.RECIPE, "each episode has a new timetable")
    if traits.pattern == "bursts":
        return Choice(values.RECIPE, "the arrivals come in bursts")
    return None


def _obstacle(name: str, traits: Traits, source: Source, given: dict[str, Any]) -> str | None:
    """Why that recipe is not taken after all."""
    network_settings = [each for each in _ABOUT_A_NETWORK if each in given]
    network_settings += ["actions"] if "actions" in source.options else []
    is_prices = name == prices.RECIPE.name
    if obstacle := (prices.obstacle if is_prices else values.obstacle)(traits):
        return f"{name} cannot be learned here: {obstacle}"
    if traits.example.notices:
        return f"{name} would not read the notices"
    if traits.example.variant.signed and not is_prices:
        return f"{name} gain little with two sides"
    if network_settings:
        setting = named(network_settings[0])
        return f"{setting} asks for a policy network; without it, this source would get {name}"
    return None
