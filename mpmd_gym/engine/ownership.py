"""An agent keeps the state of one queue, so it must never serve two at a time.

Whatever keeps an agent asks for one of its own. The first to ask gets the caller's own object,
which the caller may go on inspecting. For as long as that keeper exists, any other gets a copy.
"""

import copy
import itertools
import reprlib
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpmd_gym.problem.agent import Agent
from mpmd_gym.support.errors import AgentError, MpmdError

_keepers: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # by the agent's id
_lock = threading.Lock()


def as_agent(given: Any) -> Agent:
    if not isinstance(given, Agent):
        if isinstance(given, type) and issubclass(given, Agent):
            fix = f"make one with {given.__name__}()"
        else:
            name = given if isinstance(given, str) else "greedy"
            fix = f"give one such as mpmd_agents.load({name!r})"
        raise MpmdError(f"{reprlib.repr(given)} is not an agent; {fix}")
    return given


def own_agent(agent: Agent, keeper: Any) -> Agent:
    """The agent for `keeper` to use. The keeper must hold on to it."""
    with _lock:
        if any(part in _keepers for part in parts(as_agent(agent))):
            agent = copied(agent)
        _keepers.update(dict.fromkeys(parts(agent), keeper))
    return agent


@contextmanager
def borrowed(agent: Agent) -> Iterator[Agent]:
    """Keep an agent for the length of the block."""
    loan = _Loan()
    kept = parts(agent := own_agent(agent, loan))
    try:
        yield agent
    finally:  # an error's traceback would keep the loan alive
        with _lock:
            for part in kept:
                _keepers.pop(part, None)


class _Loan:
    """A keeper for a short while."""


def parts(agent: Agent) -> dict[int, Agent]:
    """The agent and all that it wraps, by their ids."""
    found = {}
    todo = [agent]
    while todo:
        if id(part := todo.pop()) not in found:
            found[id(part)] = part
            todo.extend(_wrapped(part))
    return found


def is_shipped(agent: Agent) -> bool:
    """Whether its class is one of this project's. A subclass from elsewhere may change anything."""
    return type(agent).__module__.startswith(("mpmd_gym.", "mpmd_baselines.", "mpmd_agents."))


def is_unchanged(agent: Agent) -> bool:
    """Whether it and all that it wraps are shipped, with no method replaced on the object."""
    return all(
        is_shipped(part) and not any(callable(getattr(type(part), key, None)) for key in vars(part))
        for part in parts(agent).values()
    )


def _wrapped(agent: Agent) -> Iterator[Agent]:
    for value in vars(agent).values():
        members = value.values() if isinstance(value, dict) else value
        for member in (
            itertools.islice(members, 16) if isinstance(value, (list, tuple, dict)) else [value]
        ):
            if isinstance(member, Agent):
                yield member


def copied(agent: Agent) -> Agent:
    """A copy that shares nothing with the agent but the metric, which may be large."""
    metrics = (part.problem.metric for part in parts(agent).values() if hasattr(part, "problem"))
    try:
        return copy.deepcopy(agent, {id(metric): metric for metric in metrics})
    except (TypeError, RuntimeError, copy.Error) as error:
        raise AgentError(
            f"agent {agent.name} cannot be copied ({error}); open such things in reset(), "
            "and give each queue an agent of its own"
        ) from None
