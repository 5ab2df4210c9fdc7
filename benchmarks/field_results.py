"""The shipped agents against each other, on the default envs."""

import mpmd_agents
from benchmarks.figures import PROBLEMS, QUICK, best_baseline, change, in_parallel, ratio
from mpmd_agents.evaluation.lineup import applicable
from mpmd_agents.reporting.tables import Grid
from mpmd_gym import workload

RATIOS = ["tree", "greedy", "best other rule", "worth", "pretrained", "online optimum"]
LEFT_OUT = {
    "planner",  # is `worth` without notices
    "plain-tree",  # is `tree`
    "holding",  # is tuned for a few crowds only
    # These are made for the worst case, and are compared with it.
    "guarded",
    "robust",
    "learned-rule",
    "work-function",
}


def one_env(env, end, quick):
    """Every agent that applies, and adds something."""
    sizes = QUICK | {"requests": 16, "points": 8} if quick else {"episodes": 200}
    left_out = LEFT_OUT | ({"online-optimum"} if end == "hidden" else set())
    names = [name for name in applicable(workload(env).sample(0), end) if name not in left_out]
    found = mpmd_agents.compare(env, names, jobs=1, end=end, **sizes)
    other = best_baseline(found, but=["worth"])
    return [
        env,
        end,
        *(ratio(found, name) for name in ("tree", "greedy", other, "worth", "pretrained")),
        ratio(found, "online-optimum") if "online-optimum" in found.results else "–",
        other + ("*" if found.agents[other].informed else ""),
        change(found, "pretrained", other),
        change(found, "pretrained", "worth"),
    ]


def the_field(chosen):
    cases = [(env, end, chosen.quick) for end in ("settle", "hidden") for env in PROBLEMS]
    changes = ["which other rule", "pretrained versus it", "pretrained versus worth"]
    on_a_line = cases[1:2]  # where the most agents apply
    rows = in_parallel(one_env, on_a_line if chosen.quick else cases)
    return Grid(["env", "end", *RATIOS, *changes], rows)
