"""What `--algo values` reaches, beside the rules as tuned on the same task."""

import runpy
import time

from benchmarks import pages
from benchmarks.figures import QUICK, best_baseline, change, in_parallel, label, ratio
from mpmd_agents import compare
from mpmd_agents.evaluation.source import Source
from mpmd_agents.reporting.tables import Grid
from mpmd_agents.training.recipes import values
from mpmd_agents.training.settings import Settings

SEEDS = range(3)
RULES = ("greedy", "threshold", "batch", "worth")
RIVAL = "inferring-planner"
TASKS = [
    (env, {"arrivals": arrivals})
    for arrivals in ("timetable", "bursts", "poisson")
    for env in ("MPMD-Tree-v1", "MPMD-Line-v1", "MBPMD-Tree-v1")
    if env.startswith("MPMD") or arrivals != "poisson"
]


def learned(source, options, quick, **hyper):
    """The policy of `mpmd train --algo values` for each seed, without its curves and its report."""
    opened = Source.open(source, **options)
    policies = {}
    for seed in SEEDS[:1] if quick else SEEDS:
        small = {"steps": 64, "tune_on": 8} if quick else {}
        settings = Settings(**values.defaults(opened, {"seed": seed, "hyper": hyper} | small))
        *_, (_, policy, _) = values.learn_values(opened.workload, settings)
        policy.about = {"log_span": opened.workload.fitted_period()}
        policies[f"seed {seed} {label(hyper)}"] = values.best_scaled(
            policy, opened.workload, settings
        )
    return policies


def _percents(found, names, rule):
    return ", ".join(f"{found.change(name, rule)['percent']:+.1f}%" for name in names) or "–"


def one_task(env, options, quick):
    sizes = QUICK | {"requests": 16} if quick else {"episodes": 400}
    own = learned(env, options, quick)
    has_ablation = env.startswith("MPMD") and options.keys() == {"arrivals"}
    has_ablation &= options["arrivals"] != "poisson"
    shuffled = learned(env, options, quick, shuffle=True) if has_ablation else {}
    rivals = [RIVAL] if options["arrivals"] == "timetable" else []
    lineup = {name: name for name in (*RULES, *rivals)} | own | shuffled
    found = compare(env, lineup, jobs=1, **options, **sizes)
    rule = best_baseline(found, but=[RIVAL])
    bounds = [found.change(name, rule)["percent_ci"] or (0, 0) for name in own]
    spread = max(high - low for low, high in bounds) / 2
    changes = [_percents(found, names, rule) for names in (own, shuffled, rivals)]
    return [
        env,
        label(options),
        rule,
        ratio(found, rule),
        changes[0],
        f"±{spread:.1f}%",
        *changes[1:],
    ]


def sampled(chosen):
    tasks = TASKS[:1] if chosen.quick else TASKS
    rows = in_parallel(one_task, [(*task, chosen.quick) for task in tasks])
    headers = ["env", "arguments", "best rule", "its ratio", "values, by seed", "95% interval"]
    return Grid([*headers, "with shuffled history", RIVAL], rows)


def one_log(name, file, options, quick):
    began = time.process_time()
    own = learned(file, options, quick)
    minutes = f"{(time.process_time() - began) / 60 / len(own):.1f}"
    found = compare(file, {"worth": "worth"} | own, jobs=1, **options)
    return [name, minutes, ratio(found, "worth"), *(change(found, each, "worth") for each in own)]


def logs(chosen):
    real = pages.real_logs(chosen.data, pages.MORE_LOGS)
    if chosen.quick or len(real) < 6:
        return None
    rows = in_parallel(one_log, [(name, *log, False) for name, log in real.items()])
    seeds = [f"values, seed {seed}" for seed in SEEDS]
    return Grid(["log", "minutes a seed", "ratio of worth", *seeds], rows)


def one_attention(seed, quick):
    example = runpy.run_path(str(pages.ROOT / "examples/history_attention.py"))
    small = ["--steps", "64", "--envs", "2", "--episodes", "2", "--tune-on", "32"]
    began = time.process_time()
    found = example["main"](["--seed", str(seed), *(small if quick else [])])
    minutes = f"{(time.process_time() - began) / 60:.1f}"
    changes = (change(found, "attention", rule) for rule in ("worth", "greedy"))
    return [str(seed), minutes, ratio(found, "attention"), *changes]


def attention(chosen):
    rows = in_parallel(one_attention, [(0, chosen.quick)])
    return Grid(["seed", "minutes", "ratio", "versus worth", "versus greedy"], rows)
