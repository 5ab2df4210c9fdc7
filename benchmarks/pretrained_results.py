"""How `pretrained` holds up away from the default envs."""

import numpy as np

import mpmd_agents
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
from mpmd_agents.evaluation import intervals
from mpmd_agents.evaluation.compare import tuned
from mpmd_agents.evaluation.source import Source
from mpmd_agents.reporting.tables import Grid
from mpmd_baselines.tuning import TUNABLE
from mpmd_gym import play
from mpmd_gym.support.parallel import Workers

FIELD = ["greedy", "threshold", "batch", "worth", "pretrained"]
COLUMNS = [*FIELD, "pretrained versus the better of threshold and batch", "versus worth"]
VARIANTS = [
    ("MPMD-Tree-v1", {"penalty": 0.5}),
    ("MBPMD-Tree-v1", {"penalty": 0.5}),
    ("MPMD-Line-v1", {"delay_power": 2}),
    ("MBPMD-Tree-v1", {"delay_power": 2}),
    ("MPMD-Plane-v1", {"delay_power": 0.5}),
    ("MPMD-Line-v1", {"penalty": 1, "patience": 0.5}),
    ("MBPMD-Tree-v1", {"penalty": 1, "patience": 0.5}),
    ("MPMD-Plane-v1", {"penalty": 1, "max_wait": 0.5}),
    ("MPMD-Plane-v1", {"penalty": 1, "max_distance": 0.5}),
    ("MPMD-Line-v1", {"group": 4, "requests": 240}),
    ("MPMD-Plane-v1", {"group": 4, "penalty": 1, "patience": 1}),
]
_FINE_TUNING_STEPS = 1_000_000


def figures(found):
    other = best_baseline(found, but=["greedy", "worth"])
    changes = (change(found, "pretrained", name) for name in (other, "worth"))
    return [*(ratio(found, name) for name in FIELD), *changes]


def one_long_queue(env, rate, quick):
    """There are no ratios here, since the optimum among so many places takes long."""
    episodes, requests = (3, 20) if quick else (8, 4_000)
    source = Source.open(env, points=20_000, rate=rate, requests=requests)
    agents = {name: mpmd_agents.load(name) for name in FIELD}
    agents |= tuned(
        source, [name for name in FIELD if name in TUNABLE], 2 * requests, 0, Workers(1)
    )
    scored = source.workload.scored(episodes, 0).instances
    results = {name: [play(agents[name], each, "settle") for each in scored] for name in FIELD}
    *rivals, own = (np.array([each.cost for each in results[name]]) for name in FIELD)
    changes = (
        percent(own.sum() / other.sum() - 1, [x - 1 for x in intervals.of_quotient(own, other)])
        for other in rivals
    )
    waiting = np.mean([each.delay for each in results["pretrained"]]) * rate / requests
    return [env, f"{rate:,}", f"{waiting:.0f}", *changes]


def long_queues(chosen):
    cases = [("MPMD-Plane-v1", rate) for rate in (30_000, 3_000, 300)] + [("MBPMD-Plane-v1", 3_000)]
    rows = in_parallel(
        one_long_queue, [(*each, chosen.quick) for each in cases[: 1 if chosen.quick else None]]
    )
    return Grid(
        ["env", "rate", "mean number waiting", *(f"versus {name}" for name in FIELD[:-1])], rows
    )


def one_variant(env, options, quick):
    sizes = QUICK | {"requests": 12} if quick else {"episodes": 100 if "group" in options else 200}
    found = mpmd_agents.compare(env, FIELD, jobs=1, **options | sizes)
    return [env, label(options), *figures(found)]


def variants(chosen):
    cases = [(*each, chosen.quick) for each in VARIANTS[: 1 if chosen.quick else None]]
    return Grid(["env", "arguments", *COLUMNS], in_parallel(one_variant, cases[::-1])[::-1])


def one_log(name, file, options, quick):
    trained = train(file, options, quick, start="pretrained", steps=_FINE_TUNING_STEPS)
    rows = []
    for end in ("settle", "hidden"):
        found = trained.conditions[end]
        scored = f"{sum(map(len, found.instances)):,}"
        tuned = change(found, "learned", "pretrained")
        rows.append([name, end, scored, ratio(found, "tree"), *figures(found), tuned])
    return rows


def logs(chosen):
    cases = [(name, *log, chosen.quick) for name, log in pages.real_logs(chosen.data).items()]
    if len(cases) < 3:
        return None
    rows = [row for rows in in_parallel(one_log, cases[::-1])[::-1] for row in rows]
    return Grid(["log", "end", "rows scored", "tree", *COLUMNS, "fine-tuning it"], rows)
