"""A learned price for each place and each moment of a period, with a matching on top."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.policies import by_value, stored
from mpmd_gym import Instance, Metric, Problem, Result, Variant
from mpmd_gym.support import files
from mpmd_gym.support.compiled import compiled, implement, inlined
from mpmd_gym.support.compiled.records import Record, Rows, blank, enlarged
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import play_many
from mpmd_gym.toolkit.rules import (
    RowMove,
    RuleAgent,
    State,
    keep_features,
    kernel,
    next_move,
    wait_until,
)

_CLOSE = 1e-6  # periods that differ by less than this share are the same


class _Features(by_value.Valued):
    cell: int


class _Seen(Record):
    latest: float  # the time of the latest arrival,
    priced: float  # and that at which the requests' prices were looked up
    tracked: int  # how many requests have features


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

    A *price* is a learned value: what keeping a request is expected to cost. It also rises by
    `ageing` times the request's wait, and with any silence beyond `quiet`, since the input may then
    have ended.
    """

    table: np.ndarray  # by side (+ or none, and −), cell and step of the period
    cells: Cells
    period: float
    quiet: float
    ageing: float = 0.0
    about: dict[str, Any] = field(default_factory=dict)

    name = stored.LEARNED
    forgets = True
    supports = by_value.SUPPORTS
    unsaved = ("table", "cells", "about")

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if abs((problem.period or 0) / self.period - 1) > _CLOSE:
            return (
                f"its prices are for a period that costs {self.period:g} to wait; give the "
                f"{named('period')} and the wait cost, or the world, that it was trained with"
            )
        axes = self.cells.centres.shape[1]
        metric = problem.metric
        is_new = metric.grows and not metric.size
        is_alike = axes_of(metric) == axes if axes else metric.size == len(self.cells.of_point)
        if not (is_alike or (is_new and axes)) or len(self.table) != 1 + problem.signed:
            return "its prices are for other places or sides; give those that it was trained on"
        return None

    def clears_in(self, variant: Variant) -> bool:
        return True

    def new_rule(self) -> "_Priced":
        numbers = self.period, self.quiet, self.ageing
        return _Priced(self.table, *self.cells, *numbers, blank(_Features, 0), blank(_Seen))

    def with_room(self, rule: "_Priced", requests: int) -> "_Priced":
        return rule._replace(features=enlarged(rule.features, requests))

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
    features: Rows[_Features]
    seen: _Seen


@inlined
def _cell(rule: _Priced, state: State, point: int) -> int:
    axes = rule.centres.shape[1]
    nearest = 0
    least = np.inf
    if not axes:
        return rule.of_point[point]
    for cell in range(len(rule.centres)):
        square = 0.0
        for axis in range(axes):
            square += (state.geometry[point * axes + axis] - rule.centres[cell, axis]) ** 2
        if square < least:
            nearest = cell
            least = square
    return nearest


@implement(next_move, _Priced)
@compiled
def _next_move(rule: _Priced, state: State) -> RowMove:
    episode = state.episode
    features = rule.features
    steps = rule.table.shape[2]
    first = keep_features(state, features, rule.seen.tracked)
    rule.seen.tracked = episode.waiting
    for own in features[first : episode.waiting]:
        own.cell = _cell(rule, state, own.point)
        rule.seen.latest = own.time
    if not by_value.has_choice(state):
        return wait_until(np.inf)
    step = math.floor(episode.now / rule.period * steps + _CLOSE)
    silence = max(episode.now - rule.seen.latest - rule.quiet, 0.0)
    is_stale = first < episode.waiting or episode.now != rule.seen.priced
    rule.seen.priced = episode.now
    for own in features[: episode.waiting if is_stale else 0]:
        price = rule.table[int(own.sign < 0), own.cell, step % steps]
        price += rule.ageing * (episode.now - own.time) + silence
        by_value.set_value(state, own, price)
    next_step = (step + 1) * rule.period / steps
    return by_value.best_move(state, features[: episode.waiting], next_step + silence / 8)
