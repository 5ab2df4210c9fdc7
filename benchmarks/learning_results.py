"""What training reaches beyond the benchmark: under both ends, in many worlds, and on logs."""

import runpy
import tempfile
import time
from contextlib import chdir

import numpy as np

from benchmarks import pages
from benchmarks.figures import (
    QUICK,
    best_baseline,
    change,
    in_parallel,
    label,
    percent,
    ratio,
    train,
)
from mpmd_agents import compare
from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.comparison import HARD
from mpmd_agents.reporting import tables, terminal
from mpmd_agents.reporting.tables import Grid, number

SEEDS = range(3)
WORLDS = range(5_000, 5_008)
TIMETABLE = {"arrivals": "timetable"}
QUEUE = {"actions": "queue"}
RUNS = [  # each with its training seeds; the benchmark has more of the first two
    ("MPMD-Tree-v1", {}, [0]),
    ("MBPMD-Tree-v1", {}, [0]),
    ("MPMD-Line-v1", {"delay_power": 2}, SEEDS),
    ("MPMD-Line-v1", {"penalty": 1, "patience": 0.5}, [0]),
    ("MPMD-Tree-v1", QUEUE, [0]),
    ("MBPMD-Line-v1", QUEUE, SEEDS),
    ("MPMD-Tree-v1", {"notice": "mixed"} | QUEUE, [0]),
]


def one_run(env, options, seed, quick):
    """Its minutes, the best rule, its difference in each condition, and its printed table."""
    began = time.process_time()
    found = train(env, options | {"requests": 16} if quick else options, quick, seed=seed)
    minutes = (time.process_time() - began) / 60
    changes = []
    for condition in ("settle", "hidden", HARD):
        each = found.conditions.get(condition)
        rival = each and ("tree" if condition == HARD else best_baseline(each))
        changes.append(f"{each.change('learned', rival)['percent']:+.1f}%" if each else "–")
    return minutes, best_baseline(found), changes, terminal.grid(*tables.costs(found))


def training(chosen):
    """`mpmd train` with its defaults. The first run is that of `make run`."""
    runs = [(*RUNS[0][:2], [0])] if chosen.quick else RUNS
    cases = [(env, options, seed, chosen.quick) for env, options, seeds in runs for seed in seeds]
    done = in_parallel(one_run, cases)
    rows = []
    printed = "```text\n" + done[0][-1].partition("\n\n")[0] + "\n```"  # as much as 80 columns hold
    for env, options, seeds in runs:
        minutes, rules, changes, _ = zip(*(done.pop(0) for _ in seeds), strict=True)
        cells = ("–" if "–" in each else ", ".join(each) for each in zip(*changes, strict=True))
        rows.append([env, label(options), f"{max(minutes):.1f}", rules[0], *cells])
    headers = ["env", "arguments", "minutes", "best rule", "versus it, settled end", "hidden end"]
    return {"training": Grid([*headers, "versus tree, hard instances"], rows), "first-run": printed}


def one_timetable(env, world, algo, quick):
    """The ratios of the best rule, `pretrained`, the policy and the informed planner; seconds."""
    began = time.process_time()
    options = TIMETABLE | {"world": world}
    options |= {"requests": 16} if quick else {}
    found = train(env, options, quick, algo=algo)
    seconds = time.process_time() - began
    sizes = QUICK if quick else {"episodes": 200}
    others = compare(env, "pretrained,informed-planner", jobs=1, **options, **sizes)
    pretrained, informed = map(others.ratio, others.results)
    return found.ratio(best_baseline(found)), pretrained, found.ratio("learned"), informed, seconds


def timetables(chosen):
    studies = [
        ("MPMD-Tree-v1", "prices", WORLDS),
        ("MPMD-Tree-v1", "maskable-ppo", WORLDS[:2]),
        *((env, "prices", WORLDS[:3]) for env in ("MPMD-Line-v1", "MBPMD-Tree-v1")),
    ]
    rows = []
    for env, algo, worlds in [(*studies[0][:2], WORLDS[:1])] if chosen.quick else studies:
        cases = [(env, world, algo, chosen.quick) for world in worlds]
        rule, pretrained, own, informed, seconds = np.array(in_parallel(one_timetable, cases)).T
        ratios = (number(each.mean(), 1) for each in (rule, pretrained, own, informed))
        gain = percent((own / rule - 1).mean(), intervals.of_mean(own / rule - 1))
        rows.append([env, algo, str(len(worlds)), f"{seconds.max():.0f}", *ratios, gain])
    headers = ["env", "algo", "worlds", "most seconds", "best rule", "pretrained", "learned"]
    return Grid([*headers, "informed planner", "learned versus the best rule"], rows)


def one_log(name, file, options, quick):
    options, few = (options | {"requests": 16}, 2) if quick else (options, None)
    found = train(file, options, quick)
    best = best_baseline(found)
    agents = {"learned": found.agents["learned"]}
    both = compare(file, agents | {"pretrained": "pretrained"}, jobs=1, episodes=few, **options)
    ratios = ratio(found, best), ratio(both, "pretrained"), ratio(found, "learned")
    changes = change(found, "learned", best), change(both, "learned", "pretrained")
    return [name, str(options["period"]), best, *ratios, *changes]


def periodic_logs(chosen):
    real = {} if chosen.quick else pages.real_logs(chosen.data)
    if len(real) < 3 and not chosen.quick:
        return None
    cases = [(name, file, options | {"period": "hour"}) for name, (file, options) in real.items()]
    with tempfile.TemporaryDirectory() as folder:
        with chdir(folder):
            runpy.run_path(str(pages.ROOT / "examples/make_logs.py"))
        options = {"time": "time", "at": "lat,lon", "wait_cost": 0.02, "period": "hour"}
        cases.append(("Made-up station", f"{folder}/demo/station.csv", options))
        rows = in_parallel(one_log, [(*case, chosen.quick) for case in cases])
    headers = ["log", "period", "best rule", "its ratio", "pretrained", "learned"]
    return Grid([*headers, "learned versus the rule", "versus pretrained"], rows)
