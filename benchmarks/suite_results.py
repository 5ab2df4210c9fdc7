"""The leaderboards of the two suites, and what the second says about learning."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.figures import QUICK_TRAINING, change
from mpmd_agents.evaluation import standing
from mpmd_agents.evaluation.benchmark import scored
from mpmd_agents.evaluation.suites import V2
from mpmd_agents.reporting import leaderboard
from mpmd_agents.reporting.tables import Grid
from mpmd_agents.training import specialists
from mpmd_baselines.catalog import BASELINES
from mpmd_gym.support.parallel import Workers

HEADLINES = {
    "tree": "Steady",
    "signs": "Steady, with two sides",
    "lower-bound": "The paper's hard instances",
    "timetable": "A fixed timetable",
    "new-timetables": "A new timetable in each episode",
    "exact-notices": "Announced eight arrivals ahead",
}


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
    seeds = [f"specialist, seed {seed}" for seed in specialists.SEEDS]
    rows = [differences(found, task) for task in found.tasks]
    return {
        "leaderboard": leaderboard.standings(found),
        "learning": Grid(["task", "best rule", "pretrained", *seeds], rows),
        "wins": wins(),
    }


def differences(found, task):
    rule = found.standing(task).best_rule[0]
    each = found.tasks[task]
    learners = ["pretrained", *map(standing.specialist, specialists.SEEDS)]
    return [task, rule, *(change(each, name, rule) for name in learners)]


def wins():
    """From the record: on each task, the best learner beside the best rival that does not learn."""
    record = standing.recorded(V2)
    rows = [[words, *learner_and_rival(task, record[task])] for task, words in HEADLINES.items()]
    headers = ["best learner", "its change", "best rival that does not learn", "its change"]
    return Grid(["arrivals", *headers], rows)


def learner_and_rival(task, ratios):
    known = standing.Standing(ratios, {}, None, 1)
    algo = specialists.cells(V2, task, {})[0].settings.algo.replace("maskable-ppo", "PPO")
    learners = {"pretrained": ratios["pretrained"], algo: fmean(known.specialists)}
    rivals = {x: ratios[x] for x in ratios if x in BASELINES and not BASELINES[x].kind.informed}
    for group in (learners, rivals):
        name = min(group, key=group.get)
        percent = round(100 * (group[name] / known.best_rule[1] - 1))
        yield from (name, f"{percent:+}%" if percent else "0%")
