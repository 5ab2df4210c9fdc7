"""From an agent's name to the agent."""

import importlib.util
import os
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

import mpmd_baselines
from mpmd_agents.policies import policy
from mpmd_agents.policies.learned_rule import MOST_MEASURED, LearnedRule
from mpmd_agents.policies.pretrained import Pretrained
from mpmd_agents.policies.robust import FACTOR, Robust
from mpmd_baselines import Clearing, Guard
from mpmd_baselines.catalog import BASELINES
from mpmd_gym import Agent, MpmdError
from mpmd_gym.support.checks import known_arguments, one_of
from mpmd_gym.support.errors import whereabouts


class Shipped(NamedTuple):
    """A learned agent that comes with the package."""

    make: Callable[..., Agent]  # from its settings
    rule: str  # in one plain sentence, for reports
    guarantee: str
    applies: str


def _guarded(factor: float = 2.0, allowance: float = 0.0) -> Agent:
    return Guard(Pretrained(), mpmd_baselines.make("tree"), factor, allowance)


SHIPPED = {
    "pretrained": Shipped(
        lambda: Pretrained(),
        "A small neural network that ships with mpmd-gym, trained on made-up queues.",
        "none; learned",
        "everywhere",
    ),
    "guarded": Shipped(
        _guarded,
        "Follows pretrained, but never pays more than a set multiple of tree's cost.",
        "twice that of tree; it is pretrained, with tree as its fallback",
        "as tree",
    ),
    "learned-rule": Shipped(
        lambda: Clearing(LearnedRule()),
        "Like work-function, but it matches sooner, by weights learned for the worst case.",
        "none proved; measured below that of work-function",
        "as work-function",
    ),
    "robust": Shipped(
        Robust,
        "Follows pretrained, but never pays much more than the best rule for the worst case.",
        f"{FACTOR:g} times its fallback's: learned-rule on up to {MOST_MEASURED} points, else tree",
        "as tree",
    ),
}
NAMES = (*BASELINES, *SHIPPED)
RULES = {name: entry.rule for name, entry in BASELINES.items()}
RULES |= {name: entry.rule for name, entry in SHIPPED.items()}
AFTER = (
    '"after" marks a rule that was written from a summary and not checked against its paper. '
    "The ratio is the one published for the original."
)


def load(name: str | os.PathLike[str]) -> Agent:
    """An agent by its name.

    Args:
        name: One that `mpmd list` shows, a run folder, a policy file, or "module:Class". Only the
            last runs code. Settings follow the name, as in "threshold@r=50@alpha=0.5".

    Returns:
        A new agent, for `play`, `compare` or a `Matcher`.

    Example:
        >>> from mpmd_agents import load
        >>> load("guarded@factor=1.5").factor
        1.5
    """
    name = str(name)
    base, *settings = name.split("@")
    if base in BASELINES:
        agent = mpmd_baselines.make(base, **dict(map(_setting, settings)))
    elif base in SHIPPED:
        given = dict(map(_setting, settings))
        known_arguments(given, SHIPPED[base].make)
        agent = SHIPPED[base].make(**given)
    elif (code := re.fullmatch(r"([\w.]+|.+\.py):(\w+)", name)) and not os.path.exists(name):
        agent = _import(*code.groups())
    elif os.path.exists(name) or os.sep in name:
        agent = policy.load(name)
    else:
        raise MpmdError(_unknown(name))
    agent.name = name
    return agent


def _unknown(name: str) -> str:
    try:
        return one_of("agent", name, NAMES)
    except MpmdError as error:
        return f"{error}, a run folder, or module:Class"


def _setting(text: str) -> tuple[str, float | str]:
    key, _, value = text.partition("=")
    try:
        return key, value if key == "widen" else float(value)
    except ValueError:
        raise MpmdError(
            f"{text!r} is no setting; write a name and a number, as in threshold@r=50"
        ) from None


def _import(where: str, attribute: str) -> Agent:
    """`where` is a module that Python finds from the working folder, or the path of a .py file."""
    try:
        module = _module(where)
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
    if not module.__name__.startswith("mpmd_"):
        module.__mpmd_travels__ = True  # type: ignore[attr-defined]  # a cluster's workers lack its file
    return agent


def _module(where: str) -> ModuleType:
    path = Path(where)
    is_file = path.suffix == ".py"
    if is_file and not path.is_file():
        raise MpmdError(f"cannot load {where}: there is no such file; check the path")
    folder = (path.parent if is_file else Path()).resolve()
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    if not is_file:
        return importlib.import_module(where)
    known = path.stem.isidentifier() and importlib.util.find_spec(path.stem)
    if known and known.origin and os.path.exists(known.origin) and path.samefile(known.origin):
        return importlib.import_module(path.stem)
    # Its name is another module's, or none that Python can import. Workers get it by value.
    name = f"_agent_{zlib.crc32(os.fsencode(path.resolve())):x}"
    if name not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(name, path)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)
    return sys.modules[name]


def descriptions() -> list[list[str]]:
    """Each agent's name, its guarantee, and where it applies."""
    rows = [
        [
            name + ("*" if entry.kind.informed else ""),
            entry.guarantee + (f"; after {entry.after}" if entry.after else ""),
            entry.applies,
        ]
        for name, entry in BASELINES.items()
    ]
    return rows + [[name, entry.guarantee, entry.applies] for name, entry in SHIPPED.items()]
