"""Checking a result from the rules as the manual states them, with none of the engine's code."""

import itertools
import math
from typing import NoReturn

from mpmd_gym.problem.instance import Instance, as_instance
from mpmd_gym.problem.result import ABANDONED, CLEARED, Result
from mpmd_gym.support.errors import MpmdError


def check(instance: Instance, result: Result) -> float:
    """Check a result against the rules, with code that shares nothing with the engine.

    Args:
        instance: The episode.
        result: What is claimed to have happened in it.

    Returns:
        The cost, worked out afresh. It raises `MpmdError` if the result is illegal or misstated.

    Example:
        The first request gives up after a wait of 2, which costs 2² and the penalty.

        >>> from mpmd_baselines import make
        >>> from mpmd_gym import Instance, Line, check, play
        >>> rules = {"penalty": 8, "patience": [2, None, None], "delay_power": 2}
        >>> instance = Instance(Line([0, 1, 9]), point=[2, 0, 1], time=[0, 3, 3], **rules)
        >>> result = play(make("threshold", r=1), instance)
        >>> result.abandoned, result.pairs, check(instance, result)
        ([(0, 2.0)], [(1, 2, 3.0)], 13.0)
    """
    count = len(as_instance(instance))
    if not isinstance(result, Result):
        raise MpmdError(f"a {type(result).__name__} is not a result; give one from play()")
    if len(result.partner) != count or len(result.left) != count:
        _reject(f"it covers {len(result.partner)} requests, and the instance has {count}")
    partner = list(map(int, result.partner))
    left = list(map(float, result.left))
    waits = [_wait(instance, i, partner[i], left[i]) for i in range(count)]
    matches = {
        _match_of(i, partner, instance.variant.group) for i in range(count) if partner[i] >= 0
    }
    costs = {
        "connection": math.fsum(_width(instance, members, left) for members in matches),
        "delay": math.fsum(wait**instance.variant.delay_power for wait in waits),
        "penalty": sum(each < 0 for each in partner) * (instance.penalty or 0.0),
    }
    total = sum(costs.values())
    for part, cost in costs.items():
        if not abs(getattr(result, part) - cost) <= 1e-9 * total:
            _reject(f"it states a {part} cost of {getattr(result, part)!r}, but that is {cost!r}")
    return total


def _reject(reason: str) -> NoReturn:
    raise MpmdError(f"the result is wrong: {reason}")


def _wait(instance: Instance, i: int, partner: int, left: float) -> float:
    """How long request i waited, once it is seen to have left as the rules allow."""
    arrival = float(instance.time[i])
    own = math.inf if instance.patience is None else float(instance.patience[i])
    deadline = arrival + min(own, instance.variant.max_wait)
    if not (0 <= partner < len(instance) or partner in (CLEARED, ABANDONED)):
        _reject(f"request {i} is never served")
    if not arrival <= left < math.inf:
        _reject(f"request {i} leaves at {left!r}, but arrives at {arrival!r}")
    if left > deadline:
        _reject(f"request {i} leaves at {left!r}, after its deadline of {deadline!r}")
    if partner < 0 and instance.penalty is None:
        _reject(f"request {i} leaves alone, which needs a penalty")
    if partner == ABANDONED and left != deadline:
        _reject(f"request {i} gives up at {left!r}, but its deadline is {deadline!r}")
    return left - arrival


def _match_of(i: int, partner: list[int], size: int) -> frozenset[int]:
    """Partners lead from a request through all of its match, and back to it."""
    members = [i]
    while len(members) <= size and members[-1] >= 0:
        members.append(partner[members[-1]])
    if members[-1] != i or len(set(members)) != size:
        _reject(f"request {i} is not in a match of {size} requests that name each other")
    return frozenset(members)


def _width(instance: Instance, members: frozenset[int], left: list[float]) -> float:
    """The largest distance within a match, once it is seen to be legal."""
    names = f"requests {', '.join(map(str, sorted(members)))}"
    if len({left[i] for i in members}) > 1:
        _reject(f"{names} are matched, but leave at different times")
    if instance.sign is not None and {instance.sign[i] for i in members} != {1, -1}:
        _reject(f"{names} are matched, but have the same sign")
    points = [int(instance.point[i]) for i in members]
    width = max(itertools.starmap(instance.metric.distance, itertools.combinations(points, 2)))
    if width > instance.variant.max_distance:
        _reject(f"{names} are {width!r} apart, which is over the maximum distance")
    return width
