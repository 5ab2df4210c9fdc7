"""Which agents take part in a comparison."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation import seeds
from mpmd_agents.evaluation.comparison import LOGGED, OPTIMUM, REFERENCE
from mpmd_agents.policies.adapters import FunctionAgent, of_model
from mpmd_agents.registry import NAMES, load
from mpmd_baselines import Guard
from mpmd_baselines.catalog import BASELINES, Job
from mpmd_gym import Agent, Instance, MpmdError, Workload
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import LIMITS, as_agent, refusal

Lineup = Any  # what `agent_of` takes, or a list or a dict of such, or names with commas between


def agent_of(given: Any, actions: str | None = None, history: int = 0) -> Agent:
    """An agent, its name, a Stable-Baselines3 model, or a function for those `actions`."""
    if isinstance(given, (str, os.PathLike)):
        return load(given)
    if isinstance(given, (Agent, type)):
        return as_agent(given)
    if hasattr(given, "predict") and hasattr(given, "observation_space"):
        return of_model(given)
    return FunctionAgent(given, actions, history) if callable(given) else as_agent(given)


def by_name(agents: Lineup, actions: str | None = None, history: int = 0) -> dict[str, Agent]:
    """A sweep stands for all its runs, which `Comparison.pooled` joins again."""
    if isinstance(agents, str):
        agents = [name.strip() for name in agents.split(",")]
    if isinstance(agents, Mapping):
        named_agents = list(agents.items())
    else:
        given = agents if isinstance(agents, Iterable) else [agents]
        named_agents = [(None, each) for each in given]
    entries: list[tuple[str, Agent]] = []
    for name, each in named_agents:
        if seeds.is_sweep(each):
            entries += seeds.agents_of(str(each), name or str(each)).items()
        else:
            agent = agent_of(each, actions, history)
            entries.append((agent.name if name is None else name, agent))
    lineup = dict(entries)
    if len(lineup) < len(entries):
        raise MpmdError(
            "two agents have the same name; list each once, or pass a dict of names to agents"
        )
    if not lineup or OPTIMUM in lineup:
        raise MpmdError(
            f"give at least one agent, and none named {OPTIMUM!r}; the optimum is always shown"
        )
    return lineup


class Guarding(NamedTuple):
    """A wish to play agents under a guard as well."""

    fallback: Agent
    limits: dict[str, float]

    @classmethod
    def of(
        cls, fallback: str | Agent | None, factor: float | None, allowance: float | None
    ) -> "Guarding | None":
        given = {"factor": factor, "allowance": allowance}
        limits = {name: value for name, value in given.items() if value is not None}
        if fallback is None:
            for name in limits:
                raise MpmdError(f"{named(name)} is a limit of the guard; give {named('guard')} too")
            return None
        agent = agent_of(fallback)
        Guard(agent, agent, **limits)  # to check the limits before any long work
        return cls(agent, limits)

    def guards(self, lineup: dict[str, Agent], names: Iterable[str]) -> dict[str, Agent]:
        """The named agents' guards. Their fallback is the lineup's, which may have been tuned."""
        fallback = lineup[self.fallback.name]
        return {
            f"{name}+guard": Guard(lineup[name], fallback, **self.limits)
            for name in names
            if name != self.fallback.name
        }


def applicable(instance: Instance, end: str) -> list[str]:
    return [name for name in NAMES if not refusal(load(name), instance, end)]


def usual(workload: Workload, instances: Sequence[Instance], end: str) -> list[str]:
    """The agents that apply to these episodes, are quick on them, and add something."""
    longest = max(instances, key=len)
    job = Job(longest, _crowd(longest), sum(map(len, instances)), workload.one_world)
    names = [name for name, entry in BASELINES.items() if entry.is_usual(job)] + ["pretrained"]
    return [name for name in names if not refusal(load(name), longest, end)]


def _crowd(instance: Instance) -> int:
    """The most requests that arrive at one instant."""
    return int(np.unique(instance.time, return_counts=True)[1].max())


def check_crowd(names: Iterable[str], instance: Instance) -> None:
    crowd = _crowd(instance)
    for name in names:
        if (entry := BASELINES.get(name.partition("@")[0])) and crowd > entry.most_at_once:
            raise MpmdError(
                f"{crowd:,} requests arrive at once, and {name} is limited to "
                f"{entry.most_at_once:,}; use tree or pretrained, or fewer points"
            )


def usual_reference(rows: Sequence[str], instance: Instance) -> str:
    """Whom the differences are against: a log's own matching, or else `tree`.

    Under limits `tree` loses most requests, and differences from it would flatter any agent.
    """
    has_limits = set(LIMITS) & set(instance.variant.features())
    return next(
        (name for name in [LOGGED, *(["greedy"] if has_limits else [])] if name in rows), REFERENCE
    )
