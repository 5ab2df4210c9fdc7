"""How wide the brackets of the optimum for groups are."""

import time

import numpy as np

from benchmarks.figures import in_parallel
from mpmd_agents.reporting.tables import Grid
from mpmd_gym import optimum, workload
from mpmd_gym.support.seeds import seeds


def one_bracket(env, size, requests, episodes):
    source = workload(env, group=size, requests=requests)
    gaps = []
    times = []
    optimum(source.sample(0))  # so that nothing is compiled while it is timed
    for seed in seeds("score", 0, episodes):
        began = time.process_time()
        best = optimum(source.sample(seed))
        gaps.append(best.cost / best.floor - 1)
        times.append(time.process_time() - began)
    counts = (f"{(np.array(gaps) <= limit).sum()} of {episodes}" for limit in (0, 0.07))
    widths = (f"{each:.1%}" for each in (np.mean(gaps), max(gaps)))
    return [
        env,
        str(size),
        str(requests),
        *counts,
        *widths,
        f"{np.mean(times):.1f}",
        f"{max(times):.1f}",
    ]


def brackets(chosen):
    sizes = [("MPMD-Line-v1", 4, 48)]
    sizes += [(f"MPMD-{family}-v1", size, 240) for family in ("Line", "Plane") for size in (4, 10)]
    cases = [("MPMD-Line-v1", 3, 6, 2)] if chosen.quick else [(*each, 30) for each in sizes]
    headers = ["env", "k", "requests", "exact", "within 7%", "mean width", "widest"]
    return Grid([*headers, "mean seconds", "most seconds"], in_parallel(one_bracket, cases))
