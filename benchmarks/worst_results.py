"""Worst cases: the exact ratios on a few points, and what the search finds on more."""

import networkx as nx

import mpmd_agents
from benchmarks import pages
from benchmarks.figures import in_parallel
from mpmd_agents.evaluation.adversary.known import worst_known
from mpmd_agents.reporting.tables import Grid, number
from mpmd_agents.reporting.worst import known
from mpmd_gym import Line, MpmdError, Tree, solve_game

SEARCHED = ["tree", "greedy", "immediate", "work-function", "pretrained", "guarded"]
PROBLEMS = {"MPMD": {}, "MBPMD": {"signed": True}}
SIZES = (4, 8, 16)
GROUPS = (3, 4)
EXACT = ["tree", "embedded", "greedy", "work-function"]
# Each with a tick, and the points at which requests may come.
METRICS = {
    "Two points, 8 apart": (Line([0, 8]), 1, None),
    "Three leaves of a star, 4 apart": (Tree([-1, 0, 0, 0], [0, 2, 2, 2]), 1, [1, 2, 3]),
    "Line 0, 4, 8": (Line([0, 4, 8]), 1, None),
    "Line 0, 2, 4, 6": (Line([0, 2, 4, 6]), 1, None),
    "Ring of four, 2 apart": (nx.cycle_graph(4), 0.5, None),
    "Ring of five, 2 apart": (nx.cycle_graph(5), 0.5, None),
    "Line 0, 2, 4, 6, 8": (Line([0, 2, 4, 6, 8]), 1, None),
}


def one_search(name, versus, problem, quick):
    try:
        found = mpmd_agents.worst_case(
            name, versus=versus, **problem, **{"tries": 4} if quick else {}
        )
    except MpmdError:  # the agent does not play this problem
        return "–"
    if (
        name == "pretrained"
        and problem["points"] == SIZES[0]
        and "group" not in problem
        and not quick
    ):
        kind = "signed" if "signed" in problem else "unsigned"
        found.instance.save(pages.ROOT / f"docs/worst-{kind}.json")
    return number(found.ratio)


def searched(chosen):
    problems = {
        (name, size): more | {"points": size} for name, more in PROBLEMS.items() for size in SIZES
    }
    problems |= {(f"Groups of {size}", 4): {"points": 4, "group": size} for size in GROUPS}
    if chosen.quick:
        problems = {("MPMD", 2): {"points": 2}}
    searches = [(name, None) for name in SEARCHED] + [("guarded", "tree")]
    cases = [(*each, problem, chosen.quick) for problem in problems.values() for each in searches]
    cells = iter(in_parallel(one_search, cases))
    rows = [[name, str(size), *(next(cells) for _ in searches)] for name, size in problems]
    return Grid(["problem", "points", *SEARCHED, "guarded over tree's cost"], rows)


def one_metric(title, quick):
    metric, tick, points = METRICS[title]
    game = solve_game(metric.distances(points, points) if points else metric, tick)
    tries = {"tries": 4} if quick else {}
    ratios = [known(worst_known(name, metric, tick, points, **tries)) for name in EXACT]
    return [title, *ratios, f"{game.value:.2f}", f"{game.lower:.2f}", f"{game.states:,}"]


def exact(chosen):
    titles = list(METRICS)[: 1 if chosen.quick else None]
    rows = in_parallel(one_metric, [(title, chosen.quick) for title in titles])
    return Grid(["metric", *EXACT, "best on ticks", "proved bound", "states"], rows)
