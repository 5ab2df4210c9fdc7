"""The observation: numbers from -1 to 1 that describe the candidate moves and have no unit.

docs/environments.md defines each entry. An absent candidate's entries are all 0.
"""

from collections.abc import Iterator

import numpy as np

from mpmd_gym.actions.candidate_moves.moves import (
    CLEARS,
    PAIRS,
    TIE,
    TINY,
    Estimates,
    Work,
    rank_of,
)
from mpmd_gym.actions.history import Counts, Gaps
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import NO_ROW, State
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Float32, Record, Rows, array


class RequestSeen(Record):
    worth: Float32  # its value, against the unit
    inner_radius: Float32  # both against its radius
    outer_radius: Float32
    home: Float32
    age: Float32
    best_other: Float32  # how good its best other partner is,
    partners: Float32  # and all of them together
    rivals: Float32  # the same for the requests of its own sign
    surplus: Float32  # whether its sign is in surplus
    worth_to_radius: Float32


class PairSeen(Record):
    closeness: Float32  # 1 less its rank
    margin: Float32  # whether its distance is below its two values
    distance: Float32
    first: RequestSeen  # the one with the greater value
    second: RequestSeen


class ClearSeen(Record):
    present: Float32
    radius: Float32  # against the penalty
    request: RequestSeen


class Observation(Record):
    """Its fields' names are public, in `CandidateAgent.entries`."""

    length: Float32  # of the queue
    parity: Float32
    surplus: Float32
    gap: Float32  # the mean time between arrivals,
    quick_gap: Float32  # and two more recent means against that
    slow_gap: Float32
    idle_to_gap: Float32  # the time since the last arrival, against the gap
    idle: Float32  # and against the unit of waits
    evidence: Float32  # how many arrivals the estimates rest on,
    repeats: Float32  # how often those were at the same points,
    evenness: Float32  # and how evenly they were spread
    penalty: Float32
    signed: Float32
    pair: Rows[PairSeen] = array(PAIRS)
    clear: Rows[ClearSeen] = array(CLEARS)


def names_in(dtype: np.dtype, name: str) -> Iterator[str]:
    if dtype.shape:
        for slot in range(dtype.shape[0]):
            yield from names_in(dtype.base, f"{name}{slot}")
    elif dtype.names:
        for field in dtype.names:
            yield from names_in(dtype[field], f"{name}.{field}".lstrip("."))
    else:
        yield name


ENTRIES = {name: index for index, name in enumerate(names_in(Observation.dtype, ""))}


@inlined
def versus(a: float, b: float) -> float:
    """-1 when a is far below b, 0 when they are equal and 1 when it is far above."""
    return (a - b) / (a + b + TINY)


@inlined
def by_value(features: Rows[Estimates], older: int, younger: int) -> tuple[int, int]:
    """A pair's first and second row: the first has the greater value."""
    return (
        (younger, older)
        if features[younger].value * TIE > features[older].value
        else (older, younger)
    )


@hot
def _describe_request(work: Work, state: State, row: int, partner: int, out: RequestSeen) -> None:
    request = work.features[row]
    features = work.features
    memory = work.memory
    best = partners = rivals = 0.0
    for other in range(state.episode.waiting):
        near = 1 - rank_of(state, request, features[other])
        near = 0.0 if (other == row) | (other == partner) else near
        may_pair = fits(features[other].sign, request.sign)
        pull = (near * near) * (near * near)
        best = max(best, near if may_pair else 0.0)
        partners += pull if may_pair else 0.0
        rivals += 0.0 if may_pair else pull
    square = request.radius * request.radius
    out.worth = versus(2 * request.value, memory.unit)
    out.inner_radius = versus(request.inner * request.inner * 6, square)
    out.outer_radius = versus(request.outer * request.outer, square * 5)
    out.home = 2 * request.home - 1
    out.age = versus(state.episode.now - request.time, memory.wait_unit)
    out.best_other = 2 * best - 1
    out.partners = versus(partners, 0.03)
    out.rivals = rivals / (rivals + 0.1)
    out.surplus = request.sign * memory.surplus / (abs(memory.surplus) + 2)
    out.worth_to_radius = versus(4 * request.value * request.value, square)


@hot
def describe(work: Work, state: State, gaps: Gaps, counts: Counts, out: Observation) -> None:
    memory = work.memory
    features = work.features
    episode = state.episode
    unit = memory.unit
    gap = gaps.gap
    idle = episode.now - gaps.last
    out.length = versus(float(episode.waiting), 4.0)
    out.parity = 2 * (episode.waiting & 1) - 1
    out.surplus = abs(memory.surplus) / (abs(memory.surplus) + 2)
    out.gap = versus(4 * gap, memory.wait_unit)
    out.quick_gap = versus(gaps.quick_gap, gap)
    out.slow_gap = versus(gaps.slow_gap, gap)
    out.idle_to_gap = versus(idle, 3 * gap) if idle > 0 else -1.0
    out.idle = versus(idle, memory.wait_unit)
    out.evidence = versus(float(counts.held), 32.0)
    out.repeats = 1 - 2 * counts.sites / counts.held
    out.evenness = 2 * counts.even - 1
    out.penalty = unit / (unit + episode.variant.penalty)
    out.signed = episode.variant.signed
    for slot in range(memory.pairs):
        pair = out.pair[slot]
        u, v = by_value(features, memory.older[slot], memory.younger[slot])
        pair.closeness = 1 - memory.rank[slot]
        pair.margin = max(min(3 - 6 * memory.rank[slot], 1.0), -1.0)
        pair.distance = versus(connection(state, features[u].point, features[v].point), unit)
        _describe_request(work, state, u, v, pair.first)
        _describe_request(work, state, v, u, pair.second)
    for slot in range(CLEARS):
        row = memory.clear[slot]
        clear = out.clear[slot]
        if row != NO_ROW:
            clear.present = 1
            clear.radius = versus(features[row].radius, episode.variant.penalty)
            _describe_request(work, state, row, row, clear.request)
