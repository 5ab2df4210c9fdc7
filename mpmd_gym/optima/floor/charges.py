"""What each pair, and each request alone, costs under an information-relaxation penalty.

The optimum sees the future. The penalty charges each wait for how much better the next arrival was
than could be expected, its *luck*, which takes that advantage away.
"""

from typing import NamedTuple

import numpy as np

from mpmd_gym.optima.floor.values import gain
from mpmd_gym.problem.metrics.kernel import Space, distance
from mpmd_gym.problem.variant import Packed, fits, is_linear
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Record, Rows

STRIDE = 16  # arrivals


class Charged(Record):
    """A request."""

    point: int
    sign: int
    level: int  # the row of values that is used when it arrives
    last: int  # the last arrival for which it is charged
    time: float
    deadline: float
    gap: float  # the mean gap between arrivals, when it arrives
    risk: float  # for each unit of time: what giving up would add to its value
    given_up: float  # what it pays if it reaches its deadline
    cap: float  # what it may leave for at any time
    lowest: float  # the least that its charges ever add up to
    alone: float  # the least of its ways out without a partner


class Luck(NamedTuple):
    """An arrival's luck for a request is a sum of terms: a weight times its gain less the mean.

    So the luck averages 0 over the places at which it may arrive.
    """

    terms: np.ndarray  # by term: the reach of its gain, and its weights for a partner and a rival
    value: np.ndarray  # by level and point
    mean: np.ndarray  # of the gain, by level, request and term
    scale: np.ndarray  # of all weights, by level and request


class Work(NamedTuple):
    """Room for the charges of the latest requests, and for the pairs that are found."""

    charged: np.ndarray  # a ring of rows: a request's charges up to each of the next arrivals
    onward: np.ndarray  # for each row and each `STRIDE` of it: its least charge from there on
    apart: np.ndarray  # one request's distance to each of them
    first: np.ndarray
    second: np.ndarray
    cost: np.ndarray


@hot
def fill(
    variants: Rows[Packed], space: Space, requests: Rows[Charged], luck: Luck, work: Work
) -> int:
    """Note each request's cost `alone`, and list the pairs that cost less than both alone.

    Returns the number of pairs, which may be more than there was room for.
    """
    variant = variants[0]
    count = 0
    size = len(work.charged)
    dearest = 0.0
    for own in requests:
        dearest = max(dearest, own.cap)
    for i in range(len(requests) - 1, -1, -1):  # so that the later ones' rows are there
        _charge(variant, space, requests, i, luck, work, dearest)
        own = requests[i]
        _note_least_onward(work.charged[i % size, : own.last - i + 1], work.onward[i % size])
        for j in range(i + 1, own.last + 1):
            other = requests[j]
            apart = work.apart[j - i]
            least = np.inf
            most = own.alone + other.alone - apart
            is_legal = fits(own.sign, other.sign) and apart <= variant.max_distance
            if is_legal and own.lowest + other.lowest < most:
                least = _least_together(work, i, j, min(own.last, other.last), most)
            if least < most:
                if count < len(work.cost):
                    work.first[count] = i
                    work.second[count] = j
                    work.cost[count] = apart + least
                count += 1
    return count


@inlined
def _note_least_onward(row: np.ndarray, onward: np.ndarray) -> None:
    least = np.inf
    for k in range(len(row) - 1, -1, -1):
        least = min(least, row[k])
        onward[k // STRIDE] = least


@inlined
def _least_together(work: Work, i: int, j: int, last: int, most: float) -> float:
    """Two requests' least charges at one moment, if that is below `most`.

    Charges mostly rise, so the search ends as soon as no later moment can be cheaper.
    """
    older = i % len(work.charged)
    younger = j % len(work.charged)
    least = most
    for start in range(j, last + 1, STRIDE):
        bound = work.onward[older, (start - i) // STRIDE]
        bound += work.onward[younger, (start - j) // STRIDE]
        if bound >= least:
            break
        for moment in range(start, min(start + STRIDE, last + 1)):
            least = min(least, work.charged[older, moment - i] + work.charged[younger, moment - j])
    return least


@inlined
def _charge(
    variant: Packed,
    space: Space,
    requests: Rows[Charged],
    i: int,
    luck: Luck,
    work: Work,
    dearest: float,
) -> None:
    """Fill in a request's row, up to its deadline or until no partner could be worth the wait."""
    own = requests[i]
    row = work.charged[i % len(work.charged)]
    k = i
    row[0] = 0.0
    own.lowest = 0.0
    own.alone = np.inf
    while k + 1 < len(requests) and own.alone == np.inf:
        so_far = row[k - i]
        other = requests[k + 1]
        if other.time > own.deadline:
            own.alone = so_far + own.given_up
        elif so_far > own.cap + dearest or k + 1 - i == len(row):
            own.alone = so_far - dearest
        else:
            k += 1
            apart = distance(space.kind, space.width, space.geometry, own.point, other.point)
            luckier = _luck(variant, own, other, i, apart, luck)
            so_far += _waiting(variant, own, other) * (1 + luckier)
            row[k - i] = so_far
            work.apart[k - i] = apart
            own.lowest = min(own.lowest, so_far)
    if k + 1 == len(requests) and own.deadline < np.inf:
        own.alone = min(own.alone, row[k - i] + own.given_up)
    own.last = k
    own.alone = min(own.alone, own.lowest + own.cap)


@inlined
def _waiting(variant: Packed, own: Charged, arrival: Charged) -> float:
    """What a request's wait costs in one mean gap, at the rate that it has when another arrives."""
    power = variant.delay_power
    rate = 1.0 if is_linear(variant) else power * (arrival.time - own.time) ** (power - 1)
    return (rate + own.risk) * arrival.gap


@inlined
def _luck(
    variant: Packed, own: Charged, arrival: Charged, i: int, apart: float, luck: Luck
) -> float:
    level = arrival.level
    total = 0.0
    values = luck.value[level, own.point] + luck.value[level, arrival.point]
    for term in range(len(luck.terms)):
        gained = gain(luck.terms[term, 0] * values, apart, variant.max_distance)
        weight = luck.terms[term, 1 if fits(own.sign, arrival.sign) else 2]
        total += weight * (gained - luck.mean[level, i, term])
    return total * luck.scale[level, i]
