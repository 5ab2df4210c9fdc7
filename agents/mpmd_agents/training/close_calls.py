"""Learning from close calls: what it would have cost to choose otherwise.

Wherever a policy's two best actions score almost alike, the episode is forked. One copy makes the
move in question, and the other goes on with a slight dislike of it. Both meet the same arrivals, so
they soon have the same queue again, and the difference in their costs is all that the move did.
That is far less noisy than a reward, and it needs no critic.
"""

from typing import NamedTuple

import numpy as np

from mpmd_agents.dense_network import Layers, Network, choose, highest, room_for
from mpmd_gym import Instance
from mpmd_gym.interfaces.candidates.menu import ACTIONS, FIRST_CLEAR, FIRST_WAIT
from mpmd_gym.interfaces.driver import OVER, START, Driver, step_seat
from mpmd_gym.simulator import costs
from mpmd_gym.support.compiled import Record, compiled, hot, inlined, wide

_CLOSE = 0.5  # the difference in scores within which a call is close, and the size of the dislike
_SHORT = 24  # in a longer queue the copies take long to meet, so only some calls are tried
_MOST_WEIGHT = 30.0  # a call that is tried stands for those that are not, but for no more than this
_MOST = 8.0  # no difference counts for more than the cost of so many requests
_REAL, _MAKES, _SHUNS = range(3)  # the seats


class Calls(NamedTuple):
    """For each call: the observation, the two actions, and what their scores do to the cost."""

    seen: np.ndarray
    action: np.ndarray
    rival: np.ndarray
    slope: np.ndarray  # of the episode's cost, as a share of it, by the first score less the second


def close_calls(driver: Driver, network: Network, instance: Instance, end: str, seed: int) -> Calls:
    """Play an episode on a driver with three seats."""
    for seat in range(3):
        driver.load(seat, instance, end)
    seen = np.zeros((len(instance) + 1, driver.interface.size), np.float32)
    found, luck = np.zeros((4, len(instance))), np.random.default_rng(seed).random(len(instance))
    records = seen[-1].view(driver.interface.observation)
    count = _play(network, (driver.scratch, *driver.arrays), records, seen, luck, found)
    each = driver.costs(_REAL)["cost"] / len(instance) or 1.0
    action, rival, difference, weight = found[:, :count]
    slope = weight * np.clip(difference / each, -_MOST, _MOST) / (2 * _CLOSE * len(instance))
    return Calls(seen[:count], action.astype(int), rival.astype(int), slope)


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Unlike `@`, this sums in one order on any number of cores, so a seed gives one policy."""
    return np.einsum("ij,jk->ik", first, second)


def slopes(layers: Layers, calls: Calls) -> Layers:
    """How each weight of a network with one hidden layer changes the cost."""
    (weights, bias), (last, _) = layers
    hidden, rows = np.tanh(_product(calls.seen, weights) + bias), np.arange(len(calls.seen))
    outer = np.zeros((len(rows), last.shape[1]), np.float32)
    outer[rows, calls.action], outer[rows, calls.rival] = calls.slope, -calls.slope
    inner = _product(outer, last.T) * (1 - hidden**2)
    return [
        (_product(calls.seen.T, inner), inner.sum(0)),
        (_product(hidden.T, outer), outer.sum(0)),
    ]


@inlined
def _move(menu: Record, queue: np.ndarray, action: int) -> tuple[int, int]:
    """The ids of the youngest and the oldest request that a legal match or clear lets go."""
    if action >= FIRST_CLEAR:
        return queue[menu.clear[action - FIRST_CLEAR]].id, -1
    return queue[menu.younger[action]].id, queue[menu.older[action]].id


@inlined
def _is_wait(action: int) -> bool:
    return FIRST_WAIT <= action < FIRST_CLEAR


@hot
def _have_met(seats: np.ndarray, queues: np.ndarray) -> bool:
    one, other = seats[_MAKES].episode, seats[_SHUNS].episode
    if (one.arrived, one.waiting) != (other.arrived, other.waiting):
        return False
    differences = 0
    for row in range(one.waiting):
        differences += queues[_MAKES, row].id != queues[_SHUNS, row].id
    return not differences


@hot
def _owed(seat: Record, queue: np.ndarray, notes: np.ndarray, now: float) -> float:
    """A copy's cost up to a time, with the worths of those who still wait."""
    total = costs.so_far(seat.episode)[0] + costs.delay(seat.episode, queue, now)
    for note in notes[: seat.episode.waiting]:
        total += note.worth
    return total


@hot
def _difference(
    network: Network,
    arrays: tuple,
    call: tuple,
    records: np.ndarray,
    flat: np.ndarray,
    work: np.ndarray,
) -> float:
    """What the copy that makes a move pays more than the one that takes the rival action."""
    _, seats, queues, notes, _, _, masks = arrays
    real = seats[_REAL].episode
    shunned, last = (
        _move(seats[_REAL].state, queues[_REAL], call[0]),
        real.arrived + 4 * real.waiting + 32,
    )
    for copy in (_MAKES, _SHUNS):
        seats[copy] = seats[_REAL]
        for row in range(real.waiting):
            queues[copy, row], notes[copy, row] = queues[_REAL, row], notes[_REAL, row]
    one, other = seats[_MAKES].episode, seats[_SHUNS].episode
    first, second, seat = call[0], call[1], wide(_MAKES)  # their next actions, or -1 once over
    while True:
        action, following = first if seat == _MAKES else second, -1
        if step_seat(arrays, seat, action, records, flat) < OVER:
            choose(network, flat, masks[seat], work)
            values = work[0, :ACTIONS]
            for each in range(len(values) if seat == _SHUNS else 0):
                if masks[seat, each] and not _is_wait(each):
                    values[each] -= _CLOSE * (
                        _move(seats[seat].state, queues[seat], each) == shunned
                    )
            following = highest(values)
        first, second = (following, second) if seat == _MAKES else (first, following)
        if _have_met(seats, queues):
            now = max(one.now, other.now)
            own = costs.so_far(one)[0] + costs.delay(one, queues[_MAKES], now)
            return own - costs.so_far(other)[0] - costs.delay(other, queues[_SHUNS], now)
        if real.settle and max(one.arrived, other.arrived) == real.total:
            return 0.0
        is_late = one.arrived == other.arrived and one.arrived >= last and one.now == other.now
        if is_late or max(first, second) < 0:
            own = _owed(seats[_MAKES], queues[_MAKES], notes[_MAKES], one.now)
            return own - _owed(seats[_SHUNS], queues[_SHUNS], notes[_SHUNS], other.now)
        is_behind = (one.now, -one.waiting) < (other.now, -other.waiting)
        seat = _MAKES if second < 0 or (first >= 0 and is_behind) else _SHUNS


@compiled
def _play(
    network: Network,
    arrays: tuple,
    records: np.ndarray,
    seen: np.ndarray,
    luck: np.ndarray,
    found: np.ndarray,
) -> int:
    """Fill in the calls, and return their number. Each move is a call only the first time."""
    _, seats, queues, _, _, _, masks = arrays
    flat, work, count, best = seen[-1], room_for(network), 0, wide(START)
    tried = np.full((len(luck), 2), -2)  # for each request, the latest match and clear that were
    while step_seat(arrays, wide(_REAL), best, records, flat) < OVER:
        best, values = choose(network, flat, masks[_REAL], work), work[0, :ACTIONS]
        top, values[best] = values[best], -np.inf
        second = highest(values)
        action, rival = (second, best) if _is_wait(best) else (best, second)
        if top - values[second] >= _CLOSE or _is_wait(action) or count == len(luck):
            continue
        younger, older = _move(seats[_REAL].state, queues[_REAL], action)
        is_new, tried[younger, wide(older < 0)] = tried[younger, wide(older < 0)] != older, older
        one_in = max(seats[_REAL].episode.waiting / _SHORT, 1.0) ** 2
        if is_new and luck[younger] * one_in < 1:
            for i in range(len(flat)):
                seen[count, i] = flat[i]
            found[0, count], found[1, count] = action, rival
            found[3, count] = min(one_in, _MOST_WEIGHT)
            found[2, count] = _difference(network, arrays, (action, rival), records, flat, work)
            count += 1
    return count
