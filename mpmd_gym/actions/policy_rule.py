"""A policy as a rule for the episode loop: observe, choose, and make the move."""

from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.engine.interface import CHOICE, Interface, Workspace, consider, interpret, observe
from mpmd_gym.engine.loop import next_move
from mpmd_gym.engine.state import RowMove, State
from mpmd_gym.support.compiled import generic, hot, implement, inlined


class Sight(NamedTuple):
    """Room for what a policy sees. The first two are one observation, in both of its forms."""

    named: Any  # the interface's own record
    numbers: np.ndarray
    mask: np.ndarray

    @classmethod
    def of(cls, interface: Interface) -> "Sight":
        numbers = np.zeros(max(interface.width, interface.size), np.float32)
        named = np.frombuffer(numbers, interface.observation, 1)[0]
        return cls(named, numbers[: interface.size], np.zeros(interface.actions, bool))


class PolicyRule(NamedTuple):
    policy: Any  # a named tuple with a version of `choose`
    work: Workspace
    sight: Sight


@generic
def choose(policy: Any, sight: Sight) -> Any:
    """A compiled policy's action.

    Versions:
        mpmd_agents.policies.dense_network.best_action
        mpmd_baselines.worth._choose
        mpmd_gym.actions.adaptive.safeguards._choose
    """


@inlined
def look(work: Workspace, state: State, sight: Sight) -> None:
    for i in range(len(sight.numbers)):
        sight.numbers[i] = 0
    observe(work, state, sight.named, sight.mask)


@hot
def offer(work: Workspace, state: State, sight: Sight) -> int:
    """The action to take without asking; or CHOICE, and then the sight is filled in."""
    action, _ = consider(work, state)
    if action == CHOICE:
        look(work, state, sight)
    return action


@inlined
def take(work: Workspace, state: State, action: int) -> RowMove:
    """`interpret`, for Python to call."""
    return interpret(work, state, action)


@implement(next_move, PolicyRule)
@inlined
def _next_move(rule: PolicyRule, state: State) -> RowMove:
    action = offer(rule.work, state, rule.sight)
    if action == CHOICE:
        action = choose(rule.policy, rule.sight)
    return interpret(rule.work, state, action)


def choose_for_rows(policy: Any, interface: Interface, observations: Any, masks: Any) -> np.ndarray:
    """A compiled policy's action for each row of flat observations, or for a single one."""
    rows, legal = interface.as_rows(observations, masks)
    actions = np.empty(len(rows), np.int64)
    _choose_all(policy, np.frombuffer(rows, interface.observation), rows, legal, actions)
    return actions.reshape(np.shape(masks)[:-1])


@hot
def _choose_all(
    policy: Any, named: np.ndarray, rows: np.ndarray, masks: np.ndarray, actions: np.ndarray
) -> None:
    for row in range(len(actions)):
        actions[row] = choose(policy, Sight(named[row], rows[row], masks[row]))
