"""What the -v1 queue actions also observe. docs/queue.md defines each field."""

import numpy as np

from mpmd_gym.actions import extension
from mpmd_gym.actions.queue import observation as plain
from mpmd_gym.actions.queue.slots import SLOTS, Work
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import State
from mpmd_gym.support.compiled import hot, inlined, linked
from mpmd_gym.support.compiled.records import Record, array

EXPECTED = 12  # open notices that are shown


class Added(Record):
    crowd: plain.Amount  # how many came at the latest instant,
    instants: plain.Amount  # and how many instants there have been
    announced: plain.Share  # the notices' record: see `Extension`
    truth: plain.Share
    lead: plain.Amount
    error: plain.Amount
    phase: plain.Signs = array(2 * extension.HARMONICS)
    place: plain.Signs = array(SLOTS, extension.PLACE_BITS)
    expected: plain.Shares = array(EXPECTED)  # by shown notice: whether there is one,
    due: plain.SignedAmounts = array(EXPECTED)  # how soon it is due,
    expected_sign: plain.Signs = array(EXPECTED)
    expected_distance: plain.Amounts = array(SLOTS, EXPECTED)  # to each slot,
    expected_apart: plain.Amounts = array(EXPECTED, EXPECTED)  # and to each other


class Observation(Added, plain.Observation):
    """The older fields come first."""


@inlined
def _choose_notices(work: Work, state: State, rows: np.ndarray, keys: np.ndarray) -> int:
    """Those that could be matched soonest and nearest: by the wait, plus the way to any slot."""
    memory = work.memory
    count = 0
    for row in range(state.episode.expected):
        notice = state.notices[row]
        nearest = np.inf
        for slot in range(memory.shown):
            point = work.features[memory.row[slot]].point
            nearest = min(nearest, connection(state, point, notice.point))
        key = nearest + max(notice.due - state.episode.now, 0.0)
        at = count
        while at and keys[at - 1] > key:
            keys[at] = keys[at - 1]
            rows[at] = rows[at - 1]
            at = at - 1
        keys[at] = key
        rows[at] = row
        count = min(count + 1, EXPECTED)
    return count


@hot
def describe(work: Work, state: State, out: Added) -> None:
    memory = work.memory
    features = work.features
    episode = state.episode
    out.crowd = plain.log(float(memory.batch_size))
    out.instants = plain.log(float(memory.instants))
    extension.describe_phase(episode, out.phase)
    for slot in range(memory.shown):
        extension.describe_place(state, features[memory.row[slot]].point, out.place[slot])
    out.announced = min(memory.share, 1.0)
    out.truth = memory.truth
    out.lead = plain.of_time(memory, memory.lead)
    out.error = plain.of_time(memory, memory.error)
    rows = work.scratch[0]
    for k in range(_choose_notices(work, state, rows, work.scratch[1])):
        notice = state.notices[int(rows[k])]
        left = notice.due - episode.now
        out.expected[k] = 1
        out.expected_sign[k] = notice.sign
        out.due[k] = np.sign(left) * plain.of_time(memory, abs(left))
        for slot in range(memory.shown):
            d = connection(state, features[memory.row[slot]].point, notice.point)
            out.expected_distance[slot, k] = plain.of_cost(memory, episode, d)
        for j in range(k):
            d = connection(state, state.notices[int(rows[j])].point, notice.point)
            out.expected_apart[j, k] = out.expected_apart[k, j] = plain.of_cost(memory, episode, d)


@linked
@hot
def describe_pairs(work: Work, state: State, out: Observation) -> None:
    plain.describe(work, state, out)
    if work.memory.is_extended:
        describe(work, state, out)
