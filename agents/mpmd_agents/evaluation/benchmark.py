"""Scoring agents on a frozen suite."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import metadata
from statistics import geometric_mean
from typing import Any

import numpy as np

from mpmd_agents.evaluation import compare, intervals, printing, runner, standing, studies, suites
from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.lineup import Lineup, by_name, usual_reference
from mpmd_agents.evaluation.seeds import entry_of
from mpmd_agents.evaluation.source import Source
from mpmd_agents.evaluation.standing import Standing
from mpmd_agents.evaluation.suites import Suite
from mpmd_agents.registry import load
from mpmd_baselines import tuning
from mpmd_baselines.holding import Holding
from mpmd_gym import Agent
from mpmd_gym.support.formats import Format
from mpmd_gym.support.parallel import Workers
from mpmd_gym.toolkit.episodes import refusal

FORMAT = Format("benchmark")
Specialists = Callable[[Suite, list[str], Workers], Mapping[str, dict[str, Agent]]]
"""Makes agents for each of some tasks."""
Maker = Agent | Callable[[Source], Agent]
"""An agent, or a search for one that suits a task. That runs where the task is played."""


@dataclass(repr=False)
class Benchmark:
    """A comparison for each task. An agent is missing from those that it could not play."""

    agents: list[str]
    tasks: dict[str, Comparison]
    online: dict[str, float | None]  # the online optimum's mean cost, where there is one
    suite: Suite = suites.V1
    entrants: Sequence[str] = ()
    """The agents that were asked for by name, in place of the shipped ones."""
    recorded: Mapping[str, standing.Ratios] = field(default_factory=dict)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def ratio(self, task: str, name: str) -> float | None:
        return self.tasks[task].ratio(name) if name in self.tasks[task].results else None

    def score(self, name: str) -> float | None:
        """The geometric mean of an agent's ratios, if it played every task of the suite."""
        ratios = [ratio for task in self.tasks if (ratio := self.ratio(task, name))]
        return geometric_mean(ratios) if len(ratios) == len(self.suite.tasks) else None

    def seed_ratios(self, task: str, name: str) -> np.ndarray:
        """For each training seed of a sweep. Any other agent that played has one."""
        found = self.tasks[task]
        return found.seed_costs(name) / found.least if name in found.results else np.zeros(0)

    def score_interval(self, name: str) -> intervals.Interval:
        """Over a sweep's training seeds, each of which has a score of its own."""
        by_task = [self.seed_ratios(task, name) for task in self.tasks]
        if not self.score(name) or len(set(map(len, by_task))) > 1:
            return None
        return intervals.over_seeds(np.exp(np.log(by_task).mean(axis=0)))

    def room(self, task: str) -> float | None:
        """The share of the best agent's cost that a better one might still save, at most.

        The limit is the online optimum, or else the floor, or else the optimum in hindsight.
        """
        found = self.tasks[task]
        return 1 - self._limit(task) / found.mean(found.ranking()[0]) if found.results else None

    def _limit(self, task: str) -> float:
        return self.online[task] or self.tasks[task].floor or self.tasks[task].least

    def standing(self, task: str) -> Standing:
        """In a suite with a record. That stands in for the shipped agents that did not play now."""
        found = self.tasks[task]
        known = {name: found.mean(name) / found.least for name in found.results}
        entrants = {name: known.pop(name) for name in self.entrants if name in known}
        fair = {name: ratio for name, ratio in entrants.items() if not found.agents[name].informed}
        floor = found.floor and found.floor / found.least
        limit = self._limit(task) / found.least
        before = Standing(self.recorded[task], {}, floor, limit)
        return Standing({**before.known, **known}, fair, floor, limit, record=before.best[1])

    def to_dict(self) -> dict[str, Any]:
        tasks = {
            name: found.to_dict() | {"online_optimum": self.online[name]}
            for name, found in self.tasks.items()
        }
        for name in tasks if self.recorded else ():
            tasks[name]["leaderboard"] = self.standing(name).to_dict()
        scores = {name: self.score(name) for name in self.agents}
        data = {"suite": self.suite.name, "version": metadata.version("mpmd-gym"), "scores": scores}
        spreads = {name: ci for name in self.agents if (ci := self.score_interval(name))}
        return FORMAT.stamp(data | ({"scores_ci": spreads} if spreads else {}) | {"tasks": tasks})


def benchmark(
    agents: Lineup = None,
    *,
    suite: str | None = None,
    tasks: Sequence[str] | str | None = None,
    actions: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Benchmark:
    """Score agents on a frozen suite of tasks.

    Args:
        agents: As for `compare`. By default, the shipped ones.
        suite: "mpmd-bench-v2", or by default "mpmd-bench-v1".
        tasks: Only these, which gives no overall score.
        actions: Those that a plain function gets in every task. By default, the candidate actions
            in mpmd-bench-v1, and those of the -v1 envs in mpmd-bench-v2.
        jobs: How many processes to use. By default, one for each core.
        scheduler: The address of a Dask cluster to use instead.

    Returns:
        The scores, which print as a leaderboard. `to_dict` gives them as plain data.
    """
    return scored(agents, suites.named(suite), tasks, Workers(jobs, scheduler), actions)


def scored(
    agents: Lineup,
    suite: Suite,
    tasks: Sequence[str] | str | None,
    workers: Workers,
    actions: str | None = None,
    specialists: Specialists | None = None,
) -> Benchmark:
    """With `specialists`, those play too. They are made once all else has been checked."""
    lineup = {} if agents is None else by_name(agents, suite.actions_for(actions))
    names = suite.chosen(tasks)
    own = specialists(suite, names, workers) if specialists else {name: {} for name in names}
    lineups = {name: (lineup or _shipped(suite, suite.tasks[name])) | own[name] for name in names}
    played = workers.map(
        [partial(_play, suite, name, lineups[name]) for name in names],
        "Tasks",
        heavy=len(lineups[names[0]]) > 2,
    )
    found, online = (dict(zip(names, column, strict=True)) for column in zip(*played, strict=True))
    everyone = list({entry_of(name): None for each in lineups.values() for name in each})
    entrants = list(dict.fromkeys(map(entry_of, lineup)))
    return Benchmark(everyone, found, online, suite, entrants, standing.recorded(suite))


def _shipped(suite: Suite, task: suites.Task) -> dict[str, Maker]:
    search = partial(studies.searched_holding, scored=task.episodes, seed=suite.seed)
    names = ["tree", *task.rules, "pretrained", *task.experts]
    return {name: search if name == Holding.name else load(name) for name in names}


def _play(suite: Suite, name: str, lineup: Mapping[str, Maker]) -> tuple[Comparison, float | None]:
    task = suite.tasks[name]
    here = Workers(1)
    source = task.source()
    episodes = source.workload.scored(task.episodes, suite.seed)
    stored = suites.stored(suite, name, episodes.instances)
    longest = max(episodes.instances, key=len)
    known = stored.optima, stored.floors
    found = runner.run(source.workload, episodes, source.end, {}, suite.seed, here, *known)
    agents = {label: x if isinstance(x, Agent) else x(source) for label, x in lineup.items()}
    for label, agent in agents.items():
        if compare.wants_tuning(label, agent) and not refusal(agent, longest, source.end):
            agent = compare.tuned(source, [label], tuning.REQUESTS, suite.seed, here)[label]
        found = compare.also_played(found, label, agent)
    found = found.pooled()
    found.notes += compare.lost_statistics(agents)
    versus = usual_reference(list(found.results), longest)
    return replace(found, versus=versus, source=source.as_given()), stored.online
