"""Least-cost matching without signs on a line, when all requests arrive at a few instants.

This is the lower bound's shape, and its many ties make the blossom algorithm cubic. But space-time
is then a grid with one row an instant, and a best solution uses each edge of it at most once. So
sweep along the line, with the set of rows on which a path is open as the state.
"""

import numpy as np

from mpmd_gym.problem.result import CLEARED
from mpmd_gym.support.compiled import compiled

_MOST_STATES = 2**28  # requests times sets of rows
_MOST_ROWS = 13


def _rows(time: np.ndarray) -> int:
    return 1 + int(np.count_nonzero(np.diff(time)))


def has_few_instants(time: np.ndarray) -> bool:
    return _rows(time) <= _MOST_ROWS


def suits(time: np.ndarray) -> bool:
    return has_few_instants(time) and len(time) << _rows(time) <= _MOST_STATES


def pair_up(x: np.ndarray, time: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    instants, row = np.unique(time, return_inverse=True)
    order = np.argsort(x, kind="stable")
    turns = _sweep(x[order], row[order], np.diff(instants), leaving[order])
    # Join up the edges in use. `far` maps each end of a path to its other end; an end is a request,
    # or ~r where the path is open on row r.
    far: dict[int, int] = {}

    def join(a: int, b: int) -> None:
        if far.get(a) == b:  # a closed loop, of length 0
            del far[a], far[b]
            return
        a, b = far.pop(a, a), far.pop(b, b)
        far[a] = b
        far[b] = a

    for request, at, turn in zip(order.tolist(), row[order].tolist(), turns.tolist(), strict=True):
        if not turn & 1:
            join(request, ~at)
        for r in range(len(instants) - 1):
            if turn >> (r + 1) & 1:
                join(~r, ~(r + 1))
    partner = np.full(len(x), CLEARED)
    partner[list(far)] = list(far.values())
    return partner


@compiled
def _sweep(x: np.ndarray, row: np.ndarray, gaps: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """What the best solution does at each request, as bits.

    Bit 0 says that the request leaves alone. Bit r + 1 says that a path steps from row r to the
    next row there.
    """
    states = 2 << len(gaps)
    turn = np.zeros((len(x), states), np.uint16)
    cost = np.full(states, np.inf)
    after = np.empty(states)
    width = np.zeros(states)
    cost[0] = 0.0
    for state in range(1, states):
        width[state] = width[state >> 1] + (state & 1)
    for i in range(len(x)):
        stride = x[i] - x[i - 1] if i else 0.0
        for state in range(states):
            cost[state] += width[state] * stride
        for state in range(states):
            joined = cost[state ^ 1 << row[i]]
            alone = cost[state] + leaving[i]
            after[state] = min(joined, alone)
            turn[i, state] = alone < joined
        for r in range(len(gaps)):
            for state in range(states):
                other = state ^ 3 << r
                if after[other] + gaps[r] < after[state] * (1 - 1e-13):
                    after[state] = after[other] + gaps[r]
                    turn[i, state] = turn[i, other] ^ 2 << r
        cost, after = after, cost
    chosen = np.empty(len(x), np.int64)
    state = 0
    for i in range(len(x) - 1, -1, -1):
        chosen[i] = turn[i, state]
        state ^= chosen[i] >> 1 ^ (chosen[i] >> 1) << 1 ^ (0 if chosen[i] & 1 else 1 << row[i])
    return chosen
