"""How close the floor is: to the exact online optimum, and to the best agent."""

import time

import numpy as np

import mpmd_agents
from benchmarks.figures import QUICK, in_parallel, label, ratio
from mpmd_agents.reporting.tables import Grid, number, percent
from mpmd_gym import online_floor, online_optimum, workload

LONG = {"points": 256, "requests": 2_048}
CASES = [
    *((f"MPMD-{family}-v1", {}) for family in ("Tree", "Line", "Plane")),
    ("MPMD-Tree-v1", {"penalty": 0.5}),
    ("MPMD-Line-v1", {"penalty": 1, "patience": 0.5}),
    ("MPMD-Line-v1", LONG),
    ("MPMD-Plane-v1", {"points": 1_500, "rate": 300, "requests": 1_024}),
    *((f"MBPMD-{family}-v1", {}) for family in ("Tree", "Line", "Plane")),
    ("MBPMD-Tree-v1", LONG),
    ("MBPMD-Plane-v1", {"penalty": 0.5}),
    ("MPMD-Line-v1", {"arrivals": "daily"}),
    ("MPMD-Line-v1", {"delay_power": 2}),
]


def one_case(env, options, quick):
    sizes = QUICK | {"requests": 16} if quick else {"episodes": 30 if "points" in options else 600}
    found = mpmd_agents.compare(env, "worth,pretrained", jobs=1, **options | sizes)
    best = found.ranking()[0]
    began = time.process_time()
    online_floor(found.instances[0])
    taken = f"{1e3 * (time.process_time() - began):.0f}"
    floor = number(found.floor_score()["ratio"], 1)
    above = percent(found.above_floor(best))
    return [env, label(options), floor, best, ratio(found, best), above, taken]


def gaps(chosen):
    rows = in_parallel(one_case, [(*case, chosen.quick) for case in CASES[:: 7**chosen.quick]])
    headers = ["floor", "best agent", "its ratio", "above the floor", "ms for a floor"]
    return Grid(["env", "arguments", *headers], rows)


def one_world(world, penalty, quick):
    episodes = 2 if quick else 200
    family = ("Tree", "Line", "Plane")[world % 3]
    source = workload(f"MPMD-{family}-v1", points=10, world=world, penalty=penalty)
    floors = [online_floor(source.sample(seed)) for seed in range(episodes)]
    shares = np.array(floors) / online_optimum(source.sample(0)) - 1
    return shares.mean(), shares.std(ddof=1) / episodes**0.5


def beside_exact(chosen):
    worlds = range(3_000, 3_002 if chosen.quick else 3_030)
    rows = []
    for penalty in (None, 0.5):
        cases = [(world, penalty, chosen.quick) for world in worlds]
        gap, error = np.array(in_parallel(one_world, cases)).T
        figures = (f"{each:+.1%}" for each in (gap.mean(), gap.min(), gap.max()))
        rows.append([str(penalty or "none"), *figures, str((gap > 3 * error).sum())])
    headers = ["mean", "lowest", "highest", "worlds above it by three standard errors"]
    return Grid(["penalty", *headers], rows)
