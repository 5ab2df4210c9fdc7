"""The optimum in hindsight, and the table that chooses how to find it."""

from collections.abc import Callable
from typing import NamedTuple

from mpmd_gym.optima.bracket import usual_bracket
from mpmd_gym.optima.costed import Optimum, costed, proved
from mpmd_gym.optima.groups import partition
from mpmd_gym.optima.pairs import exact, listed, neighbours
from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.problem.instance import Instance, as_instance
from mpmd_gym.support.checks import positive
from mpmd_gym.support.errors import MpmdError

MOST_REQUESTS = 1_000_000


class Method(NamedTuple):
    applies: Callable[[Instance], bool]
    solve: Callable[[Instance, float | None], Optimum | None]  # given a time limit; it may give up


def _in_pairs(pair_up: Callable[[Instance], Matching | None]) -> Callable[..., Optimum | None]:
    return lambda instance, _: (found := pair_up(instance)) and proved(instance, found)


METHODS = {  # the first that applies and does not give up is taken
    "set partitioning, for groups": Method(
        lambda instance: instance.variant.group > 2,
        lambda instance, time_limit: costed(instance, *partition.solve(instance, time_limit)),
    ),
    "each likely pair, where costs are no distances": Method(
        listed.is_needed, _in_pairs(listed.pair_up)
    ),
    "pieces of the timeline, cut at lulls": Method(
        exact.may_have_lulls, _in_pairs(exact.in_pieces)
    ),
    "nearest others, if that proves the optimum": Method(
        lambda instance: neighbours.is_quicker(instance) and exact.is_affordable(instance),
        _in_pairs(neighbours.if_exact),
    ),
    "the whole timeline": Method(exact.is_affordable, _in_pairs(exact.in_one_go)),
    "a bracket from nearest others, among many places": Method(
        neighbours.is_needed,
        lambda instance, time_limit: proved(instance, neighbours.pair_up(instance, time_limit)),
    ),
    "a bracket, from windows of time": Method(lambda instance: True, usual_bracket),
}


def optimum(instance: Instance, time_limit: float | None = None) -> Optimum:
    """The cheapest way to serve an instance that is known beforehand.

    Args:
        instance: The episode.
        time_limit: For groups and for long instances, the answer is often two bounds. So many
            seconds may go into closing the gap between them.

    Returns:
        The best matching that was found, with its `cost`, a proved `lower` bound, and whether it is
        `exact`.

    Example:
        >>> from mpmd_gym import Instance, Line, optimum
        >>> best = optimum(Instance(Line([0, 5]), point=[0, 1, 0, 1], time=[0, 0, 1, 2]))
        >>> best.cost, best.pairs
        (3.0, [(0, 2, 1.0), (1, 3, 2.0)])
    """
    check_size(as_instance(instance))
    time_limit = None if time_limit is None else positive("time_limit", time_limit)
    methods = (each for each in METHODS.values() if each.applies(instance))
    return next(filter(None, (each.solve(instance, time_limit) for each in methods)))


def check_size(instance: Instance) -> None:
    variant = instance.variant
    most = MOST_REQUESTS
    which = ""
    if variant.group > 2:
        most = partition.MOST_REQUESTS
        which = " for groups"
    elif variant.beyond_paper() and variant.penalty is None:
        most = exact.MOST_EXACT_REQUESTS
        which = " for this delay, without a penalty,"
    if len(instance) > most:
        raise MpmdError(
            f"the optimum{which} takes up to {most:,} requests, "
            f"not {len(instance):,}; use more episodes of fewer requests"
        )
