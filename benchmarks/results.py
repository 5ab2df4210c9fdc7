"""Measures the tables of docs/results.md."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import mpmd_agents
from benchmarks import pages
from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.lineup import applicable
from mpmd_agents.evaluation.worst_case import worst_case
from mpmd_agents.registry import NAMES
from mpmd_agents.reporting.tables import Grid, number
from mpmd_gym import workload
from mpmd_gym.support import progress
from mpmd_gym.support.parallel import Workers

PROBLEMS = [
    f"{problem}-{family}-v0"
    for problem in ("MPMD", "MBPMD")
    for family in ("Tree", "Line", "Plane")
]
QUICK = {"episodes": 2, "tune_on": 32}
FINE_TUNING_STEPS = 2_000_000


def ratio(found, name):
    return number(found.score(name)["ratio"], 1)


def percent(mean, bounds):
    return f"{mean:+.1%} [{bounds[0]:+.1%}, {bounds[1]:+.1%}]"


def change(found, name, other):
    """The paired difference, as a share of the other's cost."""
    paired, base = found.difference(name, other), found.mean(other)
    return percent(paired["difference"] / base, np.divide(paired["ci"], base))


def best_baseline(found):
    return next(name for name in found.ranking() if name in NAMES and name != "pretrained")


def field(source, options):
    """Every baseline that applies, but the online optimum."""
    made = workload(source, **options)
    return [name for name in applicable(made.sample(0), made.end) if name != "online-optimum"]


def in_parallel(function, cases):
    return Workers().map(
        [partial(function, *case) for case in cases], function.__name__, heavy=True
    )


def train(source, options, quick, **settings):
    """The closing comparison of a run that is then thrown away."""
    small = QUICK | {"steps": 64, "envs": 4} if quick else {}
    with tempfile.TemporaryDirectory() as folder:
        return mpmd_agents.train(source, Path(folder), options=options, jobs=1, **settings | small)[
            1
        ]


def one_world(env, world, quick):
    sizes = QUICK | {"points": 6, "requests": 16} if quick else {"episodes": 200}
    found = mpmd_agents.compare(
        env, "pretrained,online-optimum,threshold,batch", world=world, seed=world, jobs=1, **sizes
    )
    return [
        found.mean("pretrained") / found.mean(name) - 1
        for name in ("online-optimum", "threshold", "batch")
    ]


def online_limit(chosen):
    rows, count = [], 2 if chosen.quick else 20
    for env in PROBLEMS[:2]:
        gaps = np.array(
            in_parallel(one_world, [(env, world, chosen.quick) for world in range(count)])
        )
        means = [percent(column.mean(), intervals.of_mean(column)) for column in gaps.T]
        lost = (gaps[:, 1:].max(axis=1) > 0).sum()
        rows.append([env, *means, f"{gaps[:, 0].max():+.1%}", f"{lost} of {count}"])
    return Grid(
        [
            "env",
            "versus online-optimum",
            "versus threshold",
            "versus batch",
            "worst world",
            "worlds lost to either rule",
        ],
        rows,
    )


def one_env(env, options, quick):
    is_large = "points" in options
    label = ", ".join(f"{key}={value}" for key, value in options.items())
    options = options | {"requests": 16, "points": 8} if quick else options
    sizes = (
        QUICK if quick else {"episodes": 24, "tune_on": 24_000} if is_large else {"episodes": 200}
    )
    found = mpmd_agents.compare(env, field(env, options), jobs=1, **options, **sizes)
    best = best_baseline(found)
    shown = best + "*" * found.agents[best].informed
    return [
        env,
        label,
        *(ratio(found, name) for name in ("tree", "greedy", best, "pretrained")),
        shown,
        change(found, "pretrained", best),
    ]


def the_field(chosen):
    settings = [{}, {"penalty": 0.5}, {"points": 256, "requests": 2_048}]
    envs = PROBLEMS[::5] if chosen.quick else PROBLEMS
    rows = in_parallel(
        one_env, [(env, options, chosen.quick) for options in settings for env in envs]
    )
    return Grid(
        [
            "env",
            "arguments",
            "tree",
            "greedy",
            "best baseline",
            "pretrained",
            "which is best",
            "pretrained versus it",
        ],
        rows,
    )


def one_log(name, file, options, quick):
    found = train(file, options, quick, start="pretrained", steps=FINE_TUNING_STEPS)
    best = best_baseline(found)
    ratios = (ratio(found, each) for each in ("tree", best, "pretrained", "learned"))
    return [
        name,
        f"{sum(map(len, found.instances)):,}",
        *ratios,
        best,
        change(found, "pretrained", best),
        change(found, "learned", best),
    ]


def logs(chosen):
    cases = [(name, *log, chosen.quick) for name, log in pages.real_logs(chosen.data).items()]
    headers = [
        "log",
        "rows scored",
        "tree",
        "best baseline",
        "pretrained",
        "fine-tuned",
        "which is best",
        "pretrained versus it",
        "fine-tuned versus it",
    ]
    return Grid(headers, in_parallel(one_log, cases[::-1])[::-1]) if len(cases) == 3 else None


def one_lower_bound(env, quick):
    options = {"points": 16} if quick else {}
    trained = train(env, options, quick, steps=2_000_000).agents
    agents = trained | {name: mpmd_agents.load(name) for name in ("immediate", "pretrained")}
    found = mpmd_agents.compare(env, agents, episodes=2 if quick else 200, jobs=1, **options)
    names = ("tree", "immediate", "threshold", "pretrained", "learned")
    return [
        env,
        *(ratio(found, name) for name in names),
        change(found, "pretrained", "tree"),
        change(found, "learned", "tree"),
    ]


def lower_bounds(chosen):
    rows = in_parallel(
        one_lower_bound,
        [(f"{problem}-LowerBound-v0", chosen.quick) for problem in ("MPMD", "MBPMD")],
    )
    return Grid(
        [
            "env",
            "tree",
            "immediate",
            "threshold",
            "pretrained",
            "trained there",
            "pretrained versus tree",
            "trained versus tree",
        ],
        rows,
    )


def one_search(name, signed, quick):
    instance, worst = worst_case(mpmd_agents.load(name), signed=signed, tries=8 if quick else 6_000)
    if name == "pretrained" and not quick:
        instance.save(pages.ROOT / f"docs/worst-{'signed' if signed else 'unsigned'}.json")
    return number(worst)


def worst_cases(chosen):
    names = ("tree", "greedy", "immediate", "pretrained")
    worst = in_parallel(
        one_search, [(name, signed, chosen.quick) for signed in (False, True) for name in names]
    )
    return Grid(["problem", *names], [["MPMD", *worst[:4]], ["MBPMD", *worst[4:]]])


def one_training(env, seed, quick):
    found = train(env, {"requests": 16} if quick else {}, quick, seed=seed)
    return [
        env,
        str(seed),
        ratio(found, "learned"),
        *(change(found, "learned", name) for name in ("tree", "greedy", best_baseline(found))),
    ]


def default_training(chosen):
    runs = [("MPMD-Tree-v0", seed) for seed in range(3)] + [
        ("MPMD-Line-v0", 0),
        ("MBPMD-Tree-v0", 0),
    ]
    rows = in_parallel(
        one_training, [(*run, chosen.quick) for run in runs[: 1 if chosen.quick else None]]
    )
    return Grid(
        [
            "env",
            "training seed",
            "learned",
            "versus tree",
            "versus greedy",
            "versus best tuned rule",
        ],
        rows,
    )


PARTS = {
    "limit": online_limit,
    "field": the_field,
    "logs": logs,
    "lower-bound": lower_bounds,
    "worst-case": worst_cases,
    "training": default_training,
}


def main():
    chosen = pages.arguments(__doc__, PARTS)
    for part in chosen.parts:
        with progress.shown():
            grid = PARTS[part](chosen)
        if grid is None:
            print(f"\n{part}: not measured, since {chosen.data}/ lacks the real logs; see --data")
            continue
        pages.publish("docs/results.md", part, grid, chosen.quick)
        if part == "field" and not chosen.quick:
            headline = [[row[0], *row[2:6]] for row in grid.rows if not row[1]]
            pages.publish("README.md", "headline", Grid(["env", *grid.headers[2:6]], headline))


if __name__ == "__main__":
    main()
