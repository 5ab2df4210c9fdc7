"""What the -v1 actions add to the adaptive and the queue actions alike.

They have two more actions, which serve or hold a whole *crowd*: a batch arrival. They also see
which place is which, the phase of the period, and how good the notices have been.
"""

import math

import numpy as np

from mpmd_gym.engine import rules
from mpmd_gym.engine.state import Episode, RowMove, State, wait_until
from mpmd_gym.problem.metrics import kernel
from mpmd_gym.problem.variant import wait_costing
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Floats, Record, array

SERVE_ALL, HOLD = range(2)  # counted from the end of the older actions
KINDS = ("serve a crowd", "hold a crowd")
PLACE_BITS = 12
HARMONICS = 5  # of the period, each twice as quick as the one before
_CROWD = 3  # arrivals at one instant
_HOLD = 4.0  # times the longest wait, or times the wait that costs as much as a match
_FADING = 0.998  # for each arrival, the notices' record counts for this share
_DOUBT = 2.0  # made-up arrivals and notices, so that the first few prove little
_FIRST_SHARE = 0.5  # of those arrivals had a notice,
_FIRST_TRUTH = 0.8  # and so many of those notices came true

_TOTALS = 6
_ARRIVED, _ISSUED, _CAME, _WITHDRAWN, _LEADS, _ERRORS = range(_TOTALS)


class Extension(Record):
    """The part of an interface's memory that these actions use."""

    is_extended: int  # whether the -v1 actions are being played
    waits: int  # that were chosen since the last arrival
    timeout: float  # when the oldest request reaches the maximum wait
    batch_size: int  # how many requests came at the latest instant,
    instant: float  # and its time
    instants: int  # how many there have been,
    counted: int  # and how many arrivals
    serving: int  # whether all that can be matched are being matched
    share: float  # of the requests that had a notice
    truth: float  # the share of the notices that came true
    lead: float  # how long before they were due they were issued, on average,
    error: float  # and how early or late they came
    seen: Floats = array(_TOTALS)  # the episode's totals behind those four, when last read,
    faded: Floats = array(_TOTALS)  # and the same with the older ones counting less


@inlined
def begin(memory: Extension) -> None:
    memory.batch_size = memory.instants = memory.counted = memory.serving = 0
    memory.instant = -np.inf
    memory.share = memory.truth = memory.lead = memory.error = 0.0
    for i in range(len(memory.seen)):
        memory.seen[i] = memory.faded[i] = 0.0


@hot
def catch_up(memory: Extension, episode: Episode, latest: float) -> None:
    """Take in the arrivals, of which the latest came at that time, and the notices' record."""
    if episode.arrived > memory.counted:
        if latest > memory.instant:
            memory.batch_size = 0
            memory.instant = latest
            memory.instants = memory.instants + 1
        memory.batch_size += episode.arrived - memory.counted
        memory.counted = episode.arrived
        memory.serving = 0
    if not episode.issued:
        return
    fading = _FADING ** (episode.arrived - memory.seen[_ARRIVED])
    sums = memory.faded
    counts = episode.arrived, episode.issued, episode.came, episode.withdrawn
    for i in range(_TOTALS):
        total = float(counts[i]) if i < _LEADS else episode.leads if i == _LEADS else episode.errors
        sums[i] = sums[i] * fading + total - memory.seen[i]
        memory.seen[i] = total
    arrived = sums[_ARRIVED]
    issued = sums[_ISSUED]
    came = sums[_CAME]
    withdrawn = sums[_WITHDRAWN]
    memory.share = (came + _DOUBT * _FIRST_SHARE) / (arrived + _DOUBT)
    memory.truth = (came + _DOUBT * _FIRST_TRUTH) / (came + withdrawn + _DOUBT)
    memory.lead = max(sums[_LEADS], 0.0) / issued if issued else 0.0
    memory.error = sums[_ERRORS] / came if came else 0.0


@inlined
def is_legal(memory: Extension, episode: Episode, has_match: bool) -> bool:
    """Both actions need a match on offer, and a batch arrival at the latest instant."""
    is_crowd = memory.is_extended != 0 and memory.batch_size >= _CROWD
    return is_crowd and has_match and not rules.is_over(episode)


@inlined
def interpret(
    memory: Extension, episode: Episode, which: int, longest: float, width: float
) -> RowMove:
    """A hold is sized by the `longest` of the older waits, and the `width` of a match on offer."""
    if which == SERVE_ALL:
        memory.serving = 1
        return wait_until(episode.now)
    memory.waits += 1
    until = episode.now + _HOLD * max(longest, wait_costing(episode.variant, width))
    return wait_until(memory.timeout if episode.now < memory.timeout < until else until)


@inlined
def goes_on_serving(memory: Extension, episode: Episode, has_match: bool, width: float) -> bool:
    """Serving a crowd stops at a match that costs more than clearing its members."""
    if memory.serving and not (
        has_match and width <= episode.variant.group * episode.variant.penalty
    ):
        memory.serving = 0
    return memory.serving != 0


@inlined
def describe_phase(episode: Episode, out: np.ndarray) -> None:
    """The sine and the cosine of each harmonic."""
    if episode.period:
        angle = 2 * math.pi * (episode.now / episode.period % 1)
        sine = math.sin(angle)
        cosine = math.cos(angle)
        for i in range(HARMONICS):
            out[2 * i] = sine
            out[2 * i + 1] = cosine
            sine, cosine = 2 * sine * cosine, 1 - 2 * sine * sine


@hot
def describe_place(state: State, point: int, out: np.ndarray) -> None:
    """A code of ±1 that is the same for one place in every episode, and in a live queue.

    It is the point's number in binary. Coordinates are hashed instead, since their points are
    numbered anew each time. Trips have no code.
    """
    kind = state.episode.kind
    width = state.episode.width
    code = point
    if kind >= kernel.TRIPS:
        return
    if kind not in (kernel.MATRIX, kernel.TREE):
        axes = 1 if kind == kernel.LINE else width
        mixed = np.uint64(0)
        for word in state.geometry[point * axes : (point + 1) * axes].view(np.uint64):
            mixed = (mixed ^ word ^ word >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        code = int(np.int64(mixed >> np.uint64(64 - PLACE_BITS)))
    for bit in range(PLACE_BITS):
        out[bit] = 2 * (code >> bit & 1) - 1
