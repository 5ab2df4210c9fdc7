"""Choosing disjoint groups from a list, by a beam search over the requests in order of arrival.

A *state* is a set of groups that covers all requests so far, and some later ones. States that cover
the same later ones are alike, and only the cheapest is kept. Costs are reduced costs, which makes
states that cover different requests comparable.
"""

import numpy as np

from mpmd_gym.support.compiled import hot, interruptible

_WORDS = 4  # of 64 bits: a state has a bit for each of the next requests, modulo their number
_ALONE = -1  # what a state did with a request, besides taking a group for it
_COVERED = -2


def choose(
    members: np.ndarray, reduced: np.ndarray, alone: np.ndarray, width: int, alarm: np.ndarray
) -> np.ndarray:
    """Some rows of `members`. Request i may be left out at the reduced cost `alone[i]`.

    If the `alarm` goes off, it chooses none.
    """
    fitting = np.flatnonzero(members[:, -1] - members[:, 0] < 64 * _WORDS)
    order = fitting[np.lexsort((reduced[fitting], members[fitting, 0]))]
    masks = np.zeros((len(order), _WORDS), np.int64)
    bits = members[order] % (64 * _WORDS)
    for column in bits.T:
        masks[np.arange(len(order)), column // 64] |= 1 << column % 64
    starts = np.searchsorted(members[order, 0], np.arange(len(alone) + 1))
    steps = _search(masks, reduced[order], starts, alone, width, alarm)
    return members[order[steps[steps >= 0]]]


@hot
def _cutoff(cost: np.ndarray, width: int) -> float:
    """A cost that about `width` of the states stay within."""
    low = np.inf
    high = -np.inf
    for each in cost:
        low = min(low, each)
        high = max(high, each)
    for _ in range(12 if len(cost) > width else 0):
        middle = (low + high) / 2
        within = 0
        for each in cost:
            within += each <= middle
        low, high = (low, middle) if within >= width else (middle, high)
    return high


@interruptible
def _search(
    masks: np.ndarray,
    reduced: np.ndarray,
    starts: np.ndarray,
    alone: np.ndarray,
    width: int,
    alarm: np.ndarray,
) -> np.ndarray:
    """For each request, the group that the best state took for it, if any."""
    room = 16 * width
    requests = len(alone)
    held = np.zeros((2 * width, _WORDS), np.int64)
    cost = np.zeros(2 * width)
    new_held = np.empty((room, _WORDS), np.int64)
    new_cost = np.empty(room)
    origin = np.empty((room, 2), np.int32)  # a new state's parent, and its step
    trail = np.empty((requests, 2 * width, 2), np.int32)
    count = 1
    table = np.empty(4 * room, np.int32)  # the new states, by a hash of what they cover
    for i in range(requests):
        if alarm[0]:
            return np.full(requests, _ALONE)
        word = i // 64 % _WORDS
        bit = 1 << i % 64
        new = 0
        cutoff = np.inf
        table[:] = -1
        for state in range(count):
            is_covered = held[state, word] & bit != 0
            for group in range(starts[i] - 1, starts[i] if is_covered else starts[i + 1]):
                step = group if group >= starts[i] else _COVERED if is_covered else _ALONE
                total = cost[state] + (reduced[step] if step >= 0 else alone[i] * (step == _ALONE))
                if new == room or (total > cutoff and step >= 0):
                    break
                clash = key = 0
                for w in range(_WORDS):
                    mask = masks[step, w] if step >= 0 else 0
                    clash |= held[state, w] & mask
                    new_held[new, w] = (held[state, w] | mask) & ~(bit if w == word else 0)
                    key = (key ^ new_held[new, w] ^ key >> 29) * 0x2545F4914F6CDD1D
                if clash or total > cutoff:
                    continue
                slot = _slot(table, new_held, new, (key ^ key >> 32) % len(table))
                if table[slot] < 0:
                    table[slot] = new
                    new_cost[new] = np.inf
                    new = new + 1
                    if new % (2 * width) == 0:
                        cutoff = _cutoff(new_cost[: new - 1], width)
                if total < new_cost[table[slot]]:
                    new_cost[table[slot]] = total
                    origin[table[slot], 0] = state
                    origin[table[slot], 1] = step
        cutoff = _cutoff(new_cost[:new], width)
        count = 0
        for state in range(new):
            if new_cost[state] <= cutoff and count < 2 * width:
                for w in range(_WORDS):
                    held[count, w] = new_held[state, w]
                trail[i, count, 0] = origin[state, 0]
                trail[i, count, 1] = origin[state, 1]
                cost[count] = new_cost[state]
                count = count + 1
    # At the end, one state is left
    steps = np.empty(requests, np.int64)
    state = 0
    for i in range(requests - 1, -1, -1):
        steps[i] = trail[i, state, 1]
        state = trail[i, state, 0]
    return steps


@hot
def _slot(table: np.ndarray, held: np.ndarray, state: int, slot: int) -> int:
    """Where the table has a state that covers the same requests, or else room for one."""
    while table[slot] >= 0:
        differs = 0
        for w in range(_WORDS):
            differs |= held[table[slot], w] ^ held[state, w]
        if not differs:
            break
        slot = (slot + 1) % len(table)
    return slot
