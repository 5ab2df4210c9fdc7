"""Learning for the worst case: policies for one metric, the rule for all, and `robust`."""

import tempfile
import time
from statistics import fmean

import networkx as nx

import mpmd_agents
from benchmarks.figures import PROBLEMS, change, in_parallel
from mpmd_agents.evaluation.adversary.known import worst_known
from mpmd_agents.evaluation.comparison import Known
from mpmd_agents.reporting.tables import Grid
from mpmd_agents.reporting.worst import known
from mpmd_gym import Graph, Line, Matrix, Tree, solve_game

SEEDS = (0, 1, 2)
TRIES = 3_000  # of each search, since the metric is given


def star(*legs):
    """A tree, and its leaves."""
    return Tree([-1, *[0] * len(legs)], [0, *legs]), list(range(1, len(legs) + 1))


def graph(edges):
    made = nx.Graph(edges)
    nx.set_edge_attributes(made, 2, "weight")
    return Graph(made)


def among(metric, points):
    return metric if points is None else Matrix(metric.distances(points, points))


# Each with the points at which requests come, if it has others too.
TRAINED_ON = {
    "Two points, 2 apart": (Line([0, 2]), None),
    "Two points, 8 apart": (Line([0, 8]), None),
    "Three points, all 4 apart": star(2, 2, 2),
    "Three points, all 8 apart": star(4, 4, 4),
    "Line 0, 4, 8": (Line([0, 4, 8]), None),
    "Four points, all 2 apart": star(1, 1, 1, 1),
    "Line 0, 2, 4, 6": (Line([0, 2, 4, 6]), None),
    "Two clusters of two": (Tree([-1, 0, 0, 1, 1, 2, 2], [0, 1, 1, 1, 1, 1, 1]), [3, 4, 5, 6]),
    "Ring of four, 2 apart": (graph(nx.cycle_graph(4)), None),
}
UNSEEN = {
    "Line 0, 6, 22": Line([0, 6, 22]),
    "Three leaves of a star, legs 2, 6, 10": among(*star(2, 6, 10)),
    "Line 0, 2, 10, 12": Line([0, 2, 10, 12]),
    "Four leaves of a star, legs 1, 3, 3, 5": among(*star(1, 3, 3, 5)),
    "Two clusters of two": among(*TRAINED_ON["Two clusters of two"]),
    "Ring of four, 2 apart": graph(nx.cycle_graph(4)),
    "Ring of five, 2 apart": graph(nx.cycle_graph(5)),
    "Five points, all 2 apart": among(*star(1, 1, 1, 1, 1)),
    "Line 0, 2, 4, 8, 10": Line([0, 2, 4, 8, 10]),
    "A fan of five, edges of 2": graph([(0, 1), (1, 2), (2, 3), *((4, each) for each in range(4))]),
}


def searched(agent, metric, quick):
    return mpmd_agents.worst_case(agent, metric=metric, tries=4 if quick else TRIES).ratio


def one_run(title, seed, quick):
    """Its exact ratio, what the search finds for it, and its seconds."""
    metric = among(*TRAINED_ON[title])
    small = {"steps": 64, "envs": 4, "episodes": 2} if quick else {}
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        _, found = mpmd_agents.train(
            "MPMD-Adversary-v1", folder, options={"metric": metric}, seed=seed, jobs=1, **small
        )
        seconds = time.process_time() - began
        agent = "work-function" if quick else folder  # so short a run may never serve a queue
        return found.worst.ratios["learned"].ratio, searched(agent, metric, quick), seconds


def trees_ratio(title, quick):
    """On four leaves `tree` has too many states. Its ratio on three is a lower bound."""
    metric, points = TRAINED_ON[title]
    found = worst_known("tree", metric, 1, points and points[:3], TRIES)
    return known(Known(found.ratio, found.is_exact and len(points or ()) <= 3))


def policies(chosen):
    titles = list(TRAINED_ON)[: 1 if chosen.quick else None]
    seeds = SEEDS[: 1 if chosen.quick else None]
    cases = [(title, seed, chosen.quick) for title in titles for seed in seeds]
    runs = iter(in_parallel(one_run, cases))
    trees = in_parallel(trees_ratio, [(title, chosen.quick) for title in titles])
    rows = []
    for title, tree in zip(titles, trees, strict=True):
        exact, found, seconds = zip(*(next(runs) for _ in seeds), strict=True)
        value = solve_game(among(*TRAINED_ON[title])).value
        listed = [", ".join(f"{each:.2f}" for each in ratios) for ratios in (exact, found)]
        rows.append([title, f"{value:.2f}", *listed, tree, f"{max(seconds):.0f}"])
    headers = ["metric", "best on ticks", "exact ratio", "at any time", "tree", "most seconds"]
    return Grid(headers, rows)


def one_unseen(title, quick):
    metric = UNSEEN[title]
    rules = ("work-function", "learned-rule")
    exact = [mpmd_agents.exact_ratio(name, metric).ratio for name in rules]
    return [solve_game(metric).value, *exact, *(searched(name, metric, quick) for name in rules)]


def one_rule(chosen):
    titles = list(UNSEEN)[: 1 if chosen.quick else None]
    figures = in_parallel(one_unseen, [(title, chosen.quick) for title in titles])
    figures.append(list(map(fmean, zip(*figures, strict=True))))
    rows = [
        [title, *(f"{each:.2f}" for each in row)]
        for title, row in zip([*titles, "Mean"], figures, strict=True)
    ]
    exact = ["work-function, exact", "learned-rule, exact"]
    at_any_time = ["work-function, at any time", "learned-rule, at any time"]
    return Grid(["metric", "best on ticks", *exact, *at_any_time], rows)


def one_env(env, quick):
    episodes = 2 if quick else 200
    found = mpmd_agents.compare(env, "robust,pretrained,tree", episodes=episodes, end="hidden")
    score = found.score("robust")
    changes = [change(found, "robust", other) for other in ("pretrained", "tree")]
    return [env, score["fallback"], *changes, f"{score['stepped_in']:.1%}"]


def robust(chosen):
    envs = PROBLEMS[: 1 if chosen.quick else None]
    rows = in_parallel(one_env, [(env, chosen.quick) for env in envs])
    return Grid(["env", "fallback", "versus pretrained", "versus tree", "stepped in"], rows)
