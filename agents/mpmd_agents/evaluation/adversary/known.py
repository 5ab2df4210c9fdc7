"""The highest ratio that can be shown for an agent on a few points, by either way."""

from collections.abc import Sequence
from typing import Any

from mpmd_agents.evaluation.adversary.exact import exact_ratio
from mpmd_agents.evaluation.adversary.search import TRIES, worst_case
from mpmd_agents.evaluation.comparison import Known
from mpmd_gym import MpmdError


def worst_known(
    agent: Any, metric: Any, tick: float, points: Sequence[int] | None = None, tries: int = TRIES
) -> Known:
    """The exact ratio, or else what the search finds: for a random agent, its interval's low end.

    `points` is as for `exact_ratio`.
    """
    try:
        return Known(exact_ratio(agent, metric, tick, points=points).ratio, is_exact=True)
    except MpmdError:  # the agent is random, or has too many states
        if points is not None:
            metric = metric.distances(points, points)
        found = worst_case(agent, metric=metric, tries=tries)
        return Known(found.ratio_ci[0] if found.ratio_ci else found.ratio, is_exact=False)
