"""What the programs that measure results share."""

from functools import partial

from mpmd_agents.reporting import tables
from mpmd_agents.reporting.tables import number
from mpmd_gym.support.parallel import Workers

PROBLEMS = [
    f"{problem}-{family}-v0"
    for problem in ("MPMD", "MBPMD")
    for family in ("Tree", "Line", "Plane")
]
QUICK = {"episodes": 2, "tune_on": 32}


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
    return Workers().map(
        [partial(function, *case) for case in cases], function.__name__, heavy=True
    )
