"""A learned price for each place and each moment of a period, with a matching on top."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.policies import stored
from mpmd_gym import Instance, Metric, Problem, Result, Variant
from mpmd_gym.support import files
from mpmd_gym.support.compiled import (
    Record,
    blank,
    compiled,
    enlarged,
    hot,
    implement,
    inlined,
    record,
)
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import play_many
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    RowMove,
    RuleAgent,
    State,
    clear_row,
    connection,
    fits,
    keep_notes,
    kernel,
    match_rows,
    next_move,
    row_of,
    small,
    wait_until,
)

_NOTE = record(
    ("price", "f8"),
    ("cell", "i8"),
    ("saving", "f8"),  # the most that it saved with an older request, when that was last looked up,
    ("partner", "i8"),  # and the id of that one
    f8="time",
    i8="id point sign",
)
_SEEN = record(
    ("latest", "f8"),  # the time of the latest arrival
    ("priced", "f8"),  # and that of the prices in the notes
    ("noted", "i8"),
)
_UNKNOWN = -1  # in place of a partner
_CLOSE = 1e-6  # periods that differ by less than this share are the same


def axes_of(metric: Metric) -> int:
    """How many numbers the kernel keeps for a place, or 0 if places are no coordinates."""
    kind, width, _ = metric.packed
    return 1 if kind == kernel.LINE else width * (kernel.MANHATTAN <= kind <= kernel.SPHERE)


class Cells(NamedTuple):
    """Coordinates belong to the cell with the nearest centre. Other places are listed by point."""

    centres: np.ndarray  # a row for each cell; it has no columns if `of_point` is used
    of_point: np.ndarray

    def of(self, instance: Instance) -> np.ndarray:
        """Each request's cell."""
        if not (axes := self.centres.shape[1]):
            return self.of_point[instance.point]
        places = instance.metric.packed.geometry.reshape(-1, 1, axes)
        return ((places - self.centres) ** 2).sum(axis=2).argmin(axis=1)[instance.point]


@dataclass(eq=False, repr=False)
class Prices(RuleAgent):
    """Serves the pairs that are cheaper than their prices, in the matching that saves most.

    A price is what keeping a request is expected to cost. It also rises by `ageing` times the
    request's wait, and with any silence beyond `quiet`, since the input may then have ended.
    """

    table: np.ndarray  # by side (+ or none, and −), cell and step of the period
    cells: Cells
    period: float
    quiet: float
    ageing: float = 0.0
    about: dict[str, Any] = field(default_factory=dict)

    name = stored.LEARNED
    forgets = True
    supports = ("signed", "penalty", "max_distance")
    unsaved = ("table", "cells", "about")

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if abs((problem.period or 0) / self.period - 1) > _CLOSE:
            return (
                f"its prices are for a period that costs {self.period:g} to wait; give the "
                f"{named('period')} and the wait cost, or the world, that it was trained with"
            )
        axes, metric = self.cells.centres.shape[1], problem.metric
        is_new = metric.grows and not metric.size
        is_alike = axes_of(metric) == axes if axes else metric.size == len(self.cells.of_point)
        if not (is_alike or (is_new and axes)) or len(self.table) != 1 + problem.signed:
            return "its prices are for other places or sides; give those that it was trained on"
        return None

    def clears_in(self, variant: Variant) -> bool:
        return True

    def new_rule(self) -> "_Priced":
        numbers = self.period, self.quiet, self.ageing
        return _Priced(self.table, *self.cells, *numbers, blank(_NOTE, 0), blank(_SEEN, 1)[0])

    def with_room(self, rule: "_Priced", requests: int) -> "_Priced":
        return rule._replace(notes=enlarged(rule.notes, requests))

    def play_all(self, instances: Sequence[Instance], end: str) -> list[Result]:
        return play_many(self, instances, end)

    def save(self, path: files.PathLike) -> None:
        numbers = {name: float(getattr(self, name)) for name in ("period", "quiet", "ageing")}
        arrays = {"table": self.table, **self.cells._asdict()}
        stored.write(path, {"prices": numbers, "about": self.about}, 3, arrays)

    @classmethod
    def of(cls, head: dict[str, Any], archive: Any) -> "Prices":
        """From a file, which is not trusted to keep compiled code within its arrays."""
        table, centres = (
            np.array(archive[name], float, order="C") for name in ("table", "centres")
        )
        cells = Cells(centres, np.array(archive["of_point"], np.int64))
        numbers = {name: float(value) for name, value in head["prices"].items()}
        fit = (table.ndim, centres.ndim, cells.of_point.ndim) == (3, 2, 1) and table.size
        fit = fit and len(centres) == table.shape[1] > cells.of_point.view(np.uint64).max(initial=0)
        total = table.sum() + centres.sum() + sum(numbers.values())
        if (
            not fit
            or not math.isfinite(total)
            or min(numbers.values()) < 0
            or not numbers["period"]
        ):
            raise ValueError("its prices do not fit")
        return cls(table, cells, about=dict(head["about"]), **numbers)


class _Priced(NamedTuple):
    table: np.ndarray
    centres: np.ndarray
    of_point: np.ndarray
    period: float
    quiet: float
    ageing: float
    notes: np.ndarray
    seen: Record


@inlined
def _cell(rule: _Priced, state: State, point: int) -> int:
    axes, nearest, least = rule.centres.shape[1], 0, np.inf
    if not axes:
        return rule.of_point[point]
    for cell in range(len(rule.centres)):
        square = 0.0
        for axis in range(axes):
            square += (state.geometry[point * axes + axis] - rule.centres[cell, axis]) ** 2
        if square < least:
            nearest, least = cell, square
    return nearest


@inlined
def _cost(state: State, u: Record, v: Record) -> float:
    d = connection(state, u.point, v.point)
    return d if fits(u.sign, v.sign) and d <= state.episode.variant.max_distance else np.inf


@implement(next_move, _Priced)
@compiled
def _next_move(rule: _Priced, state: State) -> RowMove:
    episode, notes, steps = state.episode, rule.notes, rule.table.shape[2]
    first, rule.seen.noted = keep_notes(state, notes, rule.seen.noted), episode.waiting
    for note in notes[first : episode.waiting]:
        note.cell, rule.seen.latest = _cell(rule, state, note.point), note.time
    if episode.waiting < (2 if episode.variant.penalty == np.inf else 1):
        return wait_until(np.inf)
    step = math.floor(episode.now / rule.period * steps + _CLOSE)
    silence = max(episode.now - rule.seen.latest - rule.quiet, 0.0)
    is_stale = first < episode.waiting or episode.now != rule.seen.priced
    rule.seen.priced = episode.now
    for note in notes[: episode.waiting if is_stale else 0]:
        note.saving, note.partner = np.inf, _UNKNOWN
        price = rule.table[int(note.sign < 0), note.cell, step % steps]
        price += rule.ageing * (episode.now - note.time) + silence
        note.price = min(price, episode.variant.penalty)
    older, younger = _best_pair(state, notes[: episode.waiting])
    if older != NO_ROW:
        return match_rows(older, younger)
    for row in range(episode.waiting):
        if notes[row].price == episode.variant.penalty:
            return clear_row(row)
    return wait_until((step + 1) * rule.period / steps + silence / 8)


@inlined
def _saving(state: State, u: Record, v: Record) -> float:
    return u.price + v.price - _cost(state, u, v)


@hot
def _note_partner(state: State, notes: np.ndarray, row: int) -> None:
    note = notes[row]
    note.saving = -np.inf
    for older in notes[:row]:
        saving = _saving(state, older, note)
        if saving >= note.saving:
            note.saving, note.partner = saving, older.id


@inlined
def _top_pair(state: State, notes: np.ndarray) -> tuple[int, int]:
    """The rows of the pair that saves most, or NO_ROW twice.

    A saving can only fall when others leave, so a note is renewed only if it would come first.
    """
    while True:
        top = 0
        for row in range(len(notes)):
            top = row if notes[row].saving >= notes[top].saving else top
        if notes[top].saving < 0:
            return NO_ROW, NO_ROW
        partner = row_of(state, notes[top].partner)
        if partner != NO_ROW:
            return partner, top
        _note_partner(state, notes, top)


@compiled
def _competitors(state: State, notes: np.ndarray) -> np.ndarray:
    """The rows of all who save with someone; or none, if they are too many to match exactly."""
    competes = np.zeros(len(notes), np.bool_)
    count = 0
    for j in range(len(notes)):
        for i in range(j if notes[j].saving >= 0 and count <= small.MOST else 0):
            if _saving(state, notes[i], notes[j]) >= 0:
                count += int(not competes[i]) + int(not competes[j])
                competes[i] = competes[j] = True
    return np.nonzero(competes if count <= small.MOST else competes[:0])[0]


@compiled
def _best_pair(state: State, notes: np.ndarray) -> tuple[int, int]:
    """A pair of the best matching. Where many compete, it is just the pair that saves most."""
    top = _top_pair(state, notes)
    if top[0] == NO_ROW:
        return top
    rows = _competitors(state, notes)
    if len(rows) > 3:
        cost = np.empty((len(rows), len(rows)))
        for i in range(len(rows)):
            for j in range(len(rows)):
                u, v = notes[rows[i]], notes[rows[j]]
                cost[i, j] = u.price if i == j else _cost(state, u, v)
        for i, j in enumerate(small.cheapest(cost)):
            if j > i:
                return rows[i], rows[j]
    return top
