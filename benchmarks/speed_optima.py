"""The optimum beside general matching libraries, and at large sizes."""

import itertools
import math
from functools import partial

import networkx as nx
import rustworkx

from benchmarks import pages
from benchmarks.timing import in_new_process, seconds
from mpmd_gym import optimum, workload

_MAPS = [("MPMD-Plane", 17), ("MPMD-Plane", 3_000), ("MBPMD-Plane", 3_000), ("MPMD-Tree", 3_000)]


def all_pairs(instance):
    return instance.metric.distances(instance.point, instance.point) + abs(
        instance.time[:, None] - instance.time
    )


def by_networkx(cost):
    graph = nx.Graph(
        (i, j, {"weight": cost[i, j]}) for i, j in itertools.combinations(range(len(cost)), 2)
    )
    return partial(nx.min_weight_matching, graph)


def by_rustworkx(cost):
    graph = rustworkx.PyGraph.from_adjacency_matrix((cost.max() + 1 - cost) * 1e8)
    return partial(rustworkx.max_weight_matching, graph, max_cardinality=True, weight_fn=int)


def optima(chosen):
    scale = 10 if chosen.quick else 1
    peers = ("NetworkX", by_networkx, 200), ("rustworkx", by_rustworkx, 1_000)
    for (name, prepare, size), (family, points) in itertools.product(
        peers, [("Line", 16), ("Tree", 1_000)]
    ):
        instance = workload(f"MPMD-{family}-v1", requests=size // scale, points=points).sample(0)
        cost = all_pairs(instance)
        (ours, best) = seconds(partial(optimum, instance), 5)
        (theirs, pairs) = seconds(prepare(cost))
        if not math.isclose(best.cost, sum(cost[pair] for pair in pairs), rel_tol=1e-7):
            raise SystemExit(f"the optimum differs from {name}'s")
        figure = f"{ours * 1e3:.1f} ms, {theirs / ours:,.0f} times {name}'s {theirs:.1f} s"
        yield (f"{family} of {points:,} points, {len(instance):,} requests", figure)
    for problem, family in itertools.product(("MPMD", "MBPMD"), ("Line", "Tree")):
        large = [
            workload(f"{problem}-{family}-v1", requests=10_000 // scale, points=points).sample(0)
            for points in (16, 1_000)
        ]
        few, many = (seconds(partial(optimum, each))[0] for each in large)
        figure = f"{few:.2f} s on 16 points, {many:.2f} s on 1,000"
        yield (f"{problem} {family}, {len(large[0]):,} requests", figure)
    count = 100_000 // scale**2
    lines = [(count, count, None), (count, count, 3_000)]
    whole = {
        f"Line of {n:,} points, {count:,} requests{f' at rate {rate:,}' if rate else ''}": (
            f"workload('MPMD-Line-v1', requests={count}, points={n}, rate={rate}).sample(0)"
        )
        for n, count, rate in ([] if chosen.quick else [*lines, (10 * count, 10 * count, None)])
    }
    count = 200_000 // scale**3
    for problem, rate in _MAPS[: 1 if chosen.quick else None]:
        whole[f"{problem}, {count:,} requests at rate {rate:,}"] = (
            f"workload('{problem}-v1', requests={count}, points={5 * count}, rate={rate}).sample(0)"
        )
    if taxi := pages.real_logs(chosen.data).get("Taxi 2021"):
        whole["The whole 2021 taxi log"] = (
            f"workload({taxi[0]!r}, requests={22_532 if scale == 1 else 500}, "
            f"**{taxi[1]}).scored(1, 0).instances[0]"
        )
    for what, instance in whole.items():
        spent, memory, (gap,) = in_new_process(
            f"from mpmd_gym import *; best = optimum({instance}); print(best.cost / best.floor - 1)"
        )
        figure = (
            f"{f'a bracket of {float(gap):.2%}' if float(gap) else 'exact'}, {spent:.0f} s, "
            f"{memory:.1f} GB"
        )
        yield what, figure
