"""The call that runs a log's best agent live, with the same units and limits."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpmd_agents.registry import SHIPPED
from mpmd_baselines import Guard
from mpmd_baselines.catalog import BASELINES
from mpmd_gym import Agent
from mpmd_gym.toolkit.episodes import Live


class Call(NamedTuple):
    about: str  # a sentence that leads up to it
    code: str


def call(live: Live, ranked: Mapping[str, Agent], source: Mapping[str, Any] | None) -> Call:
    """For the first of the `ranked` agents that can run live."""
    able = [
        name
        for name, agent in ranked.items()
        if not agent.informed and (live.has_metric or not agent.needs_all_points)
    ]
    if live.obstacle or not able:
        reason = live.obstacle or "each of these agents must know the places or the future"
        return Call(f"This cannot run live as it is: {reason}.", "")
    arguments = [_spelled(ranked[able[0]])]
    if live.has_metric:
        arguments.append(f"{_opened(source)}.space")
    arguments += _keywords(live.arguments)
    is_best = able[0] == next(iter(ranked))
    who = (
        able[0] if is_best else f"{able[0]}, the best that need not know the places or the future,"
    )
    return Call(
        f"This runs {who} live. Times are in seconds; {'; '.join(live.hints)}.",
        f"Matcher({', '.join(arguments)})",
    )


def _spelled(agent: Agent) -> str:
    """Code that makes the agent, or the word `agent` for an object of the caller's own."""
    base = agent.name.partition("@")[0]
    if base in BASELINES:
        settings = "".join(f"@{name}={value}" for name, value in agent.settings.items())
        return f"mpmd_agents.load({base + settings!r})"
    if base in SHIPPED or ":" in agent.name or os.path.exists(agent.name):
        return f"mpmd_agents.load({agent.name!r})"
    if isinstance(agent, Guard) and agent.fallback:
        parts = f"{_spelled(agent.agent)}, {_spelled(agent.fallback)}"
        return f"mpmd_baselines.Guard({parts}, {agent.factor!r}, {agent.allowance!r})"
    return "agent"


def _opened(source: Mapping[str, Any] | None) -> str:
    if not source or "<" in (source["name"][0], str(source["options"].get("graph"))[0]):
        return "workload"  # it was given as an object
    options = {
        name: value for name, value in source["options"].items() if name not in ("end", "actions")
    }
    return f"mpmd_gym.workload({', '.join([repr(source['name']), *_keywords(options)])})"


def _keywords(arguments: Mapping[str, Any]) -> Sequence[str]:
    return [f"{name}={value!r}" for name, value in arguments.items()]
