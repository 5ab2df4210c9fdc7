"""Agents that are made from compiled code."""

from abc import abstractmethod
from functools import cached_property

from mpmd_gym.engine import loop
from mpmd_gym.engine.loop import Rule
from mpmd_gym.engine.shadow import Mirror
from mpmd_gym.engine.state import State
from mpmd_gym.problem.agent import Agent, Move, Problem, View
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.support.compiled import prepare


class CompiledAgent(Agent):
    """An agent whose `act` calls compiled code."""

    @abstractmethod
    def prepare(self) -> None:
        """After a reset, compile or load all that `act` may call, so that no move is held up."""


class RuleAgent(CompiledAgent):
    """Write `new_rule`, and a version of `next_move` for what it returns.

    `act` then asks the rule on a copy of the queue, and `play_whole` runs it in the episode loop.
    """

    @abstractmethod
    def new_rule(self) -> Rule:
        """Its rule for `self.problem`, with nothing in its memory."""

    def with_room(self, rule: Rule, requests: int) -> Rule:
        """For a rule that keeps something on each request: the same, with room for so many."""
        return rule

    def assist(self, rule: Rule, state: State) -> Rule:
        """For a rule that pauses: do what it cannot do itself."""
        return loop.unassisted(rule, state)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        for name in ("rule", "mirror"):  # only `act` needs them
            vars(self).pop(name, None)

    @cached_property
    def rule(self) -> Rule:
        """The rule that `act` asks."""
        return self.new_rule()

    @cached_property
    def mirror(self) -> Mirror:
        return Mirror(self.problem, self.listens)

    def prepare(self) -> None:
        prepare(loop.run, self.rule, self.mirror.state, 0)
        self.mirror.prepare()

    def act(self, view: View) -> Move:
        self.mirror.follow(view)
        state = self.mirror.state
        rule = self.with_room(self.rule, len(state.queue))
        self.rule, move = loop.run_assisted(rule, state, 0, self.assist)
        return self.mirror.make(move)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        rule = self.with_room(self.new_rule(), len(instance))
        return loop.play_rule(rule, instance, end, self.assist, self.listens)
