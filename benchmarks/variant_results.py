"""The results for the variants and for groups."""

import time

import numpy as np

import mpmd_agents
from benchmarks.figures import best_baseline, change, in_parallel, ratio, train
from mpmd_agents.evaluation.worst_case import worst_case
from mpmd_agents.reporting.tables import Grid, number
from mpmd_gym import optimum, workload
from mpmd_gym.support.seeds import seeds

SETTINGS = [
    ("MPMD-Line-v0", {"penalty": 1, "patience": 0.5}),
    ("MPMD-Line-v0", {"group": 4, "requests": 240}),
    ("MBPMD-Tree-v0", {"delay_power": 2}),
    ("MBPMD-Tree-v0", {"penalty": 1, "patience": 0.5}),
    ("MPMD-Plane-v0", {"penalty": 1, "max_wait": 0.5, "max_distance": 0.8}),
]


def one_training(env, options, quick):
    found = train(env, options | {"requests": 12} if quick else options, quick).conditions
    settled, best = found["settle"], {end: best_baseline(each) for end, each in found.items()}
    return [
        env,
        ", ".join(f"{key}={value}" for key, value in options.items()),
        *(ratio(settled, name) for name in ("tree", "greedy", best["settle"], "learned")),
        best["settle"],
        *(change(found[end], "learned", best[end]) for end in ("settle", "hidden")),
    ]


def training(chosen):
    ratios = ["tree", "greedy", "best tuned rule", "learned"]
    changes = ["learned versus it", "the same with a hidden end"]
    cases = [(*each, chosen.quick) for each in SETTINGS[: 1 if chosen.quick else None]]
    return Grid(
        ["env", "arguments", *ratios, "which rule", *changes], in_parallel(one_training, cases)
    )


def one_bracket(env, size, requests, episodes):
    source, gaps, times = workload(env, group=size, requests=requests), [], []
    optimum(source.sample(0))  # so that nothing is compiled while it is timed
    for seed in seeds("score", 0, episodes):
        began, best = time.process_time(), optimum(source.sample(seed))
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
    line = [("MPMD-Line-v0", size, requests) for requests in (48, 240) for size in (3, 4)]
    others = [("MPMD-Line-v0", 10, 240)]
    others += [(f"MPMD-{family}-v0", size, 240) for family in ("Tree", "Plane") for size in (4, 10)]
    cases = [(*line[0][:2], 6, 2)] if chosen.quick else [(*each, 30) for each in line + others]
    headers = ["env", "k", "requests", "exact", "within 7%", "mean width", "widest"]
    return Grid([*headers, "mean seconds", "most seconds"], in_parallel(one_bracket, cases))


def one_search(name, size, quick):
    return number(worst_case(mpmd_agents.load(name), tries=4 if quick else 6_000, group=size).ratio)


def worst_cases(chosen):
    names = ["tree", "greedy", "immediate"]
    rows = [
        [str(size), *in_parallel(one_search, [(name, size, chosen.quick) for name in names])]
        for size in (3, 4)
    ]
    return Grid(["k", *names], rows)
