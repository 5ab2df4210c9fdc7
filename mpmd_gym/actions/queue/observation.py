"""The queue observation: the shown requests, their distances, and where requests have been coming.

It holds measurements only, and no advice. docs/queue.md defines each field. An empty slot is all 0.
"""

import math
from typing import Any

import numpy as np

from mpmd_gym.actions.history import patience_seen
from mpmd_gym.actions.queue.slots import PAIRS, REACHES, SLOTS
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import State
from mpmd_gym.problem.variant import wait_costing
from mpmd_gym.support.compiled import Record, hot, inlined, record

Fields = dict[str, tuple[tuple[int, ...], tuple[float, float]]]
MOST = 30.0  # no logarithm in the observation is larger
# Each field's shape and range. The first ones describe the whole queue.
FIELDS: Fields = {
    "waiting": ((), (0, MOST)),
    "surplus": ((), (-MOST, MOST)),
    "evidence": ((), (0, MOST)),
    "idle": ((), (0, MOST)),
    "recent_gap": ((), (0, MOST)),
    "penalty": ((), (0, MOST)),
    "delay_power": ((), (-MOST, MOST)),
    "patience": ((), (0, MOST)),
    "max_wait": ((), (0, MOST)),
    "max_distance": ((), (0, MOST)),
    "present": ((SLOTS,), (0, 1)),
    "age": ((SLOTS,), (0, MOST)),
    "time_left": ((SLOTS,), (0, MOST)),
    "sign": ((SLOTS,), (-1, 1)),
    "nearby": ((SLOTS, len(REACHES)), (0, 1)),
    "distance": ((SLOTS, SLOTS), (0, MOST)),
}


def layout(older: Fields, added: Fields) -> dict[str, Any]:
    """An interface's `observation`, its `ranges`, and the `size` of its older part."""
    fields = older | added
    return {
        "observation": record(*((name, "f4", shape) for name, (shape, _) in fields.items())),
        "ranges": {name: limits for name, (_, limits) in fields.items()},
        "size": sum(math.prod(shape) for shape, _ in older.values()),
    }


@inlined
def log(amount: float) -> float:
    return min(math.log(np.float32(1 + amount)), MOST)


@inlined
def of_time(memory: Record, time: float) -> float:
    """A length of time as the observation has it. An infinite one, a missing limit, is 0."""
    return log(time / memory.unit) if time < np.inf else 0.0


@inlined
def of_cost(memory: Record, episode: Record, cost: float) -> float:
    """A distance or a price as the observation has it: as the wait that would cost as much."""
    return of_time(memory, wait_costing(episode.variant, cost))


@inlined
def _describe_nearby(memory: Record, state: State, point: int, out: np.ndarray) -> None:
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
    total, per_arrival = 0.0, 1 / max(history.held - 1, 1)
    for reach in range(len(REACHES)):
        total += out[reach]
        out[reach] = min(total * per_arrival, 1.0)


@hot
def describe(work: Workspace, state: State, out: Record) -> None:
    memory, notes, episode = work.memory, work.notes, state.episode
    history, variant, surplus = memory.history, episode.variant, 0
    for row in range(episode.waiting if variant.signed else 0):
        surplus += notes[row].sign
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
        request = notes[memory.row[slot]]
        out.present[slot], out.sign[slot] = 1, request.sign
        out.age[slot] = of_time(memory, episode.now - request.time)
        out.time_left[slot] = of_time(memory, request.time + variant.max_wait - episode.now)
        _describe_nearby(memory, state, request.point, out.nearby[slot])
    for pair in range(memory.shown * (memory.shown - 1) // 2):
        i, j = PAIRS[pair, 0], PAIRS[pair, 1]
        out.distance[i, j] = out.distance[j, i] = of_cost(memory, episode, memory.distance[pair])
