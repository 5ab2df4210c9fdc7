"""How `learned-rule` is made: its numbers are chosen for the least mean exact ratio.

Nothing here is random. The metrics on which the manual scores the rule are not among these.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import fmean

from mpmd_agents.evaluation.adversary.graphs import StrategyGraph
from mpmd_agents.policies.learned_rule import FILE, Numbers
from mpmd_baselines.tuning import descend
from mpmd_gym import Line, Matrix, Metric
from mpmd_gym.support import progress
from mpmd_gym.toolkit.game import in_ticks, states_of, worst_cycle

_STEPS = (0.25, 0.11, 0.05, 0.02)  # of the search; they are uneven so as to avoid ties with ticks
_TWO_POINTS = Line([0, 120])


def _metric(*rows: Sequence[int]) -> Metric:
    """From each point's distances to the earlier ones."""
    size = len(rows) + 1
    lower = [[*row, *[0] * (size - len(row))] for row in [(), *rows]]
    return Matrix([[lower[a][b] + lower[b][a] for b in range(size)] for a in range(size)])


METRICS = [  # each with as many ticks as are quick to solve
    _TWO_POINTS,
    Line([0, 12, 24]),
    Line([0, 8, 24]),
    _metric([12], [12, 16]),
    Line([0, 4, 8, 12]),
    _metric([6], [2, 6], [2, 4, 2]),
    _metric([4], [8, 4], [6, 2, 6]),
    _metric([4], [4, 6], [4, 2, 6]),
    Line([0, 2, 4, 6, 8]),
    _metric([2], [2, 2], [2, 2, 4], [4, 4, 2, 4]),
    _metric([4], [4, 2], [2, 2, 2], [6, 2, 4, 4]),
]


def mean_ratio(numbers: Numbers, metrics: Sequence[Metric]) -> float:
    """Where ticks are coarse, a rule can hide its moves between them and seem better than it is.

    So on each metric it is also charged what the same weights give on two points and a fine clock.
    """
    ratios = []
    for metric in metrics:
        strategy = numbers.strategy(metric.size)
        games = (states_of(in_ticks(each, 1)) for each in (metric, _TWO_POINTS))
        graphs = (StrategyGraph(strategy, states, 1.0) for states in games)
        ratios.append(max(worst_cycle(graph.moves).ratio for graph in graphs))
    return fmean(ratios)


def fit(metrics: Sequence[Metric] = METRICS) -> Numbers:
    """A pattern search, which begins at `work-function`."""
    with progress.bar("Fitting the rule", None):
        cost = cache(lambda numbers: mean_ratio(Numbers(*numbers), metrics))
        return Numbers(*(round(each, 6) for each in descend(cost, Numbers(), _STEPS)))


def rebuild(folder: Path) -> Path:
    fit().save(folder / FILE)
    return folder / FILE
