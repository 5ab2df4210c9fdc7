"""A log as a workload: consecutive rows make an episode."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.logs.episodes import as_live, logged, overview
from mpmd_gym.logs.episodes.augmented import Augmented
from mpmd_gym.logs.episodes.bands import Bands
from mpmd_gym.logs.episodes.served import Served
from mpmd_gym.logs.times.clock import Times
from mpmd_gym.problem.instance import Instance, servable_length
from mpmd_gym.problem.metrics import Coordinates, Line, Matrix, Metric, Trips
from mpmd_gym.problem.notices import FALSE, Notices
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.seeds import Purpose
from mpmd_gym.support.text import named
from mpmd_gym.workloads.base import Workload
from mpmd_gym.workloads.episodes import Episodes, Fact, Live, Split, Units, check_total

SCORED_SHARE = 0.4  # of the rows, rounded to whole episodes, once an agent is fitted to the log
MOST_BY_DEFAULT = 200_000  # rows that are scored unless more episodes are asked for


class Rows(NamedTuple):
    """The usable rows, in order of time. `line` is where each stands in its source."""

    seconds: np.ndarray
    where: np.ndarray
    sign: np.ndarray | None
    line: np.ndarray
    is_far: np.ndarray  # from the other rows, in time or in place
    to: np.ndarray | None = None  # the destinations, in the form of `where`
    patience: np.ndarray | None = None  # in seconds
    issued: np.ndarray | None = None  # its notice: seconds after the arrival, or NaN for none
    due: np.ndarray | None = None
    bands: Bands | None = None
    served: Served | None = None

    def among(self, chosen: slice | np.ndarray) -> "Rows":
        """Some of them, without `bands` and `served`."""
        return Rows(*(x[chosen] if isinstance(x, np.ndarray) else None for x in self))  # type: ignore[arg-type]

    def joined(self, others: "Rows") -> "Rows":
        both: Any = zip(self, others, strict=True)
        return Rows(*(None if x is None else np.concatenate([x, y]) for x, y in both))  # type: ignore[arg-type]


class Log(Workload):
    """Rows at the points of a metric, or at coordinates.

    `space` is either the metric, whose points `rows.where` numbers, or the norm of the coordinates.
    The `rules` are in seconds. Their `variant` is on the clock of the instances.
    """

    distance_unit = ""
    all_rows = 0  # of the file
    skipped_rows = 0
    sides: Sequence[str] = ()  # the values that stand for the signs -1 and 1
    place_ids: Sequence[Hashable] = ()  # with a metric, the id of each point
    period: float | None = None  # in seconds
    absent: Rows | None = None  # those that were announced and never came, by when they were due
    why_no_fork = "a log has only the future that really happened"

    def __init__(
        self,
        rows: Rows,
        space: Metric | str,
        clock: Times,
        wait_cost: float,
        rules: Variant,
        requests: int,
        wait_cost_at: float | None = None,
    ) -> None:
        self.rows = rows
        self.space = space
        self.clock = clock
        self.rules = rules
        self.requests = requests
        self.wait_cost_at = wait_cost_at
        self._set_wait_cost(wait_cost)
        self._signs = np.zeros(len(self), np.int8) if rows.sign is None else rows.sign
        rules.check_count(requests)
        if len(self) >= 2 * requests:
            self.split = len(self) - requests * max(1, round(SCORED_SHARE * len(self) / requests))
        else:
            self.split = len(self) - len(self) // 4 * 2

    def _set_wait_cost(self, wait_cost: float) -> None:
        self.scale = self.rules.time_scale(wait_cost, self.wait_cost_at)
        self.wait_cost = wait_cost
        self.variant = self.rules.stretched(self.scale)

    def __len__(self) -> int:
        return len(self.rows.seconds)

    def origin(self, row: int) -> float:
        """Where the clock of an episode starts: at its first row, or with that row's period."""
        first = float(self.rows.seconds[row])
        return first - self.moment(row) % self.period if self.period else first

    def _on_clock(self, seconds: np.ndarray, start: int) -> np.ndarray:
        passed = seconds - self.origin(start)
        return (np.round(passed, 6) if self.clock.epoch else passed) * self.scale

    def episode(self, start: int, stop: int) -> Instance:
        """The rows from `start` up to `stop`, and the false notices that are due among them."""
        rows = self.rows.among(slice(start, stop))
        absent = self.absent or self.rows
        among = np.searchsorted(absent.seconds, rows.seconds[[0, -1]]) if self.absent else (0, 0)
        everyone = rows.joined(absent.among(slice(*among)))
        (metric, point) = self._points(everyone)
        time = self._on_clock(everyone.seconds, start)
        patience = None if rows.patience is None else rows.patience * self.scale
        came = stop - start
        instance = Instance.unchecked(
            metric, point[:came], time[:came], rows.sign, self.variant, None, patience
        )
        instance.period = self.period and self.period * self.scale
        if everyone.issued is not None and everyone.due is not None:
            request = np.where(np.arange(len(time)) < came, np.arange(len(time)), FALSE)
            columns = {
                "point": point,
                "sign": 0 * point if everyone.sign is None else everyone.sign,
                "due": time + everyone.due * self.scale,
                "issued": time + everyone.issued * self.scale,
                "closed": time,
                "request": request,
            }
            is_told = ~np.isnan(everyone.issued)
            instance.notices = (
                Notices.of(**{x: each[is_told] for x, each in columns.items()}) or None
            )
        return instance

    def _points(self, rows: Rows) -> tuple[Metric, np.ndarray]:
        """A metric that holds some rows, and the point of each."""
        if rows.to is None:
            return self._places(rows.where)
        places, ends = self._places(np.vstack([rows.where, rows.to]))
        if isinstance(places, Matrix):  # each metric of trips has a copy of it
            used, ends = np.unique(ends, return_inverse=True)
            places = places.among(used)
        trips, point = np.unique(ends.reshape(2, -1), axis=1, return_inverse=True)
        return Trips(places, *trips), point.ravel()

    def _places(self, where: np.ndarray) -> tuple[Metric, np.ndarray]:
        if isinstance(self.space, Metric):
            return self.space, where[:, 0].copy()
        if where.shape[1] == 1:
            position, point = np.unique(where[:, 0], return_inverse=True)
            return Line(position), point
        position, point = np.unique(where, axis=0, return_inverse=True)
        return Coordinates(position, self.space), point.ravel()

    def _diameters(self, members: np.ndarray) -> np.ndarray:
        metric, point = self._points(self.rows.among(members.ravel()))
        return metric.diameters(point.reshape(members.shape))

    def _cut(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Consecutive episodes. With sides and no penalty, each runs on until the sides balance."""
        spans: list[tuple[int, int]] = []
        rows = stop - start
        while not spans or stop - start >= self.requests:
            length = servable_length(self._signs[start:stop], self.variant, self.requests)
            if not length:
                break
            spans.append((start, start + length))
            start += length
        if rows < (2 if self.variant.penalty else self.variant.group):
            raise MpmdError(
                "the log is too short to fit an agent on one part and score it on another; add rows"
            )
        if not spans or (self.rows.sign is not None and stop - start > rows / 2):
            raise MpmdError(
                "the sides are unbalanced, "
                f"{(self._signs > 0).sum():,} rows against {(self._signs < 0).sum():,}, so "
                f"not all can be paired; give {named('penalty')}, "
                "the cost of leaving a request unserved"
            )
        return spans

    def sample(self, seed: int) -> Instance:
        """A stretch of the earlier part, from a random row."""
        wanted = min(self.requests, max(self.split // 2, self.variant.group))
        start = int(np.random.default_rng(seed).integers(max(self.split - wanted, 0) + 1))
        length = servable_length(self._signs[start : self.split], self.variant, wanted)
        return self.episode(*((start, start + length) if length else self._cut(0, self.split)[0]))

    def for_fitting(self, purpose: Purpose, requests: int, seed: int) -> list[Instance]:
        """Episodes spread evenly over the earlier part."""
        spans = self._cut(0, self.split)
        if rest := servable_length(
            self._signs[spans[-1][1] : self.split], self.variant, self.requests
        ):
            spans.append((spans[-1][1], spans[-1][1] + rest))
        count = min(len(spans), -(-requests // self.requests))
        return [self.episode(*spans[i * len(spans) // count]) for i in range(count)]

    def scored(self, count: int | None, seed: int, fitted: bool = False) -> Episodes:
        first = self.split if fitted else 0
        if fitted and self.variant.signed and self.variant.penalty is None:
            # Begin where the sides balance.
            first = max(first, servable_length(self._signs[:-1], self.variant, first))
        every = self._cut(first, len(self))
        spans = every[: count or max(1, MOST_BY_DEFAULT // self.requests)]
        last = spans[-1][1]
        check_total(last - first)
        notes = [*self.notes, f"{len(self):,} usable rows, counted here in order of time"]
        if fitted:
            notes.append(f"training and tuning use {self._describe(0, self.split)}")
        notes.append(f"scores come from {self._describe(first, last)}")
        if count and count > len(every):
            notes.append(
                f"these rows make only {len(every):,} episodes; "
                f"a lower {named('requests')} makes more"
            )
        if len(spans) < len(every):
            notes.append(
                f"{len(self) - last:,} later rows are not scored; "
                f"{named('episodes', len(every))} scores them"
            )
        elif last < len(self):
            notes.append(
                f"{len(self) - last:,} left over after the last episode are not scored; "
                f"see {named('requests')}"
            )
        instances = [self.episode(*span) for span in spans]
        scored = LogEpisodes(instances, self._units, notes, log=self, spans=spans)
        if bands := self.rows.bands:
            found = (
                np.flatnonzero(bands.of_row[first:last] == i) for i in range(len(bands.labels))
            )
            listed = zip(bands.labels, found, strict=True)
            scored.split = Split(bands.column, {label: each for label, each in listed if len(each)})
        if served := self.rows.served:
            starts = [(start, each) for (start, _), each in zip(spans, instances, strict=True)]
            scored.logged = logged.results(served, self._diameters, self.scale, starts, notes)
        return scored

    @property
    def _units(self) -> Units:
        return Units(self.scale, "s", self.distance_unit)

    def episodes(self, instances: list[Instance]) -> Episodes:
        return Episodes(instances, self._units)

    def usual_episodes(self, requests: int, most: int) -> None:
        return None

    def fitted_period(self) -> list[float]:
        """The times of the first and the last row that may be trained or tuned on."""
        return [self.moment(0), self.moment(self.split - 1)]

    def for_training(self) -> Workload:
        """Variations would blur a period, and part notices from their requests."""
        return self if self.period or self.rows.issued is not None else Augmented(self, self.split)

    def at_wait_cost(self, wait_cost: float) -> "Log":
        other = copy.copy(self)
        other._set_wait_cost(wait_cost)
        return other

    def moment(self, row: int) -> float:
        """A row's time in seconds, since 1970 if the log has dates."""
        return float(
            self.rows.seconds[row] + (self.clock.epoch.timestamp() if self.clock.epoch else 0)
        )

    def _describe(self, start: int, stop: int) -> str:
        first, last = (self.clock.show(self.rows.seconds[row]) for row in (start, stop - 1))
        return f"rows {start + 1:,} to {stop:,} ({first} to {last})"


@dataclass(kw_only=True)
class LogEpisodes(Episodes):
    """Episode i holds the log's rows from `spans[i][0]` up to `spans[i][1]`."""

    log: Log
    spans: list[tuple[int, int]]
    consecutive = True

    def __post_init__(self) -> None:
        self.skipped_rows = self.log.skipped_rows

    def request_name(self, episode: int, request: int) -> int:
        return int(self.log.rows.line[self.spans[episode][0] + request])

    def show_time(self, episode: int, time: float) -> str:
        seconds = self.log.origin(self.spans[episode][0]) + time / self.units.scale
        return self.log.clock.show(seconds) if self.log.clock.epoch else f"{seconds:.12g}"

    @cached_property
    def facts(self) -> dict[str, Fact]:
        return overview.facts(self.log)

    @property
    def live(self) -> Live:
        return as_live.of(self.log)

    def outliers(self, episode: int) -> np.ndarray:
        return np.flatnonzero(self.log.rows.is_far[slice(*self.spans[episode])])

    def overlaps(self, period: Sequence[float]) -> bool:
        first = self.spans[0][0]
        last = self.spans[-1][1] - 1
        return self.log.moment(first) < period[1] and self.log.moment(last) > period[0]
