"""Scoring agents on the frozen suite."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from statistics import geometric_mean
from typing import Any

from mpmd_agents.evaluation import compare, printing, runner, suite
from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.lineup import Lineup, by_name, usual_reference
from mpmd_baselines import tuning
from mpmd_gym import Agent, AgentError
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.formats import Format
from mpmd_gym.support.parallel import Workers
from mpmd_gym.toolkit.episodes import refusal

FORMAT = Format("benchmark")
SHIPPED = "tree,greedy,threshold,batch,worth,pretrained"


@dataclass(repr=False)
class Benchmark:
    """A comparison for each task. An agent is missing from those that it could not play."""

    agents: list[str]
    tasks: dict[str, Comparison]
    online: dict[str, float | None]  # the online optimum's mean cost, where there is one

    def __repr__(self) -> str:
        return printing.as_text(self)

    def ratio(self, task: str, name: str) -> float | None:
        return self.tasks[task].ratio(name) if name in self.tasks[task].results else None

    def score(self, name: str) -> float | None:
        """The geometric mean of an agent's ratios, if it played every task of the suite."""
        ratios = [ratio for task in self.tasks if (ratio := self.ratio(task, name))]
        return geometric_mean(ratios) if len(ratios) == len(suite.TASKS) else None

    def room(self, task: str) -> float | None:
        """The share of the best agent's cost that a better one might still save, at most.

        The limit is the online optimum, or else the floor, or else the optimum in hindsight.
        """
        found = self.tasks[task]
        limit = self.online[task] or found.floor or found.least
        return 1 - limit / found.mean(found.ranking()[0]) if found.results else None

    def to_dict(self) -> dict[str, Any]:
        tasks = {
            name: found.to_dict() | {"online_optimum": self.online[name]}
            for name, found in self.tasks.items()
        }
        scores = {name: self.score(name) for name in self.agents}
        version = metadata.version("mpmd-gym")
        return FORMAT.stamp(
            {"suite": suite.NAME, "version": version, "scores": scores, "tasks": tasks}
        )


def benchmark(
    agents: Lineup = None,
    *,
    tasks: Sequence[str] | str | None = None,
    actions: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Benchmark:
    """Score agents on the frozen suite: by default the shipped ones, on every task.

    `agents` are as for `compare`. A function gets the same `actions` in every task, which by
    default are the candidate actions.
    """
    workers, lineup = (
        Workers(jobs, scheduler),
        by_name(SHIPPED if agents is None else agents, actions or "candidates"),
    )
    wanted = tasks.split(",") if isinstance(tasks, str) else tasks or suite.TASKS
    names = [one_of("task", name.strip(), suite.TASKS) for name in dict.fromkeys(wanted)]
    played = workers.map(
        [partial(_play, name, lineup) for name in names], "Tasks", heavy=len(lineup) > 2
    )
    found, online = (dict(zip(names, column, strict=True)) for column in zip(*played, strict=True))
    return Benchmark(list(lineup), found, online)


def _play(name: str, lineup: dict[str, Agent]) -> tuple[Comparison, float | None]:
    task, here = suite.TASKS[name], Workers(1)
    source = task.source()
    episodes = source.workload.scored(task.episodes, suite.SEED)
    stored, longest = suite.stored(name, episodes.instances), max(episodes.instances, key=len)
    run = partial(
        runner.run,
        source.workload,
        episodes,
        source.end,
        seed=suite.SEED,
        workers=here,
        optima=stored.optima,
        floors=stored.floors,
    )
    found = run({})
    for label, agent in lineup.items():
        if reason := refusal(agent, longest, source.end):
            found.notes.append(f"{label} does not apply: {reason}")
            continue
        if compare.wants_tuning(label, agent):
            agent = compare.tuned(source, [label], tuning.REQUESTS, suite.SEED, here)[label]
        try:
            found = found.joined(run({label: agent}))
        except AgentError as error:
            found.notes.append(str(error))
    found.notes += compare.lost_statistics(lineup)
    versus = usual_reference(list(found.results), longest)
    return replace(found, versus=versus, source=source.as_given()), stored.online
