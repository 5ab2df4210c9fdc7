"""Scoring a sweep's runs on tasks that they were not trained on."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mpmd_agents.evaluation import compare
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies import policy
from mpmd_agents.training import run_folder
from mpmd_agents.training.cells import name_of_work
from mpmd_agents.training.rivals import rule_names, scored_episodes
from mpmd_agents.training.settings import Settings
from mpmd_gym import Agent
from mpmd_gym.support import files
from mpmd_gym.support.parallel import Workers

_FOLDER = "scores"


class Transfer(NamedTuple):
    """A task, and the runs that are to play it. The settings say how it is scored."""

    source: Source
    settings: Settings
    runs: Sequence[str]

    def file(self, out: Path) -> Path:
        work = [self.settings.episodes, self.settings.tune_on, sorted(self.runs)]
        return out / _FOLDER / f"{name_of_work(self.source, work)}.json"


def scored(transfers: Mapping[str, Transfer], out: Path, workers: Workers) -> dict[str, Any]:
    """Each one's results. They are stored as they come, and are not worked out again."""
    todo = [each for each in transfers.values() if not each.file(out).exists()]
    tasks = [partial(_play, each, {x: policy.load(out / x) for x in each.runs}) for each in todo]
    for index, results in workers.run(tasks, "Scoring", heavy=True):
        files.write_json(todo[index].file(out), results)
    return {name: run_folder.read_results(each.file(out)) for name, each in transfers.items()}


def _play(transfer: Transfer, policies: Mapping[str, Agent]) -> dict[str, Any]:
    """On the episodes, and beside the rules, of a run's own closing comparison."""
    source, settings, _ = transfer
    episodes = scored_episodes(source.workload, settings)
    rules = rule_names(source.workload)
    found = compare.compare(source, rules, episodes=episodes, tune_on=settings.tune_on, jobs=1)
    for name, agent in policies.items():
        agent.name = name
        found = compare.also_played(found, name, agent)
    compare.warn_of_overlap(found)
    return found.to_dict()
