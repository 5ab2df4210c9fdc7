"""The variants and groups: their optima, and a live queue of large groups."""

import time
from functools import partial

import numpy as np

import mpmd_agents
from benchmarks import pages
from benchmarks.figures import label
from benchmarks.speed_optima import by_networkx
from benchmarks.timing import in_new_process, seconds
from mpmd_gym import Matcher, optimum, workload

_SETTINGS = [
    {"delay_power": 2},
    {"delay_power": 0.5},
    {"penalty": 1, "patience": 0.5, "max_wait": 2, "max_distance": 0.8},
]


def group_latencies(name, norm, count):
    """Waiting is so cheap that about 1,000 wait. Returns the calls' times and that number."""
    is_line = norm == "euclidean"
    rng = np.random.default_rng(0)
    wait_cost = 3.3e-4 if is_line else 8e-5
    matcher = Matcher(mpmd_agents.load(name), norm=norm, wait_cost=wait_cost, group=10)
    shape = (
        (1500, 200, (5_000 + count, 1)) if is_line else ((40.75, -73.98), 0.03, (5_000 + count, 2))
    )
    times = []
    waiting = []
    for i, place in enumerate(rng.normal(*shape).tolist()):
        began = time.perf_counter()
        matcher.submit(i, place, i)
        between = time.perf_counter()
        matcher.poll(i)
        times += [between - began, time.perf_counter() - between] if i >= 5_000 else []
        waiting += [len(matcher)] if i >= 5_000 else []
    return np.array(times) * 1e3, np.mean(waiting)


def variants(chosen):
    count = 20 if chosen.quick else 1_000
    small = workload("MPMD-Plane-v1", requests=count // 5, delay_power=2).sample(0)
    gaps = small.time[:, None] - small.time
    theirs, _ = seconds(by_networkx(small.metric.distances(small.point, small.point) + gaps**2))
    ours, _ = seconds(partial(optimum, small), 3)
    figure = f"{ours * 1e3:.1f} ms, {theirs / ours:,.0f} times NetworkX's {theirs:.1f} s"
    yield f"The optimum of {len(small)}, delay_power=2", figure
    for arguments in _SETTINGS:
        instance = workload("MPMD-Plane-v1", requests=count, points=count, **arguments).sample(0)
        spent, _ = seconds(partial(optimum, instance), 2)
        yield (f"The optimum of {count:,}, {label(arguments)}", f"{spent:.2f} s")
    for norm, where in (("euclidean", "on a line"), ("great-circle", "on the globe"))[
        : 1 if chosen.quick else 2
    ]:
        times, waiting = group_latencies("greedy", norm, 10 * count)
        middle, high = np.quantile(times, [0.5, 0.99])
        figure = f"median {middle:.2f} ms, 99% under {high:.2f} ms"
        yield (f"Groups of 10 {where}, greedy, {waiting:,.0f} waiting", figure)
    if (log := pages.real_logs(chosen.data).get("Lichess 2013")) and not chosen.quick:
        spent = in_new_process(
            f"import mpmd_agents; mpmd_agents.compare({log[0]!r}, group=4, wait_cost=1)"
        )[0]
        yield "Comparing groups of 4 on the Lichess log", f"{spent:.0f} s"
