"""The episode loop: the one place where a compiled agent's moves are asked for and made.

A *rule* is a named tuple of an agent's settings and memory, with a version of `next_move`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpmd_gym.engine import rules, schedule
from mpmd_gym.engine.settle import settle
from mpmd_gym.engine.state import PAUSE, WAIT, RowMove, State, wait_until
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.support.compiled import generic, hot

Rule = Any
Assistant = Callable[[Rule, State], Rule]  # does what a rule paused for, and returns it or another


@generic
def next_move(rule: Rule, state: State) -> Any:
    """A rule's `RowMove`. It is asked after each move, and may count on that move being made.

    Versions:
        mpmd_agents.policies.prices._next_move
        mpmd_agents.policies.values._next_move
        mpmd_baselines.clearing._next_move
        mpmd_baselines.first_come._next_move
        mpmd_baselines.greedy_dual._next_move
        mpmd_baselines.guard.rule._next_move
        mpmd_baselines.radius._next_move
        mpmd_baselines.script._next_move
        mpmd_baselines.stilts._next_move
        mpmd_baselines.tree.algorithm._next_move
        mpmd_baselines.tree.groups._next_move
        mpmd_baselines.windows.batch._next_move
        mpmd_baselines.windows.groups._next_move
        mpmd_baselines.windows.pairs._next_move
        mpmd_baselines.work_function.agent._next_move
        mpmd_gym.actions.policy_rule._next_move
    """


@hot
def run(rule: Rule, state: State, moves: int) -> RowMove:
    """Make up to so many of a rule's moves, and return the next one.

    It stops sooner at the episode's end, at a pause, and at a wait that would never end.
    """
    if state.episode.total and not state.episode.arrived:
        rules.wait(state, np.inf)
    while not rules.is_over(state.episode):
        move = next_move(rule, state)
        is_stuck = move.kind == WAIT and rules.is_endless(state, move.until)
        if not moves or is_stuck or move.kind == PAUSE:
            return move
        rules.make(state, move)
        moves -= 1
    return wait_until(np.inf)


def run_assisted(rule: Rule, state: State, moves: int, assist: Assistant) -> tuple[Rule, RowMove]:
    while (move := run(rule, state, moves)).kind == PAUSE:
        rule = assist(rule, state)
    return rule, move


def unassisted(rule: Rule, state: State) -> Rule:
    raise NotImplementedError(f"the rule {type(rule).__name__} paused, and has no assistant")


def play_rule(
    rule: Rule, instance: Instance, end: str, assist: Assistant = unassisted, listens: bool = False
) -> Result | None:
    """A whole episode under a rule, or None if the rule never finishes it."""
    state = schedule.opened(instance, end, listens)
    run_assisted(
        rule,
        state,
        move_budget(len(instance) + len(instance.notices or ()), instance.metric.size),
        assist,
    )
    if not rules.is_over(state.episode):
        return None
    settle(state, instance)
    return schedule.result(state)


def move_budget(arrivals: int, points: int) -> int:
    """The most moves that an agent may make. The tree algorithm, a busy one, needs far fewer."""
    return 10_000 + arrivals * (256 + 8 * points)
