"""The queue observation: the shown requests, their distances, and where requests have been coming.

It holds measurements only, and no advice. docs/queue.md defines each field. An empty slot is all 0.
"""

import math

import numpy as np

from mpmd_gym.interfaces.queue.slots import PAIRS, SLOTS
from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import Record, hot, inlined, wide

REACHES = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 256.0)  # in the unit
_MOST = 30.0  # no logarithm in the observation is larger
# Each field's shape and range. The first ones describe the whole queue.
_FIELDS = {
    "waiting": ((), (0, _MOST)),
    "surplus": ((), (-_MOST, _MOST)),
    "evidence": ((), (0, _MOST)),
    "idle": ((), (0, _MOST)),
    "recent_gap": ((), (0, _MOST)),
    "penalty": ((), (0, _MOST)),
    "present": ((SLOTS,), (0, 1)),
    "age": ((SLOTS,), (0, _MOST)),
    "sign": ((SLOTS,), (-1, 1)),
    "nearby": ((SLOTS, len(REACHES)), (0, 1)),
    "distance": ((SLOTS, SLOTS), (0, _MOST)),
}
OBSERVATION = np.dtype([(name, "f4", shape) for name, (shape, _) in _FIELDS.items()])
RANGES = {name: limits for name, (_, limits) in _FIELDS.items()}


@inlined
def _log(amount: float) -> float:
    return min(math.log(np.float32(1 + amount)), _MOST)


@inlined
def _describe_nearby(
    state: Record, episode: Record, geometry: np.ndarray, point: int, out: np.ndarray
) -> None:
    """The share of the other recent arrivals that came within each reach of a point."""
    history, per_unit = state.history, 1 / state.unit
    for i in range(history.sites):
        site = history.site[i]
        away = connection(episode, geometry, point, wide(site.point)) * per_unit
        first = 0
        for reach in REACHES:
            first += away > reach
        if first < len(REACHES):
            out[first] += site.count - (site.point == point)
    total, per_arrival = 0.0, 1 / max(history.held - 1, 1)
    for reach in range(len(REACHES)):
        total += out[reach]
        out[reach] = min(total * per_arrival, 1.0)


@hot
def describe(
    state: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray, out: Record
) -> None:
    history, per_unit, surplus = state.history, 1 / state.unit, 0
    for row in range(episode.waiting if episode.signed else 0):
        surplus += notes[row].sign
    out.waiting = _log(float(episode.waiting))
    out.surplus = math.copysign(_log(float(abs(surplus))), surplus)
    out.evidence = _log(float(history.held))
    out.idle = _log((episode.now - history.last) * per_unit)
    out.recent_gap = _log(history.slow_gap * per_unit)
    out.penalty = _log(episode.penalty * per_unit) if episode.penalty < np.inf else 0.0
    for slot in range(state.shown):
        request = notes[state.row[slot]]
        out.present[slot], out.sign[slot] = 1, request.sign
        out.age[slot] = _log((episode.now - request.time) * per_unit)
        _describe_nearby(state, episode, geometry, request.point, out.nearby[slot])
    for pair in range(state.shown * (state.shown - 1) // 2):
        i, j = PAIRS[pair, 0], PAIRS[pair, 1]
        out.distance[i, j] = out.distance[j, i] = _log(state.distance[pair] * per_unit)
