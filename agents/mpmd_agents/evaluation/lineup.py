"""Which agents take part in a comparison."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.comparison import OPTIMUM
from mpmd_agents.registry import NAMES, load
from mpmd_baselines import Guard
from mpmd_baselines.catalog import BASELINES, Job
from mpmd_gym import Agent, Instance, MpmdError, Workload
from mpmd_gym.simulator.claims import as_agent
from mpmd_gym.simulator.play import refusal
from mpmd_gym.support.text import named

Lineup = str | Sequence[str | Agent] | Mapping[str, Agent] | None


def _agent(given: Any) -> Agent:
    return load(given) if isinstance(given, (str, os.PathLike)) else as_agent(given)


def by_name(agents: Lineup) -> dict[str, Agent]:
    if isinstance(agents, Mapping):
        lineup = {name: _agent(each) for name, each in agents.items()}
    else:
        given = (
            [name.strip() for name in agents.split(",")]
            if isinstance(agents, str)
            else agents or []
        )
        loaded = list(map(_agent, [given] if isinstance(given, Agent) else given))
        lineup = {agent.name: agent for agent in loaded}
        if len(lineup) < len(loaded):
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
        agent = _agent(fallback)
        Guard(agent, agent, **limits)  # to check the limits before any long work
        return cls(agent, limits)

    def joined(self, lineup: dict[str, Agent]) -> dict[str, Agent]:
        """The lineup with the fallback in it."""
        return lineup | {self.fallback.name: self.fallback}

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
