"""The least expected cost of any online policy, in a small unsigned Poisson world.

Under Poisson arrivals ages do not matter, and two requests at one point pair at once. So the state
is the set of occupied points, as bits, with the number of arrivals still to come.
"""

import math
from functools import lru_cache

import numpy as np

from mpmd_gym.problem.agent import Problem
from mpmd_gym.problem.instance import Instance, as_instance
from mpmd_gym.support.compiled import hot
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

MOST_POINTS = 18
_MOST_BYTES = 2**30
WAIT = -1


class OnlinePolicy:
    """The best policy for a world, and its expected cost over a whole episode."""

    def __init__(self, cost: np.ndarray, rates: np.ndarray, requests: int) -> None:
        """`cost` holds the distances, and the penalty on its diagonal."""
        self.cost = cost
        self.rates = rates
        self.points = len(rates)
        self._moves: list[np.ndarray] = []  # by the number of arrivals to come
        clearing = bool(np.isfinite(cost[0, 0]))
        values = np.full((3, 1 << self.points), np.inf)  # now, one arrival later, two later
        for to_come in range(requests + 1):
            values = np.roll(values, 1, axis=0)
            self._moves.append(np.empty(1 << self.points, np.int16))
            parity = -1 if clearing else to_come % 2
            _improve(cost, rates, to_come == 0, parity, values[1], values[0], self._moves[-1])
            if to_come > 2 and (requests - to_come) % 2 == 0:
                live = np.isfinite(values[0])
                gain = values[0][live] - values[2][live]
                if np.ptp(gain) <= 1e-11 * gain.max():
                    # The policy has settled, and so has its cost.
                    values[0] += gain.mean() * (requests - to_come) / 2
                    break
        self.values = values
        self.expected_cost = float(values[0, 0])

    def move(self, occupied: int, to_come: int) -> tuple[int, int] | None:
        """Two points to match, one point twice to clear it, or None to wait."""
        if to_come >= len(self._moves):
            to_come = len(self._moves) - 1 - (to_come - len(self._moves) + 1) % 2
        code = int(self._moves[to_come][occupied])
        return None if code == WAIT else divmod(code, self.points)


@hot
def _improve(
    cost: np.ndarray,
    rates: np.ndarray,
    is_last: bool,
    parity: int,
    later: np.ndarray,
    value: np.ndarray,
    moves: np.ndarray,
) -> None:
    """One step of backward induction. Without a penalty, only sets of one `parity` can occur."""
    n = len(rates)
    total = rates.sum()
    for occupied in range(len(value)):
        size = 0
        rest = occupied
        while rest:
            size = size + 1
            rest = rest & (rest - 1)
        best = np.inf
        move = WAIT
        if parity < 0 or size % 2 == parity:
            if not is_last:
                best = float(size)
                for x in range(n):
                    best += rates[x] * later[occupied ^ 1 << x]
                best /= total
            elif not occupied:
                best = 0.0
            first = occupied
            while first:
                u = _lowest(first)
                second = first
                first &= first - 1
                while second:
                    v = _lowest(second)
                    second &= second - 1
                    option = cost[u, v] + value[occupied & ~(1 << u | 1 << v)]
                    if option < best:
                        best = option
                        move = u * n + v
        value[occupied] = best
        moves[occupied] = move


_BIT = np.zeros(37, np.int64)  # powers of two differ modulo 37
_BIT[[(1 << bit) % 37 for bit in range(32)]] = range(32)


@hot
def _lowest(bits: int) -> int:
    return _BIT[np.uint32(bits & -bits) % np.uint32(37)]


def unknown_rates() -> str:
    """Why an agent that must be told the arrival rates cannot play without them."""
    return (
        "it needs Poisson arrivals at known rates; "
        f"use a sampled env with {named('arrivals', 'poisson')}"
    )


def obstacle(problem: Problem) -> str | None:
    """Why the online optimum of a problem cannot be computed, or None if it can."""
    for words in problem.variant.beyond_paper().values():
        return f"its states have no room for {words}; use a problem without that"
    if problem.signed:
        return (
            "with signs, requests pile up at a point and the states are too many; use an MPMD env"
        )
    if problem.rates is None or problem.requests is None:
        return unknown_rates()
    points = np.count_nonzero(problem.rates)
    if points > MOST_POINTS:
        return f"its 2^n states allow {MOST_POINTS} points, not {points}; use fewer points"
    if (2 << points) * problem.requests > _MOST_BYTES:
        return (
            f"its table allows {_MOST_BYTES // (2 << points):,} requests at {points} points; "
            "use fewer"
        )
    return None


def solve(problem: Problem) -> tuple[OnlinePolicy, list[int]]:
    """The best policy, and the point of the metric that each of its bits stands for."""
    if reason := obstacle(problem):
        raise MpmdError(f"the online optimum does not apply here: {reason}")
    assert problem.rates is not None
    points = np.flatnonzero(problem.rates)
    cost = problem.metric.distances(points, points)
    np.fill_diagonal(cost, problem.penalty or math.inf)
    return _cached(
        cost.tobytes(), problem.rates[points].tobytes(), problem.requests
    ), points.tolist()


@lru_cache(maxsize=1)
def _cached(cost: bytes, rates: bytes, requests: int) -> OnlinePolicy:
    shares = np.frombuffer(rates).copy()
    return OnlinePolicy(np.frombuffer(cost).reshape(len(shares), -1).copy(), shares, requests)


def online_optimum(instance: Instance) -> float:
    """The least cost that an online policy can expect, by dynamic programming.

    Args:
        instance: An episode of Poisson arrivals at known rates, on up to 18 points, without signs.

    Returns:
        The expected cost of an episode of that length, in the world that this one was drawn from.
    """
    problem = Problem(
        as_instance(instance).metric,
        variant=instance.variant,
        rates=instance.rates,
        requests=len(instance),
    )
    return solve(problem)[0].expected_cost
