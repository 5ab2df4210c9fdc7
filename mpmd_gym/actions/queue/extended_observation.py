"""What the -v1 queue actions also observe. docs/queue.md defines each field."""

import numpy as np

from mpmd_gym.actions import extension
from mpmd_gym.actions.queue import observation as plain
from mpmd_gym.actions.queue.observation import MOST
from mpmd_gym.actions.queue.slots import SLOTS
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import State
from mpmd_gym.support.compiled import Record, hot, inlined, linked

EXPECTED = 12  # open notices that are shown

FIELDS: plain.Fields = {
    "crowd": ((), (0, MOST)),
    "instants": ((), (0, MOST)),
    "announced": ((), (0, 1)),
    "truth": ((), (0, 1)),
    "lead": ((), (0, MOST)),
    "error": ((), (0, MOST)),
    "phase": ((2 * extension.HARMONICS,), (-1, 1)),
    "place": ((SLOTS, extension.PLACE_BITS), (-1, 1)),
    "expected": ((EXPECTED,), (0, 1)),
    "due": ((EXPECTED,), (-MOST, MOST)),
    "expected_sign": ((EXPECTED,), (-1, 1)),
    "expected_distance": ((SLOTS, EXPECTED), (0, MOST)),
    "expected_apart": ((EXPECTED, EXPECTED), (0, MOST)),
}


@inlined
def _choose_notices(work: Workspace, state: State, rows: np.ndarray, keys: np.ndarray) -> int:
    """Those that could be matched soonest and nearest: by the wait, plus the way to any slot."""
    memory, count = work.memory, 0
    for row in range(state.episode.expected):
        notice, nearest = state.notices[row], np.inf
        for slot in range(memory.shown):
            point = work.notes[memory.row[slot]].point
            nearest = min(nearest, connection(state, point, notice.point))
        key, at = nearest + max(notice.due - state.episode.now, 0.0), count
        while at and keys[at - 1] > key:
            keys[at], rows[at], at = keys[at - 1], rows[at - 1], at - 1
        keys[at], rows[at], count = key, row, min(count + 1, EXPECTED)
    return count


@hot
def describe(work: Workspace, state: State, out: Record) -> None:
    memory, notes, episode = work.memory, work.notes, state.episode
    out.crowd, out.instants = plain.log(float(memory.crowd)), plain.log(float(memory.instants))
    extension.describe_phase(episode, out.phase)
    for slot in range(memory.shown):
        extension.describe_place(state, notes[memory.row[slot]].point, out.place[slot])
    out.announced, out.truth = min(memory.share, 1.0), memory.truth
    out.lead, out.error = plain.of_time(memory, memory.lead), plain.of_time(memory, memory.error)
    rows = work.scratch[0]
    for k in range(_choose_notices(work, state, rows, work.scratch[1])):
        notice = state.notices[int(rows[k])]
        left = notice.due - episode.now
        out.expected[k], out.expected_sign[k] = 1, notice.sign
        out.due[k] = np.sign(left) * plain.of_time(memory, abs(left))
        for slot in range(memory.shown):
            d = connection(state, notes[memory.row[slot]].point, notice.point)
            out.expected_distance[slot, k] = plain.of_cost(memory, episode, d)
        for j in range(k):
            d = connection(state, state.notices[int(rows[j])].point, notice.point)
            out.expected_apart[j, k] = out.expected_apart[k, j] = plain.of_cost(memory, episode, d)


@linked
@hot
def describe_pairs(work: Workspace, state: State, out: Record) -> None:
    plain.describe(work, state, out)
    if work.memory.is_extended:
        describe(work, state, out)
