"""The observation: that of the first candidate actions, and then some more entries.

docs/environments.md defines them. All are 0 where they do not apply.
"""

import math

import numpy as np

from mpmd_gym.interfaces.adaptive.worths import until_next_instant
from mpmd_gym.interfaces.candidates import observation as plain
from mpmd_gym.interfaces.candidates.menu import PAIRS
from mpmd_gym.interfaces.candidates.observation import names_in, numbers, versus
from mpmd_gym.interfaces.history import patience_seen
from mpmd_gym.simulator.costs import connection
from mpmd_gym.support.compiled import Record, hot, inlined

OBSERVATION = np.dtype(
    [
        *((name, plain.OBSERVATION[name]) for name in plain.OBSERVATION.names or ()),
        *numbers("crowd first_instants first_crowds ties silence steadiness load backlog"),
        *numbers("delay_power patience max_wait max_distance group"),
        ("match", numbers("age flow near_flow outsiders"), PAIRS),
    ]
)
ENTRIES = {name: index for index, name in enumerate(names_in(OBSERVATION, ""))}


@inlined
def _describe_queue(
    menu: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray, out: Record
) -> None:
    plain.describe(menu, episode, geometry, notes, out)
    history, variant = menu.history, episode.variant
    idle = episode.now - history.last
    out.idle_to_gap = versus(idle, 3 * history.tick) if idle > 0 else -1.0
    out.crowd = (history.crowd - 1) / (history.crowd + 7)
    out.first_instants = 1 / history.instants
    out.first_crowds = (
        history.surprise
        * (history.crowd - 1)
        / (history.crowd + 3)
        * 32
        / (31 + history.instants**2)
    )
    out.ties = 2 * until_next_instant(history) / menu.unit
    if history.gap:
        load = menu.wait_unit / (2 * history.gap)
        # The odds that this gap is a pause, against those of a usual gap that is so long.
        usual, seen = (
            max(history.tick, min(history.longest / 6, menu.wait_unit)),
            min(history.instants - 1, 64),
        )
        odds = min(1 + idle / (seen * usual), 1e4) ** seen / min(
            32 + history.instants**2 / 8, 4_096
        )
        out.silence = odds / (1 + odds) * idle / (idle + menu.wait_unit / 2)
        out.steadiness = history.weight[-1] + history.weight[-2] - 1
        out.load, out.backlog = load / (load + 32), versus(float(episode.waiting), load + 2)
    else:
        out.silence = idle / (idle + 4 * menu.wait_unit)
    out.delay_power = versus(variant.delay_power**2, 1.0)
    if variant.patience:
        out.patience = menu.wait_unit / (menu.wait_unit + patience_seen(episode, menu.wait_unit))
    out.max_wait = menu.wait_unit / (menu.wait_unit + variant.max_wait)
    out.max_distance = menu.unit / (menu.unit + variant.max_distance)
    out.group = math.log2(variant.group / 2) / 3


@hot
def describe_pairs(
    menu: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray, out: Record
) -> None:
    """A pair's `flow` is the surplus that lies on its first request's side of it, by that sign."""
    _describe_queue(menu, episode, geometry, notes, out)
    for slot in range(menu.pairs):
        u, v, match = notes[menu.older[slot]], notes[menu.younger[slot]], out.match[slot]
        match.age = versus(2 * episode.now - u.time - v.time, 2 * menu.wait_unit)
        d = connection(episode, geometry, u.point, v.point)
        if not (episode.variant.signed and d):
            continue
        flow = near = 0.0
        for other in notes[: episode.waiting]:
            to_u = connection(episode, geometry, u.point, other.point)
            to_v = connection(episode, geometry, v.point, other.point)
            side = u.sign * other.sign * (to_v - to_u) / (2 * d)
            flow += side
            near += side / (1 + ((to_u + to_v - d) / (4 * menu.unit)) ** 2)
        match.flow = (flow - 1) / (abs(flow - 1) + 2)  # the pair's own two requests make up 1
        match.near_flow = (near - 1) / (abs(near - 1) + 1)


@hot
def describe_groups(
    menu: Record, episode: Record, geometry: np.ndarray, notes: np.ndarray, out: Record
) -> None:
    """A group is described as the pair of its oldest and youngest members, with its diameter."""
    _describe_queue(menu, episode, geometry, notes, out)
    size = int(episode.variant.group)
    out.parity = 1 - 2 * (episode.waiting % size == 0)
    for slot in range(menu.pairs):
        rows, match, ages, pull = menu.members[slot, :size], out.match[slot], 0.0, 0.0
        for row in rows:
            ages += episode.now - notes[row].time
        for other in notes[: episode.waiting]:
            far = 0.0
            for row in rows:
                far = max(far, connection(episode, geometry, notes[row].point, other.point))
                if far > 2 * size * menu.unit:
                    break
            is_member = False
            for row in rows:
                is_member |= row == other.row
            pull += 0.0 if is_member else max(1 - far / (2 * size * menu.unit), 0.0) ** 4
        out.pair[slot].distance = versus(2 * menu.diameter[slot], size * menu.unit)
        match.age, match.outsiders = versus(ages, size * menu.wait_unit), pull / (pull + size / 4)
