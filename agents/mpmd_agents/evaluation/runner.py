"""Playing every agent on the same episodes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from mpmd_agents.evaluation.comparison import LOGGED, Comparison
from mpmd_baselines import Guard
from mpmd_gym import (
    Agent,
    AgentError,
    Instance,
    MpmdError,
    Optimum,
    Result,
    Variant,
    Workload,
    online_floor,
    optimum,
    play,
)
from mpmd_gym.support.errors import whereabouts
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.seeds import derive
from mpmd_gym.toolkit.episodes import Episodes, copied, has_slow_floor, is_unchanged, why_no_floor
from mpmd_gym.toolkit.learning import ArrayAgent

Solver = Callable[[Instance], Any]

_CHUNK = 6_000  # requests in one task, or one episode if that has more
_BATCH = 64_000  # and for an agent that plays its episodes side by side
_HEAVY = 200_000  # requests; if they come in long episodes, all cores work from the start
_NO_FLOOR = (
    "the floor is left out, since with signs in so long a queue it is slow and loose; "
    "mpmd_gym.online_floor still works it out"
)


def run(
    workload: Workload,
    episodes: Episodes,
    end: str,
    agents: Mapping[str, Agent],
    seed: int,
    workers: Workers,
    optima: Sequence[Optimum] = (),
    floors: Sequence[float] = (),
) -> Comparison:
    """`optima` and `floors` are those of the episodes, if they are known already."""
    instances = episodes.instances
    is_slow = instances[0].variant.group > 2 and not optima  # the optimum for groups is
    size = _CHUNK // (8 if is_slow else 1)
    solvers: list[Solver] = [optimum] if not optima else []
    notes = list(episodes.notes)
    if not floors and not any(map(why_no_floor, instances)):
        if has_slow_floor(instances[0]):
            notes.append(_NO_FLOOR)
        else:
            solvers.append(online_floor)
    players: list[str | Solver] = [*agents, *solvers]
    jobs = [
        (name, chunk)
        for name in players
        for chunk in _chunks(instances, _BATCH if _plays_batches(agents.get(name)) else size)  # type: ignore[arg-type]
    ]
    jobs.sort(key=lambda job: job[1].start)  # so that the first tasks tell how long all will take
    tasks = [
        partial(
            _play_chunk,
            agents[name] if isinstance(name, str) else name,
            [instances[i] for i in chunk],
            end,
            [derive("agent", seed, i) for i in chunk],
        )
        for name, chunk in jobs
    ]
    results: dict[Any, list] = {name: [] for name, _ in jobs}
    stepped_in: Counter[Any] = Counter()
    done = workers.map(
        tasks, "Comparing", heavy=2 * len(instances[0]) > size and sum(map(len, instances)) > _HEAVY
    )
    for (name, _), (played, count) in zip(jobs, done, strict=True):
        results[name] += played
        stepped_in[name] += count
    optima = results.pop(optimum, optima)
    floors = results.pop(online_floor, floors)
    if episodes.logged:
        results[LOGGED] = list(episodes.logged)
    counts = {name: stepped_in[name] for name in agents}
    return Comparison(
        workload, episodes, end, agents, results, optima, notes, counts, seed=seed, floors=floors
    )


def _chunks(instances: Sequence[Instance], requests: int) -> list[range]:
    step = max(requests // len(instances[0]), 1)
    count = len(instances)
    return [range(start, min(start + step, count)) for start in range(0, count, step)]


def _plays_batches(agent: Agent | None) -> bool:
    """Whether it is asked in Python, once for many episodes."""
    return isinstance(agent, ArrayAgent) and agent.compiled_policy(Variant()) is None


def _play_chunk(
    agent: Agent | Solver, instances: Sequence[Instance], end: str, seeds: Sequence[int]
) -> tuple[list[Any], int]:
    """The results, and for a guard the number of requests for which it stepped in."""
    if not isinstance(agent, Agent):
        return list(map(agent, instances)), 0
    agent = copied(agent)  # so that what is left in it is never sent to a worker
    is_alike = len({instance.variant for instance in instances}) == 1
    if isinstance(agent, ArrayAgent) and is_unchanged(agent) and is_alike:
        return agent.play_all(instances, end), 0
    results = []
    stepped_in = 0
    for instance, seed in zip(instances, seeds, strict=True):
        results.append(play_or_explain(agent, instance, end, seed))
        stepped_in += agent.stepped_in if isinstance(agent, Guard) else 0
    return results, stepped_in


def play_or_explain(agent: Agent, instance: Instance, end: str, seed: int) -> Result:
    """`play`, with a crash in the agent reported on one line."""
    with explaining(agent):
        return play(agent, instance, end, seed)


@contextmanager
def explaining(agent: Agent) -> Iterator[None]:
    """Inside the block, a crash is taken for the agent's."""
    try:
        yield
    except (MpmdError, MemoryError):
        raise
    except Exception as error:
        raise AgentError(f"agent {agent.name} failed {whereabouts(error)}") from error
