"""Playing every agent on the same episodes."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial

from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison
from mpmd_gym.agent import Agent
from mpmd_gym.instance import Instance
from mpmd_gym.optima.hindsight import optimum
from mpmd_gym.result import Result
from mpmd_gym.simulator.play import play
from mpmd_gym.support.errors import AgentError, MpmdError, whereabouts
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.seeds import derive
from mpmd_gym.workloads.base import Workload
from mpmd_gym.workloads.episodes import Episodes

_CHUNK = 3_000  # requests in one task, or one episode if that has more


def run(
    workload: Workload,
    episodes: Episodes,
    end: str,
    agents: Mapping[str, Agent],
    seed: int,
    workers: Workers,
) -> Comparison:
    instances = episodes.instances
    step = max(_CHUNK // len(instances[0]), 1)
    chunks = [
        range(start, min(start + step, len(instances))) for start in range(0, len(instances), step)
    ]
    jobs = [(name, chunk) for chunk in chunks for name in (*agents, OPTIMUM)]
    tasks = [
        partial(
            _play_chunk,
            agents.get(name),
            [instances[i] for i in chunk],
            end,
            [derive("agent", seed, i) for i in chunk],
        )
        for name, chunk in jobs
    ]
    results: dict[str, list] = {name: [] for name, _ in jobs}
    for (name, _), played in zip(jobs, workers.map(tasks, "Comparing"), strict=True):
        results[name] += played
    optima = results.pop(OPTIMUM)
    return Comparison(workload, episodes, end, agents, results, optima, list(episodes.notes))


def _play_chunk(
    agent: Agent | None, instances: Sequence[Instance], end: str, seeds: Sequence[int]
) -> list[Result]:
    if agent is None:
        return list(map(optimum, instances))
    try:
        agent = copy.deepcopy(agent)  # so that what is left in it is never sent to a worker
    except TypeError as error:
        raise AgentError(
            f"agent {agent.name} cannot be copied ({error}); open such things in reset()"
        ) from None
    return [
        play_or_explain(agent, instance, end, seed)
        for instance, seed in zip(instances, seeds, strict=True)
    ]


def play_or_explain(agent: Agent, instance: Instance, end: str, seed: int) -> Result:
    """`play`, with a crash in the agent reported on one line."""
    try:
        return play(agent, instance, end, seed)
    except (MpmdError, MemoryError):
        raise
    except Exception as error:
        raise AgentError(f"agent {agent.name} failed {whereabouts(error)}") from error
