"""The observation: that of the menu, and then some more entries.

docs/adaptive.md defines them. All are 0 where they do not apply.
"""

import math

from mpmd_gym.actions import extension
from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.worths import until_next_instant
from mpmd_gym.actions.history import patience_seen
from mpmd_gym.actions.menu import observation as plain
from mpmd_gym.actions.menu.moves import PAIRS
from mpmd_gym.actions.menu.observation import names_in, numbers, versus
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import State
from mpmd_gym.support.compiled import Record, fields_of, hot, inlined, linked, record

OLDER = record(
    *fields_of(plain.OBSERVATION),
    *numbers("crowd first_instants first_crowds ties silence steadiness load backlog"),
    *numbers("delay_power patience max_wait max_distance group"),
    ("match", record(f4="age flow near_flow outsiders"), PAIRS),
)
_PLACE = ("f4", extension.PLACE_BITS)
OBSERVATION = record(
    *fields_of(OLDER),
    *numbers("queue_size crowd_size expected announced truth lead error"),
    ("heard", record(f4="first second"), PAIRS),
    ("phase", "f4", 2 * extension.HARMONICS),
    ("place", record(("first", *_PLACE), ("second", *_PLACE)), PAIRS),
)
OLDER_ENTRIES = {name: index for index, name in enumerate(names_in(OLDER, ""))}
ENTRIES = {name: index for index, name in enumerate(names_in(OBSERVATION, ""))}


@inlined
def _silence(history: Record, idle: float, wait_unit: float) -> float:
    """The chance that the present gap is a pause, once it has also cost something.

    That sets the odds of a pause against those of a usual gap that is so long.
    """
    usual = max(history.tick, min(history.longest / c.LONGEST_TO_USUAL, wait_unit))
    seen, (first, growth, most) = min(history.instants - 1, c.MOST_GAPS_SEEN), c.PAUSE_RARITY
    rarity = min(first + history.instants**2 / growth, most)
    odds = min(1 + idle / (seen * usual), c.MOST_GAP_ODDS) ** seen / rarity
    return odds / (1 + odds) * idle / (idle + wait_unit / 2)


@inlined
def _describe_queue(work: Workspace, state: State, out: Record) -> None:
    plain.describe(work, state, out)
    menu, episode = work.memory, state.episode
    history, variant = menu.history, episode.variant
    idle, others = episode.now - history.last, history.crowd - 1
    out.idle_to_gap = versus(idle, c.IDLE_HALF * history.tick) if idle > 0 else -1.0
    out.crowd = others / (others + c.CROWD_HALF)
    out.first_instants = 1 / history.instants
    crowd = history.surprise * others / (others + c.FIRST_CROWD_HALF)
    out.first_crowds = crowd * c.FIRST_CROWDS_FADE / (c.FIRST_CROWDS_FADE - 1 + history.instants**2)
    out.ties = 2 * until_next_instant(history) / menu.unit
    if history.gap:
        load = menu.wait_unit / (2 * history.gap)
        out.silence = _silence(history, idle, menu.wait_unit)
        out.steadiness = history.weight[-1] + history.weight[-2] - 1
        out.load = load / (load + c.LOAD_HALF)
        out.backlog = versus(float(episode.waiting), load + c.BACKLOG_PRIOR)
    else:
        out.silence = idle / (idle + c.FIRST_SILENCE_HALF * menu.wait_unit)
    out.delay_power = versus(variant.delay_power**2, 1.0)
    if variant.patience:
        out.patience = menu.wait_unit / (menu.wait_unit + patience_seen(episode, menu.wait_unit))
    out.max_wait = menu.wait_unit / (menu.wait_unit + variant.max_wait)
    out.max_distance = menu.unit / (menu.unit + variant.max_distance)
    out.group = math.log2(variant.group / 2) / c.GROUP_DOUBLINGS
    if menu.is_extended:
        _describe_extension(work, state, out)


@hot
def _describe_extension(work: Workspace, state: State, out: Record) -> None:
    menu, notes, episode = work.memory, work.notes, state.episode
    out.queue_size = min(math.log2(episode.waiting) / c.LOG_SIZE, 1.0)
    out.crowd_size = min(math.log2(menu.crowd) / c.LOG_SIZE, 1.0)
    if episode.issued:
        out.expected = episode.expected / (episode.expected + c.EXPECTED_HALF)
        out.announced, out.truth = min(menu.share, 1.0), menu.truth
        out.lead = menu.lead / (menu.lead + menu.wait_unit)
        out.error = menu.error / (menu.error + menu.wait_unit)
    extension.describe_phase(episode, out.phase)
    for slot in range(menu.pairs):
        u, v = plain.by_worth(notes, menu.older[slot], menu.younger[slot])
        extension.describe_place(state, notes[u].point, out.place[slot].first)
        extension.describe_place(state, notes[v].point, out.place[slot].second)


@linked
@hot
def describe_pairs(work: Workspace, state: State, out: Record) -> None:
    """A pair's `flow` is the surplus that lies on its first request's side of it, by that sign."""
    menu, notes, episode = work.memory, work.notes, state.episode
    _describe_queue(work, state, out)
    for slot in range(menu.pairs):
        u, v, match = notes[menu.older[slot]], notes[menu.younger[slot]], out.match[slot]
        match.age = versus(2 * episode.now - u.time - v.time, 2 * menu.wait_unit)
        if menu.is_extended and episode.issued:
            first, second = plain.by_worth(notes, menu.older[slot], menu.younger[slot])
            out.heard[slot].first = versus(notes[first].heard, 1.0)
            out.heard[slot].second = versus(notes[second].heard, 1.0)
        d = connection(state, u.point, v.point)
        if not (episode.variant.signed and d):
            continue
        flow = near = 0.0
        for other in notes[: episode.waiting]:
            to_u = connection(state, u.point, other.point)
            to_v = connection(state, v.point, other.point)
            side = u.sign * other.sign * (to_v - to_u) / (2 * d)
            flow += side
            near += side / (1 + ((to_u + to_v - d) / (c.DETOUR_HALF * menu.unit)) ** 2)
        match.flow = (flow - 1) / (abs(flow - 1) + c.FLOW_HALF)  # the pair itself makes up 1
        match.near_flow = (near - 1) / (abs(near - 1) + c.NEAR_FLOW_HALF)


@linked
@hot
def describe_groups(work: Workspace, state: State, out: Record) -> None:
    """A group is described as the pair of its oldest and youngest members, with its diameter."""
    menu, notes, episode = work.memory, work.notes, state.episode
    _describe_queue(work, state, out)
    size = int(episode.variant.group)
    reach = c.OUTSIDER_REACH * size * menu.unit
    out.parity = 1 - 2 * (episode.waiting % size == 0)
    for slot in range(menu.pairs):
        rows, match, ages, pull = menu.members[slot, :size], out.match[slot], 0.0, 0.0
        for row in rows:
            ages += episode.now - notes[row].time
        for other in notes[: episode.waiting]:
            far = 0.0
            for row in rows:
                far = max(far, connection(state, notes[row].point, other.point))
                if far > reach:
                    break
            is_member = False
            for row in rows:
                is_member |= row == other.row
            pull += 0.0 if is_member else max(1 - far / reach, 0.0) ** 4
        out.pair[slot].distance = versus(2 * menu.diameter[slot], size * menu.unit)
        match.age = versus(ages, size * menu.wait_unit)
        match.outsiders = pull / (pull + size / c.OUTSIDERS_HALF)
