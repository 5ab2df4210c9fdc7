"""Worst cases: the exact ratios on a few points, and what the search finds on more."""

import networkx as nx

import mpmd_agents
from benchmarks import pages
from benchmarks.figures import QUICK, in_parallel
from benchmarks.pictures import both_measures
from mpmd_agents.evaluation.adversary.known import worst_known
from mpmd_agents.evaluation.lineup import agent_of
from mpmd_agents.reporting.tables import Grid
from mpmd_agents.reporting.worst import known
from mpmd_baselines import Guard
from mpmd_gym import Line, MpmdError, Problem, Tree, solve_game
from mpmd_gym.drawing import style

SEARCHED = [
    "tree",
    "greedy",
    "immediate",
    "work-function",
    "learned-rule",
    "pretrained",
    "guarded",
    "robust",
]
HEADLINES = {
    "tree": "The paper's algorithm",
    "work-function": "A rule for the worst case, which does not learn",
    "learned-rule": "The same with a weight, which four learned numbers set",
    "pretrained": "A network, trained for the average",
    "robust": "pretrained, kept within a multiple of learned-rule",
}
ALSO_DRAWN = ["worth", "threshold", "batch", "greedy-dual", "embedded", "stilts"]
DRAWN_ENV = "MPMD-Line-v1"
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


def one_search(agent, versus, problem, quick):
    """A guard's search also goes on from its fallback's worst instance. None if it cannot play."""
    options = problem | ({"tries": 4} if quick else {})
    try:
        found = mpmd_agents.worst_case(agent, versus=versus, **options)
    except MpmdError:
        return None
    if isinstance(guard := agent_of(agent), Guard) and not versus:
        fallback = guard.fallback_for(
            Problem(found.instance.metric, variant=found.instance.variant)
        )
        start = mpmd_agents.worst_case(fallback, **options).instance
        again = mpmd_agents.worst_case(agent, start=start, **options)
        found = max(found, again, key=lambda each: each.ratio)
    is_kept = agent == "pretrained" and problem["points"] == SIZES[0] and "group" not in problem
    if is_kept and not quick:
        kind = "signed" if "signed" in problem else "unsigned"
        found.instance.save(pages.ROOT / f"docs/worst-{kind}.json")
    return found.ratio


def shown(ratio):
    """A very high one only shows how small the search could make the optimum."""
    return "–" if ratio is None else f"{ratio:.1f}" if ratio < 1_000 else "over 1,000"


def searched(chosen):
    problems = {
        (name, size): more | {"points": size} for name, more in PROBLEMS.items() for size in SIZES
    }
    problems |= {(f"Groups of {size}", 4): {"points": 4, "group": size} for size in GROUPS}
    if chosen.quick:
        problems = {("MPMD", 2): {"points": 2}}
    cases = [(name, None, each, chosen.quick) for each in problems.values() for name in SEARCHED]
    ratios = iter(in_parallel(one_search, cases))
    found = {key: {name: next(ratios) for name in SEARCHED} for key in problems}
    unsigned = [by_agent for (problem, _), by_agent in found.items() if problem == "MPMD"]
    highest = {name: max(each[name] for each in unsigned) for name in SEARCHED}
    places = draw_both_measures(highest, chosen.quick)
    headline = [
        [name, words, f"{places[name][0]:.2f}", shown(places[name][1])]
        for name, words in HEADLINES.items()
    ]
    rows = [
        [name, str(size), *map(shown, by_agent.values())]
        for (name, size), by_agent in found.items()
    ]
    return {
        "worst-case": Grid(["problem", "points", *SEARCHED], rows),
        "both-measures": Grid(["agent", "what it is", "average", "worst known"], headline),
    }


def draw_both_measures(worst, quick):
    """Rules with settings are tuned for the average, and then searched with those settings."""
    others = ALSO_DRAWN[: 1 if quick else None]
    size = QUICK if quick else {"episodes": 200}
    average = mpmd_agents.compare(DRAWN_ENV, [*worst, *others], end="hidden", **size)
    cases = [(average.agents[name], None, {"points": SIZES[-1]}, quick) for name in others]
    worst = worst | dict(zip(others, in_parallel(one_search, cases), strict=True))
    places = {name: (average.ratio(name), ratio) for name, ratio in worst.items()}
    drawn = both_measures(places)
    if not quick:
        style.save(drawn, pages.ROOT / "docs/images/both-measures.png")
    return places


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
