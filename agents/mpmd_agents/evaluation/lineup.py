"""Which agents take part in a comparison."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mpmd_agents.evaluation.comparison import OPTIMUM
from mpmd_agents.registry import NAMES, load
from mpmd_baselines.catalog import BASELINES
from mpmd_gym import Agent, Instance, Line, MpmdError, Tree, Workload
from mpmd_gym.simulator.play import refusal

Lineup = str | Sequence[str | Agent] | Mapping[str, Agent] | None
_MOST_AT_ONCE = 20_000


def by_name(agents: Lineup) -> dict[str, Agent]:
    if isinstance(agents, Mapping):
        lineup = dict(agents)
    else:
        given = (
            [name.strip() for name in agents.split(",")]
            if isinstance(agents, str)
            else agents or []
        )
        loaded = [each if isinstance(each, Agent) else load(each) for each in given]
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


def applicable(instance: Instance, end: str) -> list[str]:
    return [name for name in NAMES if not refusal(load(name), instance, end)]


def usual(workload: Workload, instances: Sequence[Instance], end: str) -> list[str]:
    """The agents that apply to these episodes, are quick on them, and add something."""
    longest = max(instances, key=len)
    crowd, size = _crowd(longest), longest.metric.size
    if crowd > 1_500:
        return ["tree", "pretrained"]
    left_out = {
        # Elsewhere than on a tree or a line, and under a penalty, it is `tree`.
        "embedded": not isinstance(longest.metric, (Tree, Line)) or longest.penalty or size > 2_000,
        "stilts": size > 2_000,
        "threshold": crowd > 300,
        "batch": crowd > 64,
        "greedy-dual": len(longest) > 2_500 or sum(map(len, instances)) > 40_000,
        "online-optimum": not workload.one_world,  # it would be solved anew for each episode
    }
    return [name for name in applicable(longest, end) if not left_out.get(name)]


def _crowd(instance: Instance) -> int:
    """The most requests that arrive at one instant. Most agents take time as its square."""
    return int(np.unique(instance.time, return_counts=True)[1].max())


def check_crowd(names: Iterable[str], instance: Instance) -> None:
    slow = [name for name in names if name.partition("@")[0] in BASELINES and name != "tree"]
    if slow and (crowd := _crowd(instance)) > _MOST_AT_ONCE:
        raise MpmdError(
            f"{crowd:,} requests arrive at once, and {slow[0]} is limited to {_MOST_AT_ONCE:,}; "
            "use tree or pretrained, or fewer points"
        )
