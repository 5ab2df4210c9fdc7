"""Matching in rounds."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from mpmd_baselines import heap
from mpmd_baselines.grid import Grid, Starts
from mpmd_baselines.windows.last_chance import wait_within
from mpmd_baselines.windows.pairs import Pairs, next_pair, time_and_distance
from mpmd_baselines.windows.threshold import Threshold
from mpmd_baselines.windows.timing import Limits, next_tick
from mpmd_gym import Problem, Variant
from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import compiled, hot, implement, prepare
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    RowMove,
    State,
    match_rows,
    matching,
    next_move,
    pause,
    row_of,
    small,
)

_PLANNED = -np.inf  # a round's pairs go on the heap as due at this time, ahead of all others
# The numbers of rounds in a period that tuning starts from, each with its number of offsets.
_ROUNDS = {1: 24, 2: 16, 3: 12, 4: 12, 6: 8, 8: 8, 12: 6, 16: 4, 24: 4, 48: 2}


class Batch(Threshold):
    """Every `period` (T), a least-cost matching among pairs within `Threshold`'s window.

    Leaving a request for a later round is counted at its share of the window, r/2 + αw, so a round
    prefers those that have waited long. Rounds in which no pair is within its window are skipped.
    Groups are served as by `Threshold`, but only at the times of the rounds.

    Where arrivals have a period, `rounds` in each may take the place of `period`. `offset` delays
    all rounds by a share of the time between two.
    """

    grid: ClassVar[Grid] = {
        "period": Starts((0.25,), "time"),
        "r": Starts((0.5, 2, 8), "cost"),
        "alpha": Starts((0.25, 1), "cost/time"),
    }

    def __init__(
        self,
        period: float = 0.1,
        r: float = 0.0,
        alpha: float = 1.0,
        clear_after: float | None = None,
        widen: str = "sum",
        cap: float | None = None,
        offset: float = 0.0,
        rounds: float | None = None,
    ) -> None:
        super().__init__(r, alpha, clear_after, widen, cap)
        self.period = positive("period", period)
        self.offset = positive("offset", offset, zero=True)
        self.rounds = None if rounds is None else positive("rounds", rounds)

    @classmethod
    def periodic_starts(cls, settings: dict[str, Any]) -> list[dict[str, Any]]:
        """Where arrivals have a period: the tuned settings, with rounds that keep to that."""
        kept = {key: value for key, value in settings.items() if key != "period"}
        return [
            kept | {"r": kept["r"] * wider, "rounds": rounds, "offset": step / steps}
            for rounds, steps in _ROUNDS.items()
            for step in range(steps)
            for wider in (1, 1.5)
        ]

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if self.rounds and not problem.period:
            return "rounds needs arrivals that have a period; give its own period instead"
        return super().refusal(problem, requests)

    def longest_wait(self, width: float) -> float:
        return np.inf  # its rounds depend on the clock

    def limits(self, variant: Variant) -> Limits:
        period = self.period
        if self.rounds and hasattr(self, "problem"):
            period = (self.problem.period or 0.0) / self.rounds
        return super().limits(variant)._replace(period=period, offset=self.offset * period)

    def new_rule(self) -> Any:
        rule = super().new_rule()
        return Rounds(rule) if isinstance(rule, Pairs) else rule

    def assist(self, rule: "Rounds", state: State) -> "Rounds":
        """Solve a round that is too large for compiled code."""
        rows, _, _ = _contenders(rule.pairs, state)
        cost = _costs(rule.pairs, state, rows)
        _plan(rule.pairs, state, rows, matching.among(cost, cost.diagonal()))
        return rule

    def prepare(self) -> None:
        super().prepare()
        if isinstance(self.rule, Rounds):
            pairs = self.rule.pairs
            state = self.mirror.state
            rows = np.arange(0)
            prepare(_contenders, pairs, state)
            prepare(_costs, pairs, state, rows)
            prepare(_plan, pairs, state, rows, rows)
            matching.among(np.ones((small.MOST + 1,) * 2), np.ones(small.MOST + 1))


class Rounds(NamedTuple):
    pairs: Pairs

    def with_room(self, requests: int) -> "Rounds":
        return Rounds(self.pairs.with_room(requests))


@implement(next_move, Rounds)
@hot
def _next_move(rule: Rounds, state: State) -> RowMove:
    time, older, younger = next_pair(rule.pairs, state)
    tick = next_tick(time, rule.pairs.limits)
    if tick > state.episode.now:
        return wait_within(rule.pairs.limits, state, tick)
    if time != _PLANNED:
        if not _plan_small_round(rule.pairs, state):
            return pause()
        _, older, younger = next_pair(rule.pairs, state)
    return match_rows(older, younger)


@compiled
def _plan_small_round(pairs: Pairs, state: State) -> bool:
    """Returns False if too many compete."""
    rows, partner, count = _contenders(pairs, state)
    if len(rows) < 2 * count:  # some pairs compete
        if len(rows) > small.MOST:
            return False
        partner = small.cheapest(_costs(pairs, state, rows))
    _plan(pairs, state, rows, partner)
    return True


@compiled
def _contenders(pairs: Pairs, state: State) -> tuple[np.ndarray, np.ndarray, int]:
    """The rows that are in some pair that is due, a partner for each among them, and how many such
    pairs there are."""
    now = state.episode.now
    partner = np.full(state.episode.waiting, NO_ROW)
    count = 0
    for place in range(1, heap.length(pairs.heap) + 1):
        time, _, _, younger = heap.entry(pairs.heap, place)
        j = row_of(state, younger) if time <= now else NO_ROW
        for i in range(j):
            if time_and_distance(pairs, state, i, j)[0] <= now:
                partner[i] = j
                partner[j] = i
                count = count + 1
    rows = np.empty_like(partner)
    index = np.empty_like(partner)
    found = 0
    for row in range(len(partner)):
        rows[found] = row
        index[row] = found
        found += partner[row] != NO_ROW
    for i in range(found):
        partner[i] = index[partner[rows[i]]]
    return rows[:found], partner[:found], count


@compiled
def _costs(pairs: Pairs, state: State, rows: np.ndarray) -> np.ndarray:
    """Of each pair that is due, above the diagonal; and on it, of leaving a request for later."""
    window = pairs.timing
    now = state.episode.now
    cost = np.full((len(rows), len(rows)), np.inf)
    for i in range(len(rows)):
        cost[i, i] = window.r / 2 + window.alpha * (now - state.queue[rows[i]].time)
        for j in range(i + 1, len(rows)):
            time, d = time_and_distance(pairs, state, rows[i], rows[j])
            cost[i, j] = d if time <= now else np.inf
    return cost


@hot
def _plan(pairs: Pairs, state: State, rows: np.ndarray, partner: np.ndarray) -> None:
    """Put a round on the heap. If it is empty, since the pairs that are due gain nothing, then the
    first of them makes the round."""
    _, _, first, second = heap.least(pairs.heap)
    for i in range(len(rows)):
        if partner[i] > i:
            older = state.queue[rows[i]].id
            younger = state.queue[rows[partner[i]]].id
            heap.push(pairs.heap, _PLANNED, float(-older), older, younger)
    if heap.least(pairs.heap)[0] != _PLANNED:
        heap.push(pairs.heap, _PLANNED, 0.0, first, second)
