"""Measures the tables of docs/results.md."""

import re
import subprocess
import sys
import time

import numpy as np

import mpmd_agents
from benchmarks import (
    floor_results,
    guard_results,
    learning_results,
    notice_results,
    pages,
    pictures,
    pretrained_results,
    variant_results,
)
from benchmarks.figures import (
    PROBLEMS,
    QUICK,
    best_baseline,
    change,
    in_parallel,
    percent,
    ratio,
    train,
)
from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.lineup import applicable
from mpmd_agents.evaluation.worst_case import worst_case
from mpmd_agents.reporting import tables, terminal
from mpmd_agents.reporting.tables import Grid, number
from mpmd_agents.training.run import DEFAULT_SOURCE
from mpmd_gym import workload
from mpmd_gym.support import progress

FINE_TUNING_STEPS = 1_000_000


def field(source, options):
    """Every agent that applies. The online optimum is slow, and plays only the default envs."""
    made = workload(source, **{key: options[key] for key in options.keys() - {"end"}})
    names = applicable(made.sample(0), options.get("end", made.end))
    left_out = ["guarded", "planner", *["online-optimum"] * bool(options)]
    return [name for name in names if name not in left_out]


def one_world(env, world, quick):
    sizes = QUICK | {"points": 6, "requests": 16} if quick else {"episodes": 100}
    rivals = ["online-optimum", "worth", "threshold", "batch"]
    found = mpmd_agents.compare(
        env, ["pretrained", *rivals], world=world, seed=world, jobs=1, **sizes
    )
    return [found.mean("pretrained") / found.mean(name) - 1 for name in rivals]


def online_limit(chosen):
    rows, count = [], 2 if chosen.quick else 20
    for env in PROBLEMS[:3]:
        gaps = np.array(
            in_parallel(
                one_world, [(env, world, chosen.quick) for world in range(2_000, 2_000 + count)]
            )
        )
        means = [percent(column.mean(), intervals.of_mean(column)) for column in gaps.T]
        lost = (gaps[:, 1:].max(axis=1) > 0).sum()
        rows.append([env, *means, f"{gaps[:, 0].max():+.1%}", f"{lost} of {count}"])
    versus = [f"versus {name}" for name in ("online-optimum", "worth", "threshold", "batch")]
    return Grid(["env", *versus, "worst world", "worlds lost to a tuned rule"], rows)


def one_env(env, options, quick):
    is_large = "points" in options
    label = ", ".join(f"{key}={value}" for key, value in options.items())
    options = options | {"requests": 16, "points": 8} if quick else options
    sizes = (
        QUICK if quick else {"episodes": 24, "tune_on": 24_000} if is_large else {"episodes": 200}
    )
    found = mpmd_agents.compare(env, field(env, options), jobs=1, **options, **sizes)
    other = best_baseline(found, but=["worth"])
    return [
        env,
        label,
        *(ratio(found, name) for name in ("tree", "greedy", other, "worth", "pretrained")),
        ratio(found, "online-optimum") if "online-optimum" in found.results else "–",
        other + "*" * found.agents[other].informed,
        change(found, "pretrained", other),
        change(found, "pretrained", "worth"),
    ]


def the_field(chosen):
    settings = [{}, {"end": "hidden"}, {"penalty": 0.5}, {"points": 256, "requests": 2_048}]
    envs = PROBLEMS[::5] if chosen.quick else PROBLEMS
    rows = in_parallel(
        one_env, [(env, options, chosen.quick) for options in settings for env in envs]
    )
    ratios = ["tree", "greedy", "best other rule", "worth", "pretrained", "online optimum"]
    changes = ["pretrained versus it", "pretrained versus worth"]
    return Grid(["env", "arguments", *ratios, "which other rule", *changes], rows)


def one_log(name, file, options, quick):
    trained = train(file, options, quick, start="pretrained", steps=FINE_TUNING_STEPS)
    rows = []
    for end in ("settle", "hidden"):
        found = trained.conditions[end]
        ratios = ratio(found, "tree"), *pretrained_results.figures(found), ratio(found, "learned")
        scored = f"{sum(map(len, found.instances)):,}"
        rows.append([name, end, scored, *ratios, change(found, "learned", "pretrained")])
    return rows


def logs(chosen):
    cases = [(name, *log, chosen.quick) for name, log in pages.real_logs(chosen.data).items()]
    if len(cases) < 3:
        return None
    columns = ["tree", *pretrained_results.COLUMNS, "fine-tuned", "fine-tuned versus pretrained"]
    rows = [row for rows in in_parallel(one_log, cases[::-1])[::-1] for row in rows]
    return Grid(["log", "end", "rows scored", *columns], rows)


HARD_AGENTS = ["tree", "greedy", "immediate", "threshold", "worth", "pretrained", "guarded"]


def one_lower_bound(env, quick):
    sizes = QUICK | {"points": 16} if quick else {"episodes": 200}
    found = mpmd_agents.compare(env, HARD_AGENTS, jobs=1, **sizes)
    changes = change(found, "pretrained", "greedy"), change(found, "guarded", "tree")
    return [env, *(ratio(found, name) for name in HARD_AGENTS), *changes]


def lower_bounds(chosen):
    cases = [(f"{problem}-LowerBound-v1", chosen.quick) for problem in ("MPMD", "MBPMD")]
    headers = ["env", *HARD_AGENTS, "pretrained versus greedy", "guarded versus tree"]
    return Grid(headers, in_parallel(one_lower_bound, cases))


def one_search(name, versus, signed, quick):
    instance, worst = worst_case(
        mpmd_agents.load(name),
        signed=signed,
        tries=8 if quick else 6_000,
        versus=versus and mpmd_agents.load(versus),
    )
    if name == "pretrained" and not quick:
        instance.save(pages.ROOT / f"docs/worst-{'signed' if signed else 'unsigned'}.json")
    return number(worst)


def worst_cases(chosen):
    names = ["tree", "greedy", "immediate", "pretrained", "guarded"]
    searches = [(name, None) for name in names] + [("guarded", "tree")]
    worst = in_parallel(
        one_search, [(*each, signed, chosen.quick) for signed in (False, True) for each in searches]
    )
    rows = [["MPMD", *worst[: len(searches)]], ["MBPMD", *worst[len(searches) :]]]
    return Grid(["problem", *names, "guarded over tree's cost"], rows)


def one_training(env, seed, quick):
    found = train(env, {"requests": 16} if quick else {}, quick, seed=seed).conditions
    if (env, seed, quick) == (DEFAULT_SOURCE, 0, False):
        printed = terminal.grid(*tables.costs(found["settle"]))
        pages.publish("README.md", "first-run", f"```text\n{printed}\n```")
    row = [env, str(seed)]
    for each in found.values():
        row += [ratio(each, "learned"), change(each, "learned", "tree")]
    return row + [
        change(found[end], "learned", best_baseline(found[end])) for end in ("settle", "hidden")
    ]


def default_training(chosen):
    runs = [(env, seed, chosen.quick) for env in PROBLEMS[::3] for seed in range(3)]
    headers = ["env", "training seed"]
    for condition in ("settled end", "hidden end", "hard instances"):
        headers += [condition, "versus tree"]
    headers += ["settled, versus the best rule", "hidden, versus the best rule"]
    return Grid(headers, in_parallel(one_training, runs[: 1 if chosen.quick else None]))


def one_queue_training(env, seed, quick):
    began = time.process_time()
    found = train(env, {"actions": "queue"} | ({"requests": 16} if quick else {}), quick, seed=seed)
    minutes, hard = (time.process_time() - began) / 60, found.conditions["lower-bound"]
    agents = {name: found.agents[name] for name in ("learned", "threshold")} | {
        "pretrained": "pretrained"
    }
    both = mpmd_agents.compare(
        env, agents, episodes=len(found.instances), jobs=1, requests=len(found.instances[0])
    )
    changes = (change(both, "learned", name) for name in ("threshold", "pretrained"))
    others = ratio(found.conditions["hidden"], "learned"), change(hard, "learned", "tree")
    return [env, str(seed), f"{minutes:.1f}", ratio(both, "learned"), *changes, *others]


def queue_training(chosen):
    runs = [
        (env, seed, chosen.quick) for env in ("MPMD-Tree-v1", "MBPMD-Line-v1") for seed in range(3)
    ]
    headers = ["env", "training seed", "processor minutes", "settled end", "versus threshold"]
    headers += ["versus pretrained", "hidden end", "hard instances, versus tree"]
    return Grid(headers, in_parallel(one_queue_training, runs[: 1 if chosen.quick else None]))


def planning(chosen):
    size = ["--episodes", "1", "--futures", "1"] if chosen.quick else ["--episodes", "100"]
    words = [sys.executable, pages.ROOT / "examples/rollout_planner.py", *size]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = [re.match(r"(.*): (\S+)", line).groups() for line in lines]
    return Grid(["agent", "ratio"], [list(row) for row in rows])


PARTS = {
    "floor": floor_results.gaps,
    "floor-exact": floor_results.beside_exact,
    "limit": online_limit,
    "field": the_field,
    "long-queues": pretrained_results.long_queues,
    "night": pretrained_results.after_a_night,
    "pretrained-variants": pretrained_results.variants,
    "leaderboard": pretrained_results.shipped_agents,
    "logs": logs,
    "lower-bound": lower_bounds,
    "pictures": pictures.lower_bound_growth,
    "worst-case": worst_cases,
    "guard": guard_results.extra_cost,
    "training": default_training,
    "quadratic": learning_results.quadratic,
    "crowds": learning_results.crowds,
    "timetables": learning_results.timetables,
    "ever-new": learning_results.ever_new,
    "periodic-logs": learning_results.periodic_logs,
    "notices": notice_results.savings,
    "notice-training": notice_results.training,
    "notice-guard": notice_results.guarded,
    "notice-taxi": notice_results.taxi_drivers,
    "queue": queue_training,
    "planning": planning,
    "variants": variant_results.training,
    "brackets": variant_results.brackets,
    "group-worst-case": variant_results.worst_cases,
}
PAGES = {"leaderboard": "docs/benchmark.md"}  # where it is not docs/results.md
PAGES |= {part: "docs/notices.md" for part in PARTS if part.startswith("notice")}


def main():
    chosen = pages.arguments(__doc__, PARTS)
    for part in chosen.parts:
        with progress.shown():
            grid = PARTS[part](chosen)
        if grid is None:
            print(f"\n{part}: not measured, since {chosen.data}/ lacks the real logs; see --data")
            continue
        pages.publish(PAGES.get(part, "docs/results.md"), part, grid, chosen.quick)
        if part == "field" and not chosen.quick:
            headline = [[row[0], *row[2:8]] for row in grid.rows if not row[1]]
            pages.publish("README.md", "headline", Grid(["env", *grid.headers[2:8]], headline))


if __name__ == "__main__":
    main()
