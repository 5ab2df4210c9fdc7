"""The leaderboards of the two suites, and what the second says about learning."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean

import mpmd_agents
from benchmarks.figures import QUICK_TRAINING, change
from mpmd_agents.evaluation import standing
from mpmd_agents.evaluation.benchmark import scored
from mpmd_agents.evaluation.suites import V2
from mpmd_agents.reporting import leaderboard
from mpmd_agents.reporting.tables import Grid
from mpmd_agents.training import specialists
from mpmd_gym.support.parallel import Workers

HEADLINES = {
    "tree": "Steady random arrivals",
    "signs": "The same with two sides",
    "lower-bound": "The paper's hard instances",
    "timetable": "A fixed timetable",
    "mixed-notices": "Advance notice of mixed quality",
    "exact-notices": "Exact notice, eight arrivals ahead",
}


def first_suite(chosen):
    small = {"agents": "greedy", "tasks": "line"} if chosen.quick else {}
    return leaderboard.table(mpmd_agents.benchmark(**small))


def second_suite(chosen):
    """It also writes the record that ships, which users' agents are shown beside."""
    agents, tasks = ("worth,pretrained", ["tree"]) if chosen.quick else (None, None)
    with tempfile.TemporaryDirectory() as scratch:
        settings = QUICK_TRAINING if chosen.quick else {}
        maker = partial(specialists.trained, chosen.runs or Path(scratch), settings)
        found = scored(agents, V2, tasks, Workers(1 if chosen.quick else None), None, maker)
    if not chosen.quick:
        found.recorded = {
            task: {name: each.ratio(name) for name in each.results}
            for task, each in found.tasks.items()
        }
        standing.record(V2, found.recorded)
    headline = [
        [words, *gains(found, task)] for task, words in HEADLINES.items() if task in found.tasks
    ]
    seeds = [f"specialist, seed {seed}" for seed in specialists.SEEDS]
    rows = [differences(found, task) for task in found.tasks]
    return {
        "leaderboard": leaderboard.standings(found),
        "learning": Grid(["task", "best rule", "pretrained", *seeds], rows),
        "wins": Grid(["arrivals", "pretrained", "trained on the task", "best known"], headline),
    }


def differences(found, task):
    rule = found.standing(task).best_rule[0]
    each = found.tasks[task]
    learners = ["pretrained", *map(standing.specialist, specialists.SEEDS)]
    return [task, rule, *(change(each, name, rule) for name in learners)]


def gains(found, task):
    known = found.standing(task)
    ratios = found.ratio(task, "pretrained"), fmean(known.specialists), known.best[1]
    return [
        f"{each / known.best_rule[1] - 1:+.0%}".replace("-0%", "0%").replace("+0%", "0%")
        for each in ratios
    ]
