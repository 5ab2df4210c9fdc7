"""The observation: that of the candidate moves, and then some more entries.

docs/adaptive.md defines them. All are 0 where they do not apply.
"""

import math

from mpmd_gym.actions import extension
from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive import groups, pair_state, shared
from mpmd_gym.actions.adaptive.values import History, until_next_instant
from mpmd_gym.actions.candidate_moves import observation as plain
from mpmd_gym.actions.candidate_moves.moves import PAIRS
from mpmd_gym.actions.candidate_moves.observation import names_in, versus
from mpmd_gym.actions.history import patience_seen
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import State
from mpmd_gym.support.compiled import hot, inlined, linked
from mpmd_gym.support.compiled.records import Float32, Floats32, Record, Rows, array


class MatchSeen(Record):
    age: Float32
    flow: Float32  # with signs: the surplus on its first request's side,
    near_flow: Float32  # and the same among those who wait near it
    outsiders: Float32  # for groups: how many others wait near it


class OlderObservation(plain.Observation):
    """That of the -v0 envs."""

    crowd: Float32  # how many came at the latest instant
    first_instants: Float32  # whether the episode has only just begun,
    first_crowds: Float32  # and with large batches
    ties: Float32  # how much arrivals come together
    silence: Float32  # the chance that arrivals have paused
    steadiness: Float32  # of the arrival rate
    load: Float32  # how many requests are expected to wait,
    backlog: Float32  # and how many do, against that
    delay_power: Float32  # the variant
    patience: Float32
    max_wait: Float32
    max_distance: Float32
    group: Float32
    match: Rows[MatchSeen] = array(PAIRS)


class Heard(Record):
    """What the notices have multiplied the values of a pair's two requests by."""

    first: Float32
    second: Float32


class PlaceCodes(Record):
    first: Floats32 = array(extension.PLACE_BITS)
    second: Floats32 = array(extension.PLACE_BITS)


class Observation(OlderObservation):
    """Its fields' names are public, in `AdaptiveAgent.entries`."""

    queue_size: Float32  # on a logarithmic scale, as is the next
    crowd_size: Float32
    expected: Float32  # how many notices are open
    announced: Float32  # the notices' record: see `Extension`
    truth: Float32
    lead: Float32
    error: Float32
    heard: Rows[Heard] = array(PAIRS)
    phase: Floats32 = array(2 * extension.HARMONICS)
    place: Rows[PlaceCodes] = array(PAIRS)


OLDER_ENTRIES = {name: index for index, name in enumerate(names_in(OlderObservation.dtype, ""))}
ENTRIES = {name: index for index, name in enumerate(names_in(Observation.dtype, ""))}


@inlined
def _silence(history: History, idle: float, wait_unit: float) -> float:
    """The chance that the present gap is a pause, once it has also cost something.

    That sets the odds of a pause against those of a usual gap that is so long.
    """
    usual = max(history.rate.tick, min(history.rate.longest / c.LONGEST_TO_USUAL, wait_unit))
    seen = min(history.rate.instants - 1, c.MOST_GAPS_SEEN)
    (first, growth, most) = c.PAUSE_RARITY
    rarity = min(first + history.rate.instants**2 / growth, most)
    odds = min(1 + idle / (seen * usual), c.MOST_GAP_ODDS) ** seen / rarity
    return odds / (1 + odds) * idle / (idle + wait_unit / 2)


@inlined
def _describe_queue(work: shared.Work, state: State, out: Observation) -> None:
    plain.describe(work, state, work.memory.history.rate, work.memory.history.places, out)
    memory = work.memory
    episode = state.episode
    history = memory.history
    variant = episode.variant
    idle = episode.now - history.rate.last
    others = history.rate.batch_size - 1
    out.idle_to_gap = versus(idle, c.IDLE_HALF * history.rate.tick) if idle > 0 else -1.0
    out.crowd = others / (others + c.CROWD_HALF)
    out.first_instants = 1 / history.rate.instants
    crowd = history.rate.surprise * others / (others + c.FIRST_CROWD_HALF)
    out.first_crowds = (
        crowd * c.FIRST_CROWDS_FADE / (c.FIRST_CROWDS_FADE - 1 + history.rate.instants**2)
    )
    out.ties = 2 * until_next_instant(history) / memory.unit
    if history.rate.gap:
        load = memory.wait_unit / (2 * history.rate.gap)
        out.silence = _silence(history, idle, memory.wait_unit)
        out.steadiness = history.rate.weight[-1] + history.rate.weight[-2] - 1
        out.load = load / (load + c.LOAD_HALF)
        out.backlog = versus(float(episode.waiting), load + c.BACKLOG_PRIOR)
    else:
        out.silence = idle / (idle + c.FIRST_SILENCE_HALF * memory.wait_unit)
    out.delay_power = versus(variant.delay_power**2, 1.0)
    if variant.patience:
        out.patience = memory.wait_unit / (
            memory.wait_unit + patience_seen(episode, memory.wait_unit)
        )
    out.max_wait = memory.wait_unit / (memory.wait_unit + variant.max_wait)
    out.max_distance = memory.unit / (memory.unit + variant.max_distance)
    out.group = math.log2(variant.group / 2) / c.GROUP_DOUBLINGS
    if memory.is_extended:
        _describe_extension(work, state, out)


@hot
def _describe_extension(work: shared.Work, state: State, out: Observation) -> None:
    memory = work.memory
    features = work.features
    episode = state.episode
    out.queue_size = min(math.log2(episode.waiting) / c.LOG_SIZE, 1.0)
    out.crowd_size = min(math.log2(memory.batch_size) / c.LOG_SIZE, 1.0)
    if episode.issued:
        out.expected = episode.expected / (episode.expected + c.EXPECTED_HALF)
        out.announced = min(memory.share, 1.0)
        out.truth = memory.truth
        out.lead = memory.lead / (memory.lead + memory.wait_unit)
        out.error = memory.error / (memory.error + memory.wait_unit)
    extension.describe_phase(episode, out.phase)
    for slot in range(memory.pairs):
        u, v = plain.by_value(features, memory.older[slot], memory.younger[slot])
        extension.describe_place(state, features[u].point, out.place[slot].first)
        extension.describe_place(state, features[v].point, out.place[slot].second)


@linked
@hot
def describe_pairs(work: pair_state.Work, state: State, out: Observation) -> None:
    """A pair's `flow` is the surplus that lies on its first request's side of it, by that sign."""
    memory = work.memory
    features = work.features
    episode = state.episode
    _describe_queue(work, state, out)
    for slot in range(memory.pairs):
        u = features[memory.older[slot]]
        v = features[memory.younger[slot]]
        match = out.match[slot]
        match.age = versus(2 * episode.now - u.time - v.time, 2 * memory.wait_unit)
        if memory.is_extended and episode.issued:
            first, second = plain.by_value(features, memory.older[slot], memory.younger[slot])
            out.heard[slot].first = versus(features[first].heard, 1.0)
            out.heard[slot].second = versus(features[second].heard, 1.0)
        d = connection(state, u.point, v.point)
        if not (episode.variant.signed and d):
            continue
        flow = near = 0.0
        for other in features[: episode.waiting]:
            to_u = connection(state, u.point, other.point)
            to_v = connection(state, v.point, other.point)
            side = u.sign * other.sign * (to_v - to_u) / (2 * d)
            flow += side
            near += side / (1 + ((to_u + to_v - d) / (c.DETOUR_HALF * memory.unit)) ** 2)
        match.flow = (flow - 1) / (abs(flow - 1) + c.FLOW_HALF)  # the pair itself makes up 1
        match.near_flow = (near - 1) / (abs(near - 1) + c.NEAR_FLOW_HALF)


@linked
@hot
def describe_groups(work: groups.Work, state: State, out: Observation) -> None:
    """A group is described as the pair of its oldest and youngest members, with its diameter."""
    memory = work.memory
    features = work.features
    episode = state.episode
    _describe_queue(work, state, out)
    size = int(episode.variant.group)
    reach = c.OUTSIDER_REACH * size * memory.unit
    out.parity = 1 - 2 * (episode.waiting % size == 0)
    for slot in range(memory.pairs):
        rows = memory.members[slot, :size]
        match = out.match[slot]
        ages = 0.0
        pull = 0.0
        for row in rows:
            ages += episode.now - features[row].time
        for other in features[: episode.waiting]:
            far = 0.0
            for row in rows:
                far = max(far, connection(state, features[row].point, other.point))
                if far > reach:
                    break
            is_member = False
            for row in rows:
                is_member |= row == other.row
            pull += 0.0 if is_member else max(1 - far / reach, 0.0) ** 4
        out.pair[slot].distance = versus(2 * memory.diameter[slot], size * memory.unit)
        match.age = versus(ages, size * memory.wait_unit)
        match.outsiders = pull / (pull + size / c.OUTSIDERS_HALF)
