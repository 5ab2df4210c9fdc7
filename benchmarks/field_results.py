"""The shipped agents against each other: on the default envs, and in their worst cases."""

import mpmd_agents
from benchmarks import pages
from benchmarks.figures import PROBLEMS, QUICK, best_baseline, change, in_parallel, ratio
from mpmd_agents.evaluation.lineup import applicable
from mpmd_agents.evaluation.worst_case import worst_case
from mpmd_agents.reporting.tables import Grid, number
from mpmd_gym import workload

RATIOS = ["tree", "greedy", "best other rule", "worth", "pretrained", "online optimum"]
SEARCHES = {
    "MPMD": {},
    "MBPMD": {"signed": True},
    "Groups of 3": {"group": 3},
    "Groups of 4": {"group": 4},
}


def one_env(env, end, quick):
    """Every agent that applies. Without notices `planner` is `worth`, and `guarded` has a page."""
    sizes = QUICK | {"requests": 16, "points": 8} if quick else {"episodes": 200}
    left_out = {"guarded", "planner", *["online-optimum"] * (end == "hidden")}
    names = [name for name in applicable(workload(env).sample(0), end) if name not in left_out]
    found = mpmd_agents.compare(env, names, jobs=1, end=end, **sizes)
    other = best_baseline(found, but=["worth"])
    return [
        env,
        end,
        *(ratio(found, name) for name in ("tree", "greedy", other, "worth", "pretrained")),
        ratio(found, "online-optimum") if "online-optimum" in found.results else "–",
        other + "*" * found.agents[other].informed,
        change(found, "pretrained", other),
        change(found, "pretrained", "worth"),
    ]


def the_field(chosen):
    cases = [(env, end, chosen.quick) for end in ("settle", "hidden") for env in PROBLEMS]
    changes = ["which other rule", "pretrained versus it", "pretrained versus worth"]
    rows = in_parallel(one_env, cases[: 1 if chosen.quick else None])
    return Grid(["env", "end", *RATIOS, *changes], rows)


def one_search(name, versus, problem, quick):
    if name == "guarded" and "group" in problem:
        return "–"
    instance, worst = worst_case(
        mpmd_agents.load(name),
        tries=8 if quick else 6_000,
        versus=versus and mpmd_agents.load(versus),
        **problem,
    )
    if name == "pretrained" and not quick and "group" not in problem:
        instance.save(pages.ROOT / f"docs/worst-{'signed' if problem else 'unsigned'}.json")
    return number(worst)


def worst_cases(chosen):
    names = ["tree", "greedy", "immediate", "pretrained", "guarded"]
    searches = [(name, None) for name in names] + [("guarded", "tree")]
    rows = [
        [words, *in_parallel(one_search, [(*each, problem, chosen.quick) for each in searches])]
        for words, problem in SEARCHES.items()
    ]
    return Grid(["problem", *names, "guarded over tree's cost"], rows)
