"""The menu's observation: numbers from -1 to 1 that describe the menu and have no unit.

docs/environments.md defines each entry. An absent candidate's entries are all 0.
"""

from collections.abc import Iterator

import numpy as np

from mpmd_gym.actions.menu.moves import CLEARS, PAIRS, TIE, TINY, rank_of
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.engine.state import NO_ROW, State
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import Record, hot, inlined, record


def numbers(names: str) -> list[tuple[str, str]]:
    return [(name, "f4") for name in names.split()]


_REQUEST = record(
    f4="worth inner_radius outer_radius home age best_other partners rivals surplus worth_to_radius"
)
_PAIR = record(*numbers("closeness margin distance"), ("first", _REQUEST), ("second", _REQUEST))
_CLEAR = record(*numbers("present radius"), ("request", _REQUEST))
OBSERVATION = record(
    *numbers("length parity surplus gap quick_gap slow_gap idle_to_gap idle"),
    *numbers("evidence repeats evenness penalty signed"),
    ("pair", _PAIR, PAIRS),
    ("clear", _CLEAR, CLEARS),
)


def names_in(dtype: np.dtype, name: str) -> Iterator[str]:
    if dtype.shape:
        for slot in range(dtype.shape[0]):
            yield from names_in(dtype.base, f"{name}{slot}")
    elif dtype.names:
        for field in dtype.names:
            yield from names_in(dtype[field], f"{name}.{field}".lstrip("."))
    else:
        yield name


ENTRIES = {name: index for index, name in enumerate(names_in(OBSERVATION, ""))}


@inlined
def versus(a: float, b: float) -> float:
    """-1 when a is far below b, 0 when they are equal and 1 when it is far above."""
    return (a - b) / (a + b + TINY)


@inlined
def by_worth(notes: np.ndarray, older: int, younger: int) -> tuple[int, int]:
    """A pair's first and second row: the first has the greater worth."""
    return (younger, older) if notes[younger].worth * TIE > notes[older].worth else (older, younger)


@hot
def _describe_request(work: Workspace, state: State, row: int, partner: int, out: Record) -> None:
    menu, notes, request = work.memory, work.notes, work.notes[row]
    best = partners = rivals = 0.0
    for other in range(state.episode.waiting):
        near = 1 - rank_of(state, request, notes[other])
        near = 0.0 if (other == row) | (other == partner) else near
        may_pair = fits(notes[other].sign, request.sign)
        pull = (near * near) * (near * near)
        best = max(best, near if may_pair else 0.0)
        partners += pull if may_pair else 0.0
        rivals += 0.0 if may_pair else pull
    square = request.radius * request.radius
    out.worth = versus(2 * request.worth, menu.unit)
    out.inner_radius = versus(request.inner * request.inner * 6, square)
    out.outer_radius = versus(request.outer * request.outer, square * 5)
    out.home = 2 * request.home - 1
    out.age = versus(state.episode.now - request.time, menu.wait_unit)
    out.best_other = 2 * best - 1
    out.partners = versus(partners, 0.03)
    out.rivals = rivals / (rivals + 0.1)
    out.surplus = request.sign * menu.surplus / (abs(menu.surplus) + 2)
    out.worth_to_radius = versus(4 * request.worth * request.worth, square)


@hot
def describe(work: Workspace, state: State, out: Record) -> None:
    menu, notes, episode, history = work.memory, work.notes, state.episode, work.memory.history
    unit, gap, idle = menu.unit, history.gap, episode.now - history.last
    out.length = versus(float(episode.waiting), 4.0)
    out.parity = 2 * (episode.waiting & 1) - 1
    out.surplus = abs(menu.surplus) / (abs(menu.surplus) + 2)
    out.gap = versus(4 * gap, menu.wait_unit)
    out.quick_gap = versus(history.quick_gap, gap)
    out.slow_gap = versus(history.slow_gap, gap)
    out.idle_to_gap = versus(idle, 3 * gap) if idle > 0 else -1.0
    out.idle = versus(idle, menu.wait_unit)
    out.evidence = versus(float(history.held), 32.0)
    out.repeats = 1 - 2 * history.sites / history.held
    out.evenness = 2 * history.even - 1
    out.penalty = unit / (unit + episode.variant.penalty)
    out.signed = episode.variant.signed
    for slot in range(menu.pairs):
        pair, (u, v) = out.pair[slot], by_worth(notes, menu.older[slot], menu.younger[slot])
        pair.closeness = 1 - menu.rank[slot]
        pair.margin = max(min(3 - 6 * menu.rank[slot], 1.0), -1.0)
        pair.distance = versus(connection(state, notes[u].point, notes[v].point), unit)
        _describe_request(work, state, u, v, pair.first)
        _describe_request(work, state, v, u, pair.second)
    for slot in range(CLEARS):
        clear, row = out.clear[slot], menu.clear[slot]
        if row != NO_ROW:
            clear.present = 1
            clear.radius = versus(notes[row].radius, episode.variant.penalty)
            _describe_request(work, state, row, row, clear.request)
