"""The candidate observation: numbers from -1 to 1 that describe the menu and have no unit.

docs/environments.md lists them. An absent candidate's entries are all 0.
"""

import numpy as np

from mpmd_gym.compiled import hot, inlined
from mpmd_gym.simulator.candidates import ACTIONS, CLEARS, PAIRS, is_legal, rank
from mpmd_gym.simulator.rules import Record, apart

OVERALL, PER_REQUEST = 13, 10
PER_PAIR = 3 + 2 * PER_REQUEST
PER_CLEAR = 2 + PER_REQUEST
FIRST_CLEAR_ENTRY = OVERALL + PAIRS * PER_PAIR
SIZE = FIRST_CLEAR_ENTRY + CLEARS * PER_CLEAR


@inlined
def _versus(a: float, b: float) -> float:
    """-1 when a is far below b, 0 when they are equal and 1 when it is far above."""
    return (a - b) / (a + b + 1e-300)


@hot
def _describe_request(
    episode: Record,
    queue: np.ndarray,
    table: np.ndarray,
    menu: Record,
    row: int,
    partner: int,
    out: np.ndarray,
) -> None:
    request = queue[row]
    best = partners = rivals = 0.0
    for other in range(episode.waiting):
        near = 1 - rank(episode, table, request, queue[other])
        near = 0.0 if (other == row) | (other == partner) else near
        fits = queue[other].sign + request.sign == 0
        pull = (near * near) * (near * near)
        best = max(best, near if fits else 0.0)
        partners += pull if fits else 0.0
        rivals += 0.0 if fits else pull
    out[0] = _versus(2 * request.worth, menu.unit)
    out[9] = _versus(4 * request.worth * request.worth, request.radius * request.radius)
    out[1] = _versus(request.inner * request.inner * 6, request.radius * request.radius)
    out[2] = _versus(request.outer * request.outer, request.radius * request.radius * 5)
    out[3] = 2 * request.home - 1
    out[4] = _versus(episode.now - request.time, menu.unit)
    out[5] = 2 * best - 1
    out[6] = _versus(partners, 0.03)
    out[7] = rivals / (rivals + 0.1)
    out[8] = request.sign * menu.surplus / (abs(menu.surplus) + 2)


@hot
def describe(
    episode: Record,
    queue: np.ndarray,
    table: np.ndarray,
    history: Record,
    menu: Record,
    out: np.ndarray,
    mask: np.ndarray,
) -> None:
    """Fill `out`, which must hold zeros, and the mask of legal actions."""
    unit, gap, idle = menu.unit, history.gap, episode.now - history.last
    out[0] = _versus(float(episode.waiting), 4.0)
    out[1] = 2 * (episode.waiting & 1) - 1
    out[2] = abs(menu.surplus) / (abs(menu.surplus) + 2)
    out[3] = _versus(4 * gap, unit)
    out[4] = _versus(history.quick_gap, gap)
    out[5] = _versus(history.slow_gap, gap)
    out[6] = _versus(idle, 3 * gap) if idle > 0 else -1.0
    out[7] = _versus(idle, unit)
    out[8] = _versus(float(history.held), 32.0)
    out[9] = 1 - 2 * history.sites / history.held
    out[10] = 2 * history.even - 1
    out[11] = unit / (unit + episode.penalty)
    out[12] = episode.signed
    for slot in range(menu.pairs):
        at = OVERALL + slot * PER_PAIR
        u, v = menu.older[slot], menu.younger[slot]
        if queue[v].worth * (1 - 1e-9) > queue[u].worth:
            u, v = v, u
        out[at] = 1 - menu.rank[slot]
        out[at + 1] = max(min(3 - 6 * menu.rank[slot], 1.0), -1.0)
        out[at + 2] = _versus(apart(episode, table, queue[u].point, queue[v].point), unit)
        _describe_request(episode, queue, table, menu, u, v, out[at + 3 :])
        _describe_request(episode, queue, table, menu, v, u, out[at + 3 + PER_REQUEST :])
    for slot in range(CLEARS):
        row, at = menu.clear[slot], FIRST_CLEAR_ENTRY + slot * PER_CLEAR
        if row >= 0:
            out[at] = 1
            out[at + 1] = _versus(queue[row].radius, episode.penalty)
            _describe_request(episode, queue, table, menu, row, row, out[at + 2 :])
    for action in range(ACTIONS):
        mask[action] = is_legal(menu, action)
