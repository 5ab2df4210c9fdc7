"""What the programs that measure results share."""

import tempfile
from functools import partial

import mpmd_agents
from benchmarks import pages
from mpmd_agents.reporting import tables
from mpmd_agents.reporting.tables import number
from mpmd_baselines.catalog import BASELINES
from mpmd_gym.support.parallel import Workers

PROBLEMS = [
    f"{problem}-{family}-v1"
    for problem in ("MPMD", "MBPMD")
    for family in ("Tree", "Line", "Plane")
]
QUICK = {"episodes": 2, "tune_on": 32}
QUICK_TRAINING = QUICK | {"steps": 64, "envs": 4}


def label(options):
    return ", ".join(f"{key}={value}" for key, value in options.items())


def ratio(found, name):
    return number(found.score(name)["ratio"], 1)


def percent(mean, bounds):
    if bounds is None:
        return f"{mean:+.1%}"
    return f"{mean:+.1%} [{bounds[0]:+.1%}, {bounds[1]:+.1%}]"


def change(found, name, other):
    """The paired difference, as a share of the other's cost."""
    return tables.percent(found.change(name, other))


def in_parallel(function, cases):
    """Quick cases, whose last argument is True, are not worth starting other processes for."""
    kept = pages.kept.cache(function) if pages.kept else function
    tasks = [partial(kept, *case) for case in cases]
    return Workers(1 if cases[0][-1] is True else None).map(tasks, function.__name__, heavy=True)


def best_baseline(found, but=()):
    rivals = set(BASELINES) - {"online-optimum", "informed-planner", *but}
    return next(name for name in found.ranking() if name in rivals)


def train(source, options, quick, **settings):
    """The closing comparison of a run that is then thrown away."""
    small = QUICK_TRAINING if quick else {}
    with tempfile.TemporaryDirectory() as folder:
        _, found = mpmd_agents.train(source, folder, options=options, jobs=1, **settings | small)
    return found
