"""Agents that choose among an interface's actions, as a policy in the env does."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mpmd_gym.agent import Agent, Clear, Match, Move, Problem, Request, View, Wait
from mpmd_gym.interfaces import base
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.candidates.observation import ENTRIES
from mpmd_gym.interfaces.driver import observe
from mpmd_gym.simulator.stepper import Stepper
from mpmd_gym.support.compiled import hot


class CandidateAgent(Agent):
    """Turns a policy for the candidate actions into an agent. Write `choose`.

    It follows the episode on a queue of its own, and so sees what the env would have shown.
    """

    forgets = True
    interface = CANDIDATES
    entries: ClassVar[Mapping[str, int]] = ENTRIES
    """The index of each entry of the observation, by its name."""

    @abstractmethod
    def choose(self, observation: np.ndarray, mask: np.ndarray) -> int:
        """The action for an observation, given the mask of legal actions."""

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._copy = Stepper(problem.metric, problem.variant)
        self._states = np.zeros(1, self.interface.state)
        self._notes = np.zeros(0, self.interface.note)
        self._scratch = np.zeros(self.interface.scratch)
        self.interface.begin(self._states[0])
        self._theirs: dict[int, Request] = {}  # by the id in the copy
        self._ours: dict[int, Request] = {}  # by the id in the view

    def act(self, view: View) -> Move:
        copy = self._copy
        copy.wait(view.now)
        for request in view.cancelled:
            ours = self._ours[request.id]
            copy.cancel(ours)
            self._forget(ours)
        for request in view.arrived:
            ours = self._ours[request.id] = copy.admit(request.point, request.sign)
            self._theirs[ours.id] = request
        copy.view()
        if not copy.pending:
            return Wait()
        *rows, until = _interpret(self._states, copy.episodes, self._action())
        leaving = [copy.pending[copy.queue["id"].item(row)] for row in rows if row >= 0]
        if not leaving:
            return Wait(until)
        kind = Match if len(leaving) == 2 else Clear
        copy.apply(kind(*leaving))
        return kind(*map(self._forget, leaving))

    def _action(self) -> int:
        copy, interface = self._copy, self.interface
        if len(self._notes) < len(copy.queue):
            self._notes = np.resize(self._notes, len(copy.queue))
        observations, mask = np.zeros(1, interface.observation), np.zeros(interface.actions, bool)
        present = self._states, copy.episodes, copy.queue, copy.metric.packed[2], self._notes
        action = _consider(*present, self._scratch, observations, mask)
        if action != base.CHOICE:
            return action
        return interface.check_action(self.choose(np.frombuffer(observations, np.float32), mask))

    def _forget(self, ours: Request) -> Request:
        theirs = self._theirs.pop(ours.id)
        del self._ours[theirs.id]
        return theirs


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
