"""Agents that choose among an interface's actions, as a policy in the env does."""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from mpmd_gym.agent import Agent, Move, Problem, Request, View, Wait
from mpmd_gym.instance import Instance
from mpmd_gym.interfaces import base
from mpmd_gym.interfaces.adaptive import ADAPTIVE
from mpmd_gym.interfaces.adaptive import observation as adaptive_observation
from mpmd_gym.interfaces.base import Interface
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.candidates.observation import ENTRIES
from mpmd_gym.interfaces.catalog import interface_for
from mpmd_gym.interfaces.driver import OVER, SKIP, START, Driver, observe
from mpmd_gym.interfaces.groups import offers
from mpmd_gym.interfaces.queue import QUEUE, slots
from mpmd_gym.result import Result
from mpmd_gym.simulator.shadow import Mirror
from mpmd_gym.support.compiled import hot
from mpmd_gym.variant import FIELDS, Variant


class InterfaceAgent(Agent):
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
        """The action for an observation, given the mask of legal actions."""

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self.interface, self._copy = self.interface_for(problem.variant), Mirror(problem)
        self._states = np.zeros(1, self.interface.state)
        self._notes = np.zeros(0, self.interface.note)
        self._scratch = np.zeros(self.interface.scratch)
        self.interface.begin(self._states[0])

    def act(self, view: View) -> Move:
        copy = self._copy
        copy.follow(view)
        if not copy.pending:
            return Wait()
        first, second, until = _interpret(self._states, copy.episodes, self._action())
        if second == base.GROUP:
            return copy.serve_rows(self._states["members"][0, first, : copy.variant.group].tolist())
        return copy.serve_rows([first, second][: 1 + (second >= 0)]) if first >= 0 else Wait(until)

    def remembered_points(self) -> Iterable[int]:
        return self.interface.remembered_points(self._states[0])

    def _action(self) -> int:
        copy, interface = self._copy, self.interface
        if len(self._notes) < len(copy.queue):
            self._notes = np.resize(self._notes, len(copy.queue))
        memory, mask = bytearray(interface.observation.itemsize), np.zeros(interface.actions, bool)
        observations = np.frombuffer(memory, interface.observation)
        present = self._states, copy.episodes, copy.queue, copy.metric.packed.geometry, self._notes
        action = _consider(*present, self._scratch, observations, mask)
        if action != base.CHOICE:
            return action
        observation = interface.present(np.frombuffer(memory, np.float32), mask)
        return interface.check_action(self.choose(observation, mask))


class CandidateAgent(InterfaceAgent):
    """Turns a policy for the candidate actions into an agent. Write `choose`."""

    interface = CANDIDATES
    entries: ClassVar[Mapping[str, int]] = ENTRIES
    """The index of each entry of the observation, by its name."""


class AdaptiveAgent(InterfaceAgent):
    """Turns a policy for the adaptive actions into an agent, for any variant. Write `choose`."""

    interface = ADAPTIVE
    supports: Collection[str] = FIELDS
    entries: ClassVar[Mapping[str, int]] = adaptive_observation.ENTRIES
    """The index of each entry of the observation, by its name."""

    def interface_for(self, variant: Variant) -> Interface:
        return interface_for("adaptive", variant)


class QueueAgent(InterfaceAgent):
    """Turns a policy for the queue actions into an agent. Write `choose`.

    For groups the actions differ, so it plays those only if "group" is added to `supports`.
    """

    interface = QUEUE
    supports: Collection[str] = QUEUE.supports
    pairs = slots.PAIRS
    """Action a matches the two slots `pairs[a]`."""
    first_wait, first_clear = slots.FIRST_WAIT, slots.FIRST_CLEAR

    def interface_for(self, variant: Variant) -> Interface:
        return interface_for("queue", variant)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        actions = slots if self.interface is QUEUE else offers
        self.first_wait, self.first_clear = actions.FIRST_WAIT, actions.FIRST_CLEAR

    @property
    def shown(self) -> list[Request]:
        """While it chooses: the request in each slot."""
        state, copy = self._states[0], self._copy
        ids = copy.queue["id"][state["row"][: state["shown"]]]
        return [copy.original(copy.pending[each]) for each in ids.tolist()]

    @property
    def waits(self) -> np.ndarray:
        """While it chooses: how long each of the waits is."""
        return np.multiply(slots.WAITS, self._states["unit"][0])


class ArrayAgent(InterfaceAgent):
    """A policy that keeps no state, and so can choose for many episodes at once."""

    @abstractmethod
    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """The action for each row of flat observations. It also takes a single row."""

    def choose(self, observation: Any, mask: np.ndarray) -> int:
        return int(self.choose_all(self.interface.flatten(observation), np.asarray(mask, bool)))

    def driver_for(self, instances: Sequence[Instance], end: str) -> Driver:
        return Driver.of(self.interface_for(instances[0].variant), instances, end)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        return self.play_all([instance], end)[0]

    def play_all(self, instances: Sequence[Instance], end: str) -> list[Result]:
        """Play many episodes side by side, which is far quicker than `play` on each."""
        driver = self.driver_for(instances, end)
        for _ in self.steps(driver):
            pass
        return [driver.result(seat) for seat in range(len(instances))]

    def steps(self, driver: Driver) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Play all of a driver's episodes to their ends.

        Before each choice, yields the observations and who is still playing.
        """
        actions = np.full(len(driver), START)
        while (actions != SKIP).any():
            observations, _, flags = driver.step(actions)
            live = (flags < OVER) & (actions != SKIP)
            yield observations, live
            actions = np.full(len(actions), SKIP)
            actions[live] = self.choose_all(observations[live], driver.masks[live])


@hot
def _consider(
    states: np.ndarray,
    episodes: np.ndarray,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
    scratch: np.ndarray,
    observations: np.ndarray,
    mask: np.ndarray,
) -> int:
    action, _ = base.consider(states[0], episodes[0], queue, geometry, notes, scratch)
    if action == base.CHOICE:
        observe(states[0], episodes[0], geometry, notes, observations[0], mask)
    return action


@hot
def _interpret(states: np.ndarray, episodes: np.ndarray, action: int) -> tuple[int, int, float]:
    return base.interpret(states[0], episodes[0], action)
