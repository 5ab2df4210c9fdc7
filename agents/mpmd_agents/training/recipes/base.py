"""What a recipe is, and what it is given."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.source import Source
from mpmd_agents.training.job import Job


class Recipe(NamedTuple):
    name: str
    defaults: Callable[[Source, dict[str, Any]], dict[str, Any]]
    """The settings that a user gave, laid over those that suit this recipe and the source."""
    train: Callable[[Job], Comparison]
    """Writes the best policy into the run's folder, and returns the closing comparison."""


def as_given(source: Source, given: dict[str, Any]) -> dict[str, Any]:
    """For a recipe whose defaults are those of `Settings`."""
    return given


def laid_over(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Settings in which the tables, such as `hyper`, are merged too."""
    tables = {
        name: defaults[name] | given.get(name, {})
        for name, value in defaults.items()
        if isinstance(value, dict)
    }
    return defaults | given | tables
