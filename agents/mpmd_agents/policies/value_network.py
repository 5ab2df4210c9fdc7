"""The network that reads raw history, and gives a request's value. Training has a twin in torch.

It gets the latest arrivals, each measured from the request. An encoder turns each arrival into a
code. The codes are pooled by their sum and by their maximum, and a head turns that into the value.
Lengths count in the mean gap between those arrivals, the *unit*.
"""

import math
from typing import NamedTuple

import numpy as np

from mpmd_gym import Instance
from mpmd_gym.support.compiled import compiled, hot, inlined, linked
from mpmd_gym.support.compiled.records import Rows, blank
from mpmd_gym.support.random_numbers import below, generator
from mpmd_gym.toolkit.learning import Arrival
from mpmd_gym.toolkit.rules import Space, between

MEASURES = 5  # of each arrival:
DISTANCE = 0  # from the request,
AGE = 1
RECURS = 2  # how soon its moment of the period comes round again,
RECURRED = 3  # how long ago it last did,
SIDE = 4  # and the product of its sign and the request's
CONTEXT = 2  # numbers for the head alone: how few the arrivals are, and how low the penalty is
MOST_LOG = 12.0  # the head gives the logarithm of the value in units, up to this
_HALF = 3.0  # units: the length that is measured as ½
_FIRST_LOOK = 0.5  # units of silence after which values are worked out again,
_LOOK_GROWTH = 4.0  # and then each time that the silence has grown so many times as long


class Setting(NamedTuple):
    """What the measurements need to know besides the arrivals."""

    usual_gap: float  # in training. It stands in for one more gap, so that the unit is never 0.
    period: float  # or 0
    penalty: float  # or infinity
    distance_scale: float  # distances count in so many units


class Weights(NamedTuple):
    """Each layer has a row for each input, and a last one for its biases."""

    first: np.ndarray  # the encoder's two layers
    second: np.ndarray
    hidden: np.ndarray  # and the head's
    last: np.ndarray

    @staticmethod
    def shapes(width: int) -> list[tuple[int, int]]:
        """`width` is that of the head. A code is half as long."""
        code = (width + 1) // 2
        return [
            (MEASURES + 1, code),
            (code + 1, code),
            (2 * code + CONTEXT + 1, width),
            (width + 1, 1),
        ]


class Scratch(NamedTuple):
    """Room for one valuation. In the first three, each column is an arrival."""

    measures: np.ndarray
    inner: np.ndarray
    codes: np.ndarray
    pooled: np.ndarray  # the sums, the maxima, and the context

    @classmethod
    def of(cls, weights: Weights, history: int) -> "Scratch":
        code = weights.first.shape[1]
        tables = (np.zeros((rows, history), np.float32) for rows in (MEASURES, code, code))
        measures, inner, codes = tables
        return cls(measures, inner, codes, np.zeros(2 * code + CONTEXT, np.float32))


def arrivals_of(instance: Instance) -> Rows[Arrival]:
    arrivals = blank(Arrival, len(instance))
    arrivals["time"] = instance.time
    arrivals["point"] = instance.point
    arrivals["sign"] = instance.signs
    return arrivals


@inlined
def unit_of(window: Rows[Arrival], setting: Setting) -> float:
    return (window[-1].time - window[0].time + setting.usual_gap) / len(window)


@inlined
def next_look(silence: float, unit: float) -> float:
    """How long a silence will have lasted when the values are next worked out."""
    return max(_FIRST_LOOK * unit, _LOOK_GROWTH * silence)


@inlined
def squeezed(length: float, unit: float) -> float:
    """1 for no length at all, and toward 0 for a long one."""
    return 1 / (1 + length / (_HALF * unit))


@inlined
def measure_age(age: float, unit: float, period: float, measures: np.ndarray) -> None:
    """Of one arrival."""
    measures[AGE] = squeezed(age, unit)
    if period:
        since = age - period * math.floor(age / period)
        measures[RECURS] = squeezed(max(period - since, 0.0), unit)
        measures[RECURRED] = squeezed(max(since, 0.0), unit)


@linked
@hot
def measure_times(
    window: Rows[Arrival], now: float, setting: Setting, measures: np.ndarray, context: np.ndarray
) -> None:
    """The inputs that are the same for all requests. The window has its oldest arrival first."""
    unit = unit_of(window, setting)
    for i in range(len(window)):
        measure_age(now - window[i].time, unit, setting.period, measures[:, i])
    context[0] = 4 / (len(window) + 3)
    context[1] = 1 / (1 + setting.penalty / (4 * unit))


@linked
@hot
def measure_places(
    window: Rows[Arrival],
    space: Space,
    setting: Setting,
    point: int,
    sign: int,
    measures: np.ndarray,
) -> None:
    """The inputs that depend on the request."""
    unit = unit_of(window, setting) * setting.distance_scale
    for i in range(len(window)):
        measures[DISTANCE, i] = squeezed(between(space, point, window[i].point), unit)
        measures[SIDE, i] = sign * window[i].sign


@linked
@compiled
def shuffle(window: Rows[Arrival], seed: int, out: Rows[Arrival]) -> None:
    """The same places and gaps, each in a random order. The first and the last time stay."""
    state = generator(seed, 19)
    count = len(window)
    for i in range(count):  # for now, each `time` is the gap before that arrival
        out[i] = window[i]
        out[i].time -= window[max(i - 1, 0)].time
    for i in range(1, count):
        own = out[i]
        other = out[1 + below(state, i)]
        own.time, other.time = other.time, own.time
        other = out[below(state, i + 1)]
        own.point, other.point = other.point, own.point
        own.sign, other.sign = other.sign, own.sign
    time = window[0].time
    for i in range(count):
        time = min(time + out[i].time, window[-1].time)
        out[i].time = time


@inlined
def _encode(weights: np.ndarray, given: np.ndarray, out: np.ndarray) -> None:
    """One layer, for all arrivals side by side."""
    for j in range(len(out)):
        row = out[j]
        for k in range(len(row)):
            row[k] = weights[-1, j]
        for i in range(len(given)):
            weight = weights[i, j]
            inputs = given[i]
            for k in range(len(row)):
                row[k] += weight * inputs[k]
        for k in range(len(row)):
            row[k] = max(row[k], np.float32(0))


@linked
@hot
def value_in_units(weights: Weights, scratch: Scratch, count: int) -> float:
    """For the first `count` arrivals, whose measures and context are in the scratch."""
    _encode(weights.first, scratch.measures, scratch.inner)
    _encode(weights.second, scratch.inner, scratch.codes)
    code, history = scratch.codes.shape
    pooled = scratch.pooled
    for j in range(code):
        total = np.float32(0)
        most = np.float32(0)
        for each in scratch.codes[j, :count]:
            total += each
            most = max(most, each)
        pooled[j] = math.log(1 + total * history / count)
        pooled[code + j] = most
    output = float(weights.last[-1, 0])
    for j in range(weights.hidden.shape[1]):
        hidden = weights.hidden[-1, j]
        for i in range(len(pooled)):
            hidden += pooled[i] * weights.hidden[i, j]
        output += max(hidden, 0.0) * weights.last[j, 0]
    return math.exp(output if output < MOST_LOG else MOST_LOG)
