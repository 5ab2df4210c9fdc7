"""The queue observation: the shown requests, their distances, and where requests have been coming.

It holds measurements only, and no advice. docs/queue.md defines each field. An empty slot is all 0.
"""

import math
from typing import Annotated, Any, get_args, get_type_hints

import numpy as np

from mpmd_gym.actions.history import patience_seen
from mpmd_gym.actions.queue.slots import PAIRS, REACHES, SLOTS, Memory, Work
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import Episode, State
from mpmd_gym.problem.variant import wait_costing
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Float32, Floats32, Record, array

MOST = 30.0  # no logarithm in the observation is larger
# The types of the fields, each with its range.
Amount = Annotated[Float32, (0, MOST)]
SignedAmount = Annotated[Float32, (-MOST, MOST)]
Share = Annotated[Float32, (0, 1)]
Amounts = Annotated[Floats32, (0, MOST)]
SignedAmounts = Annotated[Floats32, (-MOST, MOST)]
Shares = Annotated[Floats32, (0, 1)]
Signs = Annotated[Floats32, (-1, 1)]


class Observation(Record):
    """Its fields are the keys of the env's dictionary. The first ones describe the whole queue."""

    waiting: Amount
    surplus: SignedAmount  # the sum of the signs
    evidence: Amount  # how many arrivals are remembered
    idle: Amount  # the time since the last one
    recent_gap: Amount
    penalty: Amount  # the variant
    delay_power: SignedAmount
    patience: Amount
    max_wait: Amount
    max_distance: Amount
    present: Shares = array(SLOTS)  # whether a slot is filled
    age: Amounts = array(SLOTS)
    time_left: Amounts = array(SLOTS)
    sign: Signs = array(SLOTS)
    nearby: Shares = array(SLOTS, len(REACHES))  # of the remembered arrivals, within each reach
    distance: Amounts = array(SLOTS, SLOTS)


def layout(older: type[Record], whole: type[Record]) -> dict[str, Any]:
    """An interface's `observation`, its `ranges`, and the `size` of its older part."""
    hints = get_type_hints(whole, include_extras=True)
    ranges = {name: get_args(hints[name])[-1] for name in whole.dtype.names or ()}
    return {"observation": whole.dtype, "ranges": ranges, "size": older.dtype.itemsize // 4}


@inlined
def log(amount: float) -> float:
    return min(math.log(np.float32(1 + amount)), MOST)


@inlined
def of_time(memory: Memory, time: float) -> float:
    """A length of time as the observation has it. An infinite one, a missing limit, is 0."""
    return log(time / memory.unit) if time < np.inf else 0.0


@inlined
def of_cost(memory: Memory, episode: Episode, cost: float) -> float:
    """A distance or a penalty as the observation has it: as the wait that would cost as much."""
    return of_time(memory, wait_costing(episode.variant, cost))


@inlined
def _describe_nearby(memory: Memory, state: State, point: int, out: np.ndarray) -> None:
    """The share of the other recent arrivals that came within each reach of a point."""
    history = memory.history
    for i in range(history.sites):
        site = history.site[i]
        away = connection(state, point, site.point)
        first = 0
        for reach in range(len(REACHES)):
            first += away > memory.reach[reach]
        if first < len(REACHES):
            out[first] += site.count - (site.point == point)
    total = 0.0
    per_arrival = 1 / max(history.held - 1, 1)
    for reach in range(len(REACHES)):
        total += out[reach]
        out[reach] = min(total * per_arrival, 1.0)


@hot
def describe(work: Work, state: State, out: Observation) -> None:
    memory = work.memory
    features = work.features
    episode = state.episode
    history = memory.history
    variant = episode.variant
    surplus = 0
    for row in range(episode.waiting if variant.signed else 0):
        surplus += features[row].sign
    out.waiting = log(float(episode.waiting))
    out.surplus = math.copysign(log(float(abs(surplus))), surplus)
    out.evidence = log(float(history.held))
    out.idle = of_time(memory, episode.now - history.last)
    out.recent_gap = of_time(memory, history.slow_gap)
    out.penalty = of_cost(memory, episode, variant.penalty)
    if not variant.is_in_paper:
        out.delay_power = math.log(variant.delay_power)
        out.max_wait = of_time(memory, variant.max_wait)
        out.max_distance = of_cost(memory, episode, variant.max_distance)
    if variant.patience:
        out.patience = of_time(memory, patience_seen(episode, memory.unit))
    for slot in range(memory.shown):
        request = features[memory.row[slot]]
        out.present[slot] = 1
        out.sign[slot] = request.sign
        out.age[slot] = of_time(memory, episode.now - request.time)
        out.time_left[slot] = of_time(memory, request.time + variant.max_wait - episode.now)
        _describe_nearby(memory, state, request.point, out.nearby[slot])
    for pair in range(memory.shown * (memory.shown - 1) // 2):
        i, j = PAIRS[pair, 0], PAIRS[pair, 1]
        out.distance[i, j] = out.distance[j, i] = of_cost(memory, episode, memory.distance[pair])
