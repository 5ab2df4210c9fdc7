"""A log as a workload: consecutive rows make an episode."""

import copy
from typing import NamedTuple

import numpy as np

from mpmd_gym.errors import MpmdError
from mpmd_gym.instance import Instance, check_count, servable_length
from mpmd_gym.logs.times import Times
from mpmd_gym.logs.varied import Varied
from mpmd_gym.metrics import Coordinates, Line, Metric
from mpmd_gym.seeds import Purpose
from mpmd_gym.workloads.base import Episodes, Workload, check_total

SCORED_SHARE = 0.4  # of the rows, rounded to whole episodes, once an agent is fitted to the log
MOST_BY_DEFAULT = 200_000  # rows that are scored unless more episodes are asked for


class Rows(NamedTuple):
    """The usable rows, in order of time. `line` is where each stands in its source."""

    seconds: np.ndarray
    where: np.ndarray
    sign: np.ndarray | None
    line: np.ndarray


class Log(Workload):
    """`space` is the metric whose points `rows.where` numbers, or else the norm of its
    coordinates."""

    time_unit = "s"
    row_word = "line"

    def __init__(
        self,
        rows: Rows,
        space: Metric | str,
        clock: Times,
        wait_cost: float,
        penalty: float | None,
        requests: int,
    ) -> None:
        self.rows, self.space, self.clock = rows, space, clock
        self.wait_cost, self.penalty, self.requests = wait_cost, penalty, requests
        self.notes: list[str] = []
        self._signs = np.zeros(len(self), np.int8) if rows.sign is None else rows.sign
        check_count(requests, penalty)
        if len(self) >= 2 * requests:
            self.split = len(self) - requests * max(1, round(SCORED_SHARE * len(self) / requests))
        else:
            self.split = len(self) - len(self) // 4 * 2

    def __len__(self) -> int:
        return len(self.rows.seconds)

    def episode(self, start: int, stop: int) -> Instance:
        """The rows from `start` up to `stop`. Its clock starts at the first of them."""
        where, seconds = self.rows.where[start:stop], self.rows.seconds[start:stop]
        if isinstance(self.space, Metric):
            metric, point = self.space, where[:, 0].copy()
        elif where.shape[1] == 1:
            position, point = np.unique(where[:, 0], return_inverse=True)
            metric = Line(position)
        else:
            position, point = np.unique(where, axis=0, return_inverse=True)
            metric = Coordinates(position, self.space)
        sign = None if self.rows.sign is None else self.rows.sign[start:stop]
        time = np.round(seconds - seconds[0], 6) if self.clock.epoch else seconds - seconds[0]
        return Instance._trusted(metric, point.ravel(), time * self.wait_cost, sign, self.penalty)

    def _cut(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Consecutive episodes. With sides and no penalty, each runs on until the sides balance."""
        spans: list[tuple[int, int]] = []
        rows = stop - start
        while not spans or stop - start >= self.requests:
            length = servable_length(self._signs[start:stop], self.penalty, self.requests)
            if not length:
                break
            spans.append((start, start + length))
            start += length
        if rows < 2:
            raise MpmdError(
                "the log is too short to fit an agent on one part and score it on another; add rows"
            )
        if not spans or (self.rows.sign is not None and stop - start > rows / 2):
            raise MpmdError(
                "the sides are unbalanced, "
                f"{(self._signs > 0).sum():,} rows against {(self._signs < 0).sum():,}, so "
                "not all can be paired; give --penalty, the cost of leaving a request unserved"
            )
        return spans

    def sample(self, seed: int) -> Instance:
        """A stretch of the earlier part, from a random row."""
        wanted = min(self.requests, max(self.split // 2, 2))
        start = int(np.random.default_rng(seed).integers(max(self.split - wanted, 0) + 1))
        length = servable_length(self._signs[start : self.split], self.penalty, wanted)
        return self.episode(*((start, start + length) if length else self._cut(0, self.split)[0]))

    def for_fitting(self, purpose: Purpose, requests: int, seed: int) -> list[Instance]:
        """Episodes spread evenly over the earlier part."""
        spans = self._cut(0, self.split)
        if rest := servable_length(
            self._signs[spans[-1][1] : self.split], self.penalty, self.requests
        ):
            spans.append((spans[-1][1], spans[-1][1] + rest))
        count = min(len(spans), -(-requests // self.requests))
        return [self.episode(*spans[i * len(spans) // count]) for i in range(count)]

    def scored(self, count: int | None, seed: int, fitted: bool = False) -> Episodes:
        first = self.split if fitted else 0
        if fitted and self.rows.sign is not None and self.penalty is None:
            # Begin where the sides balance.
            first = max(first, servable_length(self._signs[:-1], None, first))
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
                f"these rows make only {len(every):,} episodes; a lower --requests makes more"
            )
        if len(spans) < len(every):
            notes.append(
                f"{len(self) - last:,} later rows are not scored; "
                f"--episodes {len(every)} scores them"
            )
        elif last < len(self):
            notes.append(
                f"{len(self) - last:,} left over after the last episode are not scored; "
                "see --requests"
            )
        return Episodes(
            [self.episode(*span) for span in spans], notes, [start for start, _ in spans]
        )

    def usual_episodes(self, requests: int, most: int) -> None:
        return None

    def fitted_span(self) -> list[float]:
        return [self.moment(0), self.moment(self.split - 1)]

    def for_training(self) -> Workload:
        return Varied(self, self.split)

    def at_wait_cost(self, wait_cost: float) -> "Log":
        other = copy.copy(self)
        other.wait_cost = wait_cost
        return other

    def source_row(self, request: int) -> int:
        return int(self.rows.line[request])

    def show_time(self, start: int, time: float) -> str:
        return self.clock.show(self.rows.seconds[start] + time / self.wait_cost)

    def moment(self, row: int) -> float:
        """A row's time in seconds, since 1970 if the log has dates."""
        return float(
            self.rows.seconds[row] + (self.clock.epoch.timestamp() if self.clock.epoch else 0)
        )

    def _describe(self, start: int, stop: int) -> str:
        first, last = (self.clock.show(self.rows.seconds[row]) for row in (start, stop - 1))
        return f"rows {start + 1:,} to {stop:,} ({first} to {last})"
