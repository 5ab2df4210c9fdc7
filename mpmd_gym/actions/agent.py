"""Agents that choose among an interface's actions, as a policy in the env does."""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, cast

import numpy as np

from mpmd_gym.actions import policy_rule
from mpmd_gym.actions.adaptive import ADAPTIVE_V1
from mpmd_gym.actions.adaptive import observation as adaptive_observation
from mpmd_gym.actions.candidate_moves.observation import ENTRIES
from mpmd_gym.actions.candidates import CANDIDATES
from mpmd_gym.actions.catalog import interface_for
from mpmd_gym.actions.policy_rule import PolicyRule, Sight
from mpmd_gym.actions.queue import QUEUE, groups, slots
from mpmd_gym.engine.driver import OVER, Driver
from mpmd_gym.engine.interface import CHOICE, SKIP, START, Interface, Workspace
from mpmd_gym.engine.loop import play_rule
from mpmd_gym.engine.rule_agent import CompiledAgent
from mpmd_gym.engine.shadow import Mirror
from mpmd_gym.problem.agent import Move, Problem, Request, View, Wait
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import FIELDS, Variant
from mpmd_gym.support.compiled import prepare
from mpmd_gym.support.compiled.records import enlarged


class InterfaceAgent(CompiledAgent):
    """Follows the episode on a queue of its own, and so sees what the env would have shown."""

    forgets = True
    interface: Interface
    unsaved: Collection[str] = ("interface",)

    def interface_for(self, variant: Variant) -> Interface:
        """The interface that it plays a problem with. Pairs and groups each have their own."""
        return self.interface

    def refusal(self, problem: Problem, requests: int) -> str | None:
        words = self.interface_for(problem.variant).obstacle(problem.variant)
        return (
            words and f"its actions have no room for {words}; use an agent that was made for that"
        )

    @abstractmethod
    def choose(self, observation: Any, mask: np.ndarray) -> int:
        """The action to take.

        Args:
            observation: What the env would have shown at this moment.
            mask: Which actions are legal.

        Returns:
            An action's number. An illegal one is the longest wait.
        """

    def workspace(self, variant: Variant, requests: int) -> Workspace:
        return self.interface_for(variant).workspace(requests)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self.interface = self.interface_for(problem.variant)
        self._mirror = Mirror(problem, self.listens)
        self._work = self.workspace(problem.variant, 0)

    def prepare(self) -> None:
        prepare(policy_rule.offer, self._work, self._mirror.state, Sight.of(self.interface))
        prepare(policy_rule.take, self._work, self._mirror.state, 0)
        self._add_history(Sight.of(self.interface))
        self._mirror.prepare()

    def act(self, view: View) -> Move:
        self._mirror.follow(view)
        if not self._mirror.pending:
            return Wait()
        state = self._mirror.state
        work = self._work
        sight = Sight.of(self.interface)
        if len(work.features) < len(state.queue):
            work = self._work = work._replace(features=enlarged(work.features, len(state.queue)))
        if (action := policy_rule.offer(work, state, sight)) == CHOICE:
            self._add_history(sight)
            observation = self.interface.present(sight.numbers, sight.mask)
            action = self.interface.check_action(self.choose(observation, sight.mask))
        return self._mirror.make(policy_rule.take(work, state, action))

    def _add_history(self, sight: Sight) -> None:
        if self.interface.history and self.interface.history_format:
            rows = sight.numbers[self.interface.width :]
            self.interface.history_format.describe(self._work, self._mirror.state, rows)

    def remembered_points(self) -> Iterable[int]:
        return self.interface.remembered_points(self._work.memory)


class CandidateAgent(InterfaceAgent):
    """Turns a policy for the candidate actions into an agent. Write `choose`."""

    interface = CANDIDATES
    entries: ClassVar[Mapping[str, int]] = ENTRIES
    """The index of each entry of the observation, by its name.

    :meta hide-value:
    """


class AdaptiveAgent(InterfaceAgent):
    """Turns a policy for the adaptive actions into an agent, for any variant. Write `choose`.

    It gets what a -v1 env shows. For the -v0 actions, set `listens` to False.
    """

    interface = ADAPTIVE_V1
    listens = True
    supports: Collection[str] = FIELDS
    entries: ClassVar[Mapping[str, int]] = adaptive_observation.ENTRIES
    """The index of each entry of the observation, by its name.

    :meta hide-value:
    """

    def interface_for(self, variant: Variant) -> Interface:
        return interface_for("adaptive-v1" if self.listens else "adaptive", variant)


class QueueAgent(InterfaceAgent):
    """Turns a policy for the queue actions into an agent. Write `choose`.

    For groups the actions differ, so it plays those only if "group" is added to `supports`.
    It gets what a -v0 env shows. For the -v1 actions, set `listens` to True.
    """

    interface = QUEUE
    supports: Collection[str] = QUEUE.supports
    pairs = slots.PAIRS
    """Action a matches the two slots `pairs[a]`.

    :meta hide-value:
    """
    first_wait = slots.FIRST_WAIT
    first_clear = slots.FIRST_CLEAR
    history = 0
    """As the env's argument of that name. It needs the -v1 actions."""

    def interface_for(self, variant: Variant) -> Interface:
        return interface_for("queue-v1" if self.listens else "queue", variant, self.history)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        actions = slots if problem.variant.group == 2 else groups
        self.first_wait = actions.FIRST_WAIT
        self.first_clear = actions.FIRST_CLEAR

    @property
    def shown(self) -> list[Request]:
        """While it chooses: the request in each slot."""
        memory = self._work.memory
        mirror = self._mirror
        ids = mirror.queue["id"][memory["row"][: memory["shown"]]]
        return [mirror.original(mirror.pending[each]) for each in ids.tolist()]

    @property
    def waits(self) -> np.ndarray:
        """While it chooses: how long each of the waits is."""
        return np.multiply(slots.WAITS, self._work.memory["unit"])


class ArrayAgent(InterfaceAgent):
    """A policy that keeps no state, and so can choose for many episodes at once."""

    @abstractmethod
    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """The action for each row of flat observations. It also takes a single row."""

    def choose(self, observation: Any, mask: np.ndarray) -> int:
        return int(self.choose_all(self.interface.flatten(observation), np.asarray(mask, bool)))

    def compiled_policy(self, variant: Variant) -> Any:
        """A named tuple for which `policy_rule.choose` chooses as it does, or None."""
        return None

    def prepare(self) -> None:
        super().prepare()
        sight = Sight.of(self.interface)
        self.choose_all(sight.numbers, sight.mask)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        if (policy := self.compiled_policy(variant := instance.variant)) is None:
            return None
        work = self.workspace(variant, len(instance))
        sight = Sight.of(self.interface_for(variant))
        return play_rule(PolicyRule(policy, work, sight), instance, end, listens=self.listens)

    def play_all(self, instances: Sequence[Instance], end: str) -> list[Result]:
        """Play many episodes of one variant, each in one call or else side by side."""
        if all(results := [self.play_whole(each, end) for each in instances]):
            return cast(list[Result], results)
        self.interface = self.interface_for(instances[0].variant)
        driver = Driver.of(self.interface, instances, end)
        for _ in self.steps(driver):
            pass
        return [driver.result(env) for env in range(len(instances))]

    def steps(self, driver: Driver) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Play all of a driver's episodes to their ends.

        Before each choice, yields the observations and who is still playing.
        """
        actions = np.full(len(driver), START)
        while (actions != SKIP).any():
            step = driver.step(actions)
            observations = step.flat
            live = (step.flags < OVER) & (actions != SKIP)
            yield observations, live
            actions = np.full(len(actions), SKIP)
            if live.any():
                actions[live] = self.choose_all(observations[live], driver.masks[live])


class SafeguardedAgent(ArrayAgent, AdaptiveAgent):
    """A policy on the adaptive actions whose moves pass through `adaptive.safeguards`."""

    def workspace(self, variant: Variant, requests: int) -> Workspace:
        work = super().workspace(variant, requests)
        work.memory["has_safeguards"] = True
        return work
