"""Play an agent through an instance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmd_gym.engine.ownership import borrowed, is_shipped, is_unchanged
from mpmd_gym.engine.schedule import check_end
from mpmd_gym.engine.stepper import InstanceStepper, Stepper
from mpmd_gym.problem.agent import Agent, Move, Problem, Wait
from mpmd_gym.problem.check import check
from mpmd_gym.problem.instance import Instance, as_instance
from mpmd_gym.problem.result import Result
from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.errors import AgentError, IllegalMoveError, MpmdError
from mpmd_gym.support.text import named

_MOST_EMPTY_WAITS = 10_000  # in a row


def play(agent: Agent, instance: Instance, end: str = "hidden", seed: int = 0) -> Result:
    """Run one episode.

    Args:
        agent: It is reset first.
        instance: The arrivals.
        end: With "hidden", the agent must empty the queue by itself. With "settle", whoever waits
            at the last arrival is matched at once, at least cost.
        seed: For the agent's own random choices.

    Returns:
        Who was matched with whom, when, and at what cost.

    Example:
        >>> from mpmd_baselines import make
        >>> from mpmd_gym import Instance, Line, play
        >>> result = play(make("tree"), Instance(Line([0, 5]), point=[0, 1], time=[0, 0]))
        >>> result.connection, result.delay
        (5.0, 20.0)
    """
    with borrowed(agent) as agent:
        begin(agent, as_instance(instance), check_end(end), whole_number("seed", seed))
        return play_on(agent, instance, end)


def play_on(agent: Agent, instance: Instance, end: str) -> Result:
    """Run the episode for which an agent has just been reset."""
    result = _in_one_call(agent, instance, end) if _may_skip_act(agent) else None
    return result or _move_by_move(agent, InstanceStepper(instance, end, agent.listens))


def play_many(agent: Agent, instances: Sequence[Instance], end: str) -> list[Result]:
    """`play` on checked episodes, for a shipped agent whose rule rests on no particular metric.

    For one problem it is reset only once, which saves much of the time on short episodes.
    """
    if len({(each.variant, each.period) for each in instances}) > 1:
        return [play(agent, each, end) for each in instances]
    begin(agent, instances[0], end, 0)
    return [_in_one_call(agent, each, end) or play(agent, each, end) for each in instances]


def _may_skip_act(agent: Agent) -> bool:
    """A class from elsewhere may have changed anything, so it needs a `play_whole` of its own."""
    return is_unchanged(agent) if is_shipped(agent) else "play_whole" in vars(type(agent))


def _in_one_call(agent: Agent, instance: Instance, end: str) -> Result | None:
    """The rules have checked each move of a shipped agent. Any other's result is checked here."""
    try:
        result = agent.play_whole(instance, end)
    except IllegalMoveError as error:
        raise AgentError(f"agent {agent.name} made an illegal move: {error}") from None
    if result and not is_shipped(agent):
        try:
            check(instance, result)
        except MpmdError as error:
            raise AgentError(f"agent {agent.name} played a whole episode, but {error}") from None
    return result


def _move_by_move(agent: Agent, stepper: InstanceStepper) -> Result:
    while not stepper.over:
        move = ask(agent, stepper)
        if stepper.is_endless(move) or stepper.out_of_moves:
            raise AgentError(
                f"agent {agent.name} never finishes: after {stepper.moves:,} moves it still leaves "
                f"{len(stepper.pending)} requests waiting; have it match them in time, "
                f"or use {named('end', 'settle')}"
            )
        stepper.apply(move)
    return stepper.result()


def problem_of(agent: Agent, instance: Instance, end: str, seed: int = 0) -> Problem:
    """As much of an instance as the agent may know beforehand."""
    told: dict[str, Any] = {"variant": instance.variant, "period": instance.period}
    if agent.informed:
        told |= {
            "rates": instance.rates,
            "requests": len(instance),
            "timetable": instance.timetable,
        }
    return Problem(instance.metric, end=end, rng=np.random.default_rng(seed), **told)


def reason_against(agent: Agent, problem: Problem, requests: int) -> str | None:
    """Why an agent cannot play a problem of this size, or None if it can."""
    for feature, words in problem.variant.features().items():
        if feature not in agent.supports:
            return f"it has no rule for {words}; use another agent, or a problem without {words}"
    return agent.refusal(problem, requests)


def refusal(agent: Agent, instance: Instance, end: str) -> str | None:
    return reason_against(agent, problem_of(agent, instance, end), len(instance))


def check_applies(agent: Agent, instance: Instance, end: str) -> None:
    _check(agent, problem_of(agent, instance, end), len(instance))


def _check(agent: Agent, problem: Problem, requests: int) -> None:
    if reason := reason_against(agent, problem, requests):
        raise MpmdError(f"{agent.name} does not apply here: {reason}")


def begin(agent: Agent, instance: Instance, end: str, seed: int) -> None:
    start(agent, problem_of(agent, instance, end, seed), len(instance))


def start(agent: Agent, problem: Problem, requests: int) -> None:
    _check(agent, problem, requests)
    agent.problem = problem
    agent.reset(problem)


def ask(agent: Agent, stepper: Stepper) -> Move:
    """The agent's next move, checked."""
    try:
        objection = stepper.objection(move := agent.act(stepper.view()))
    except IllegalMoveError as error:
        objection = str(error)
    if objection:
        raise AgentError(
            f"agent {agent.name} made an illegal move at time {stepper.now:g}: {objection}"
        )
    return move


def decide(agent: Agent, stepper: Stepper) -> Move:
    """Like `ask`, but any wait that it returns lets some time pass."""
    for _ in range(_MOST_EMPTY_WAITS):
        move = ask(agent, stepper)
        if not isinstance(move, Wait) or move.until > stepper.now:
            return move
    raise AgentError(f"agent {agent.name} never lets time pass; have it wait for longer")
