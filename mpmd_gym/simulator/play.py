"""Play an agent through an instance."""

import numpy as np

from mpmd_gym.agent import Agent, Move, Problem
from mpmd_gym.errors import AgentError, MpmdError
from mpmd_gym.instance import Instance
from mpmd_gym.result import Result
from mpmd_gym.simulator.stepper import Replay, Stepper


def play(agent: Agent, instance: Instance, end: str = "hidden", seed: int = 0) -> Result:
    """Run one episode. `seed` is for the agent's own random choices."""
    replay = Replay(instance, end)
    begin(agent, instance, end, seed)
    while not replay.over:
        move = ask(agent, replay)
        if replay.is_endless(move) or replay.out_of_moves:
            raise AgentError(
                f"agent {agent.name} never finishes: after {replay.moves:,} moves it still leaves "
                f"{len(replay.pending)} requests waiting; have it match them in time, "
                "or use the end 'settle'"
            )
        replay.apply(move)
    return replay.result()


def problem_of(agent: Agent, instance: Instance, end: str, seed: int = 0) -> Problem:
    """As much of an instance as the agent may know beforehand."""
    told = (instance.rates, len(instance)) if agent.informed else (None, None)
    rng = np.random.default_rng(seed)
    return Problem(instance.metric, instance.sign is not None, instance.penalty, end, rng, *told)


def refusal(agent: Agent, instance: Instance, end: str) -> str | None:
    return agent.refusal(problem_of(agent, instance, end), len(instance))


def check_applies(agent: Agent, instance: Instance, end: str) -> None:
    _check(agent, problem_of(agent, instance, end), len(instance))


def _check(agent: Agent, problem: Problem, requests: int) -> None:
    if reason := agent.refusal(problem, requests):
        raise MpmdError(f"{agent.name} does not apply here: {reason}")


def begin(agent: Agent, instance: Instance, end: str, seed: int) -> None:
    start(agent, problem_of(agent, instance, end, seed), len(instance))


def start(agent: Agent, problem: Problem, requests: int) -> None:
    _check(agent, problem, requests)
    agent.problem = problem
    agent.reset(problem)


def ask(agent: Agent, stepper: Stepper) -> Move:
    """The agent's next move, checked."""
    move = agent.act(stepper.view())
    if objection := stepper.objection(move):
        raise AgentError(
            f"agent {agent.name} made an illegal move at time {stepper.now:g}: {objection}"
        )
    return move
