"""Any agent's play, or the optimum's, as queue actions to imitate."""

from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.comparison import OPTIMUM
from mpmd_agents.evaluation.lineup import agent_of
from mpmd_baselines import tuning
from mpmd_baselines.guard.shadows import Shadows
from mpmd_gym import (
    Agent,
    Clear,
    Instance,
    Match,
    Move,
    MpmdError,
    Problem,
    QueueAgent,
    View,
    Wait,
    optimum,
    play,
)
from mpmd_gym.support import progress
from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import CLEARED, FOR_PAIRS, copied, variant_of
from mpmd_gym.toolkit.learning import DrivenEnv, Setup, family


class Demonstration(NamedTuple):
    """One episode. `observations` has a row for each action, and one more for the end."""

    instance: Instance
    observations: dict[str, np.ndarray]
    actions: np.ndarray
    rewards: np.ndarray
    cost: float
    teacher_cost: float  # what the agent pays alone, where it may act at any time


def demonstrate(
    source: Any, agent: Any = OPTIMUM, episodes: int = 100, seed: int = 0, **options: Any
) -> list[Demonstration]:
    """Episodes in the queue actions, as an agent or the optimum plays them.

    Those actions have only four lengths of wait and twelve slots, so a move may come a little late.

    Args:
        source: An env id, or anything else that `mpmd_gym.workload` takes.
        agent: The teacher: an agent, its name, or "optimum".
        episodes: How many. None of them is one that `compare` scores.
        seed: It picks the episodes.
        **options: The env's arguments.

    Returns:
        Each episode's observations and actions. Its `cost` beside `teacher_cost` shows what the
        late moves did.
    """
    setup = Setup.of(source, **{"actions": "queue"} | options)
    if family(setup.actions) != "queue":
        raise MpmdError("demonstrations are in the queue actions; leave out actions")
    if variant_of(setup.workload).group > 2:
        raise MpmdError(
            "demonstrations need pairs, since a teacher's group is seldom among those on offer; "
            f"leave out {named('group')}"
        )
    teacher = (
        None if agent == OPTIMUM else _tuned(agent_of(agent), setup, whole_number("seed", seed))
    )
    env = DrivenEnv(setup)
    seeds = range(whole_number("episodes", episodes, 1))
    return [
        _record(env, teacher, derive("train", whole_number("seed", seed), episode))
        for episode in progress.track(seeds, "Demonstrating")
    ]


def _tuned(agent: Agent, setup: Setup, seed: int) -> Agent:
    is_wanted = tuning.is_untuned(agent)
    episodes = setup.workload.for_fitting("tune", tuning.REQUESTS, seed) if is_wanted else []
    return tuning.tune(agent.name, episodes, setup.end) if episodes else copied(agent)


def _record(env: DrivenEnv, teacher: Agent | None, seed: int) -> Demonstration:
    observations = [env.reset(seed=seed)[0]]
    rewards = []
    instance = env.instance
    end = env.end
    teacher = teacher or _Hindsight(instance)
    teacher_cost = play(teacher, instance, end, seed).cost
    imitator = _Imitator(teacher, env.interface.is_v1)
    play(imitator, instance, end, seed)
    actions = imitator.actions or [imitator.first_wait]  # an env takes a step, even with no choice
    for action in actions:
        observation, reward, _, _, info = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    stacked = {key: np.array([each[key] for each in observations]) for key in observations[0]}
    return Demonstration(
        instance, stacked, np.array(actions), np.array(rewards), info["cost"], teacher_cost
    )


class _Hindsight(Agent):
    """Plays the optimum: each request is served as soon as its partner is there."""

    supports = FOR_PAIRS

    def __init__(self, instance: Instance) -> None:
        self.partner = optimum(instance).partner.tolist()

    def act(self, view: View) -> Move:
        for request in reversed(list(view.pending.values())):
            partner = self.partner[request.id]
            if partner == CLEARED:
                return Clear(request)
            if partner in view.pending:
                return Match(view.pending[partner], request)
        return Wait()


class _Imitator(QueueAgent):
    """Lets the teacher play in the background, and makes each of its moves as soon as it can.

    It waits as the teacher does, so it knows no more of the future than the teacher.
    """

    def __init__(self, teacher: Agent, listens: bool) -> None:
        self.listens = listens
        self.informed = teacher.informed
        self.teacher = teacher

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._shadows = Shadows([self.teacher], problem)
        self.actions = list[int]()

    def act(self, view: View) -> Move:
        self._shadows.catch_up(view)
        self._overdue = list(self._shadows.overdue(view))
        move = super().act(view)
        if not isinstance(move, Wait):
            self._shadows.served(move)
        return move

    def choose(self, observation: Any, mask: np.ndarray) -> int:
        action = self._next_action(observation["distance"], mask)
        self.actions.append(action)
        return action

    def _next_action(self, distance: np.ndarray, mask: np.ndarray) -> int:
        shown = self.shown
        shadow = self._shadows.each[0]
        slot = {request: i for i, request in enumerate(shown)}
        for slots in ([slot.get(request, -1) for request in move] for move in self._overdue):
            if min(slots) >= 0:
                matching = np.flatnonzero(
                    (self.pairs == slots).all(axis=1) & mask[: self.first_wait]
                )
                return int(matching[0]) if len(matching) else self.first_clear + slots[0]
        # The teacher's own pairs are out of sight. Any two that it has served will make room.
        served = [i for i, request in enumerate(shown) if not shadow.holds(request)]
        others = np.flatnonzero(mask[: self.first_wait] & np.isin(self.pairs, served).all(axis=1))
        if len(others) and self._overdue:
            return int(others[distance[tuple(self.pairs[others].T)].argmin()])
        return self.first_wait + max(int((self.waits <= shadow.wake - shadow.now).sum()) - 1, 0)
