"""Playing every agent on the same episodes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

from mpmd_agents.evaluation.comparison import LOGGED, OPTIMUM, Comparison
from mpmd_baselines import Guard
from mpmd_gym import (
    Agent,
    AgentError,
    Instance,
    MpmdError,
    Optimum,
    Result,
    Workload,
    optimum,
    play,
)
from mpmd_gym.support.errors import whereabouts
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.seeds import derive
from mpmd_gym.toolkit.episodes import Episodes, copied, is_unchanged
from mpmd_gym.toolkit.learning import ArrayAgent

_CHUNK = 6_000  # requests in one task, or one episode if that has more
_HEAVY = 200_000  # requests; if they come in long episodes, all cores work from the start


def run(
    workload: Workload,
    episodes: Episodes,
    end: str,
    agents: Mapping[str, Agent],
    seed: int,
    workers: Workers,
    optima: Sequence[Optimum] = (),
) -> Comparison:
    """`optima` are those of the episodes, if they are known already."""
    instances = episodes.instances
    is_slow = instances[0].variant.group > 2 and not optima  # the optimum for groups is
    step = max(_CHUNK // (8 if is_slow else 1) // len(instances[0]), 1)
    chunks = [
        range(start, min(start + step, len(instances))) for start in range(0, len(instances), step)
    ]
    jobs = [(name, chunk) for chunk in chunks for name in [*agents, *[OPTIMUM] * (not optima)]]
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
    stepped_in: Counter[str] = Counter()
    done = workers.map(tasks, "Comparing", heavy=step == 1 and sum(map(len, instances)) > _HEAVY)
    for (name, _), (played, count) in zip(jobs, done, strict=True):
        results[name] += played
        stepped_in[name] += count
    optima = optima or results.pop(OPTIMUM)
    if episodes.logged:
        results[LOGGED] = list(episodes.logged)
    notes = list(episodes.notes)
    return Comparison(
        workload, episodes, end, agents, results, optima, notes, stepped_in, seed=seed
    )


def _play_chunk(
    agent: Agent | None, instances: Sequence[Instance], end: str, seeds: Sequence[int]
) -> tuple[list[Result], int]:
    """The results, and for a guard the number of requests for which it stepped in."""
    if agent is None:
        return list(map(optimum, instances)), 0
    agent = copied(agent)  # so that what is left in it is never sent to a worker
    is_alike = len({instance.variant for instance in instances}) == 1
    if isinstance(agent, ArrayAgent) and is_unchanged(agent) and is_alike:
        return agent.play_all(instances, end), 0
    results, stepped_in = [], 0
    for instance, seed in zip(instances, seeds, strict=True):
        results.append(play_or_explain(agent, instance, end, seed))
        stepped_in += agent.stepped_in if isinstance(agent, Guard) else 0
    return results, stepped_in


def play_or_explain(agent: Agent, instance: Instance, end: str, seed: int) -> Result:
    """`play`, with a crash in the agent reported on one line."""
    try:
        return play(agent, instance, end, seed)
    except (MpmdError, MemoryError):
        raise
    except Exception as error:
        raise AgentError(f"agent {agent.name} failed {whereabouts(error)}") from error
