"""What training reaches where there is something to learn: crowds, timetables and periodic logs."""

import runpy
import tempfile
import time
from contextlib import chdir

import numpy as np

from benchmarks import pages
from benchmarks.figures import best_baseline, change, in_parallel, percent, ratio, train
from mpmd_agents import compare
from mpmd_agents.evaluation import intervals
from mpmd_agents.reporting.tables import Grid, number

SEEDS = range(3)
WORLDS = range(5_000, 5_008)
TIMETABLE = {"arrivals": "timetable"}
RUN_COLUMNS = ["env", "arguments", "training seed", "processor minutes", "best rule", "its ratio"]
RUN_COLUMNS += ["learned", "learned versus it", "the same with a hidden end"]


def one_run(env, options, seed, quick):
    began, small = time.process_time(), {"points": 16} if "Lower" in env else {"requests": 16}
    found = train(env, options | small if quick else options, quick, seed=seed)
    minutes, best = f"{(time.process_time() - began) / 60:.1f}", best_baseline(found)
    label = ", ".join(f"{key}={value}" for key, value in options.items())
    ratios = ratio(found, best), ratio(found, "learned")
    ends = found, found.conditions["hidden"]
    changes = (change(each, "learned", best_baseline(each)) for each in ends)
    return [env, label, str(seed), minutes, best, *ratios, *changes]


def runs(tasks, chosen, seeds=SEEDS):
    """`mpmd train` with its defaults."""
    cases = [(*task, seed, chosen.quick) for task in tasks for seed in seeds]
    return Grid(RUN_COLUMNS, in_parallel(one_run, cases[: 1 if chosen.quick else None]))


def crowds(chosen):
    steep = ("MPMD-LowerBound-v1", {"preset": "steep", "points": 4_096})
    return runs([("MPMD-LowerBound-v1", {}), ("MBPMD-LowerBound-v1", {}), steep], chosen)


def ever_new(chosen):
    return runs([("MPMD-Tree-v1", TIMETABLE)], chosen, [0])


def quadratic(chosen):
    return runs([("MPMD-Line-v1", {"delay_power": 2})], chosen)


def one_timetable(env, world, algo, seed, quick):
    """The ratios of the best rule and of the policy, and the run's seconds."""
    began, options = time.process_time(), TIMETABLE | {"world": world}
    found = train(
        env, options | {"requests": 16} if quick else options, quick, seed=seed, algo=algo
    )
    return found.ratio(best_baseline(found)), found.ratio("learned"), time.process_time() - began


def others_on_timetable(env, world, quick):
    sizes = {"episodes": 2, "tune_on": 32, "requests": 16} if quick else {"episodes": 200}
    found = compare(env, "pretrained,informed-planner", jobs=1, world=world, **TIMETABLE, **sizes)
    return found.ratio("pretrained"), found.ratio("informed-planner")


def timetables(chosen):
    trees = [("MPMD-Tree-v1", "prices", seed, WORLDS) for seed in SEEDS]
    rest = [("MPMD-Tree-v1", "maskable-ppo", 0, WORLDS[:2])]
    rest += [(env, "prices", 0, WORLDS[:3]) for env in ("MPMD-Line-v1", "MBPMD-Tree-v1")]
    rows = []
    for env, algo, seed, worlds in [(*trees[0][:3], WORLDS[:1])] if chosen.quick else trees + rest:
        cases = [(env, world, algo, seed, chosen.quick) for world in worlds]
        rule, own, seconds = np.array(in_parallel(one_timetable, cases)).T
        others = in_parallel(others_on_timetable, [(env, x, chosen.quick) for x in worlds])
        pretrained, informed = np.mean(others, axis=0)
        ratios = (number(each, 1) for each in (rule.mean(), pretrained, own.mean(), informed))
        gain = percent((own / rule - 1).mean(), intervals.of_mean(own / rule - 1))
        rows.append([env, algo, str(seed), str(len(worlds)), f"{seconds.max():.0f}", *ratios, gain])
    headers = ["env", "algo", "training seed", "worlds", "most seconds", "best rule", "pretrained"]
    return Grid([*headers, "learned", "informed planner", "learned versus the best rule"], rows)


def one_log(name, file, options, quick):
    options, few = (options | {"requests": 16}, 2) if quick else (options, None)
    found = train(file, options, quick)
    best, agents = best_baseline(found), {"learned": found.agents["learned"]}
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
