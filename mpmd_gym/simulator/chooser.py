"""Agents that choose from the candidate menu, as a policy in the env does."""

from abc import abstractmethod

import numpy as np

from mpmd_gym.agent import Agent, Clear, Match, Move, Problem, Request, View, Wait
from mpmd_gym.simulator import candidates, observation
from mpmd_gym.simulator.history import HISTORY, SITES
from mpmd_gym.simulator.stepper import Stepper


class CandidateAgent(Agent):
    """Turns a policy for the candidate actions into an agent. Write `choose`.

    It follows the episode on a queue of its own, and so sees what the env would have shown.
    """

    forgets = True

    @abstractmethod
    def choose(self, observation: np.ndarray, mask: np.ndarray) -> int:
        """The action for an observation, given the mask of legal actions."""

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._copy = Stepper(problem.metric, problem.signed, problem.penalty)
        self._history, self._menu = np.zeros(1, HISTORY), np.zeros(1, candidates.MENU)
        self._scratch = np.zeros((2, SITES))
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
        episode, menu = copy.episodes[0], self._menu[0]
        state = episode, copy.queue, copy.metric._packed[2], self._history[0], menu
        action = candidates.consider(*state, self._scratch)
        if action == candidates.CHOICE:
            seen, mask = np.zeros(observation.SIZE, np.float32), np.zeros(candidates.ACTIONS, bool)
            observation.describe(*state, seen, mask)
            action = candidates.check_action(self.choose(seen, mask))
        *rows, until = candidates.interpret(episode, menu, action)
        leaving = [copy.pending[copy.queue["id"].item(row)] for row in rows if row >= 0]
        if not leaving:
            return Wait(until)
        kind = Match if len(leaving) == 2 else Clear
        copy.apply(kind(*leaving))
        return kind(*map(self._forget, leaving))

    def _forget(self, ours: Request) -> Request:
        theirs = self._theirs.pop(ours.id)
        del self._ours[theirs.id]
        return theirs
