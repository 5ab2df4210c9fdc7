"""From an agent's name to the agent."""

import importlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import mpmd_baselines
from mpmd_agents.policy import Policy
from mpmd_agents.pretrained import Pretrained
from mpmd_baselines.catalog import BASELINES
from mpmd_gym import Agent, Instance, Line, MpmdError, Tree, Workload
from mpmd_gym.errors import one_of
from mpmd_gym.scoring.tournament import whereabouts
from mpmd_gym.simulator.play import refusal

NAMES = (*BASELINES, "pretrained")
_MOST_AT_ONCE = 20_000


def load(name: str | os.PathLike[str]) -> Agent:
    """A baseline (with settings, as in "threshold@r=50@alpha=0.5"), "pretrained", a run folder, a
    policy file, or "module:Class". Only the last runs code."""
    name = str(name)
    base, *settings = name.split("@")
    if base in BASELINES:
        agent = mpmd_baselines.make(base, **dict(map(_setting, settings)))
    elif name == "pretrained":
        agent = Pretrained()
    elif re.fullmatch(r"[\w./\\-]+:\w+", name) and not os.path.exists(name):
        agent = _import(*name.split(":"))
    elif os.path.exists(name) or os.sep in name:
        agent = Policy.load(name)
    else:
        raise MpmdError(_unknown(name))
    agent.name = name
    return agent


def _unknown(name: str) -> str:
    try:
        return one_of("agent", name, NAMES)
    except MpmdError as error:
        return f"{error}, a run folder, or module:Class"


def _setting(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key, float(value)
    except ValueError:
        raise MpmdError(
            f"{text!r} is no setting; write a name and a number, as in threshold@r=50"
        ) from None


def _import(where: str, attribute: str) -> Agent:
    """`where` is a module that Python finds from the working folder, or the path of a .py file."""
    folder, module_name = (
        (Path(where).parent, Path(where).stem) if where.endswith(".py") else (Path(), where)
    )
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
        kinds = [
            key
            for key, value in vars(module).items()
            if callable(value) and not key.startswith("_")
        ]
        agent = getattr(module, one_of(f"class in {where}:", attribute, kinds))()
    except MpmdError:
        raise
    except ModuleNotFoundError as error:
        raise MpmdError(
            f"cannot load {where}: there is no module {error.name!r}; run from its folder, "
            "or install it"
        ) from None
    except Exception as error:
        raise MpmdError(f"loading {where}:{attribute} failed {whereabouts(error)}") from None
    if not isinstance(agent, Agent):
        raise MpmdError(f"{where}:{attribute} is not an agent; derive it from mpmd_gym.Agent")
    if not module_name.startswith("mpmd_"):
        module.__mpmd_travels__ = True  # type: ignore[attr-defined]  # a cluster's workers lack its file
    return agent


def descriptions() -> list[list[str]]:
    """Each agent's name, its guarantee, and where it applies."""
    rows = [
        [name + "*" * entry.kind.informed, entry.guarantee, entry.applies]
        for name, entry in BASELINES.items()
    ]
    return [*rows, ["pretrained", "none; learned", "everywhere"]]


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
