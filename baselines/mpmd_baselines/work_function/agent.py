"""The agent for a strategy: it keeps the work function up to date, and asks the strategy."""

from abc import abstractmethod
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from mpmd_baselines.tolerance import tolerance
from mpmd_baselines.work_function import window as windows
from mpmd_baselines.work_function.strategy import Situation, decide
from mpmd_baselines.work_function.window import MOST_POINTS, PAIRING, WORK, Window
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.support.compiled.records import Record, blank
from mpmd_gym.toolkit.game import work_function as tables
from mpmd_gym.toolkit.rules import (
    RowMove,
    RuleAgent,
    State,
    connection,
    match_rows,
    next_move,
    pause,
    wait_until,
)

_FIRST_ROOM = 8  # points
_SUMS = 64  # about so many roundings of the clock may have gone into an entry


class _Progress(Record):
    start: float  # the time of the first arrival
    clock: float  # up to which the table has been brought
    queue: int  # the set of slots at which someone has been waiting since


class WorkFunctionAgent(RuleAgent):
    """Write `strategy`.

    It is exact as long as no more than `MOST_POINTS` points matter at once. Beyond that it forgets
    the oldest at which nobody waits, or if there is none, matches the nearest two requests.
    """

    supports: Collection[str] = ("penalty",)
    forgets = True
    keeps_all_points = False
    """Whether the strategy needs each point of the metric in the slot of its own number."""

    @abstractmethod
    def strategy(self) -> Any:
        """A named tuple with a version of `strategy.decide`."""

    def new_rule(self) -> "_Tracking":
        metric = self.problem.metric
        window = Window.empty(_FIRST_ROOM)
        if self.keeps_all_points:
            window = Window.over(metric.distances(range(metric.size)))
        progress = blank(_Progress)
        progress["start"] = np.inf
        return _Tracking(self.strategy(), window, progress, self.keeps_all_points)

    def assist(self, rule: "_Tracking", state: State) -> "_Tracking":
        return rule._replace(window=rule.window.doubled())

    def remembered_points(self) -> Iterable[int]:
        window = self.rule.window
        return window.points[: window.used[0]].tolist()


class _Tracking(NamedTuple):
    strategy: Any
    window: Window
    progress: _Progress
    keeps_all_points: bool


@implement(next_move, _Tracking)
@hot
def _next_move(rule: _Tracking, state: State) -> RowMove:
    window = rule.window
    progress = rule.progress
    now = state.episode.now
    if now < progress.start:
        progress.start = progress.clock = now
    if now > progress.clock:
        _let_time_pass(rule, now - progress.clock, _rounding(rule, now))
        progress.clock = now

    progress.queue = 0
    for row in range(state.episode.waiting):
        point = state.queue[row].point
        if windows.slot_of(window, point) < 0:
            if window.used[0] == MOST_POINTS and not _forget_one(rule):
                return _match(rule, state, _nearest_pair(window))
            if not windows.has_room(window):
                return pause()
            _add(window, state, point)
        slot = windows.slot_of(window, point)
        if progress.queue >> slot & 1:
            return match_rows(_row_at(state, point), row)
        progress.queue |= 1 << slot

    if state.episode.waiting < 2:
        return wait_until(np.inf)
    seen = Situation(
        windows.table_of(window, WORK),
        windows.table_of(window, PAIRING),
        window.points,
        windows.distances_of(window),
        progress.queue,
        _rounding(rule, now),
    )
    decision = decide(rule.strategy, seen)
    if decision.pair:
        return _match(rule, state, decision.pair)
    return wait_until(max(now + decision.wait, np.nextafter(now, np.inf)))


@inlined
def _rounding(rule: _Tracking, now: float) -> float:
    """Entries that differ by less are the same. They are sums of distances and of times."""
    apart = windows.distances_of(rule.window)
    farthest = 0.0  # from the first point, which is at least half of any distance
    for slot in range(len(apart)):
        farthest = max(farthest, apart[0, slot])
    return _SUMS * tolerance(now, now - rule.progress.start + farthest)


@inlined
def _let_time_pass(rule: _Tracking, time: float, rounding: float) -> None:
    window = rule.window
    progress = rule.progress
    tables.wait(windows.table_of(window, WORK), windows.distances_of(window), progress.queue, time)
    if rule.keeps_all_points:
        return
    for slot in range(window.used[0] - 1, -1, -1):  # from the last, since the later ones move
        if not progress.queue >> slot & 1 and not windows.matters(window, slot, rounding):
            windows.drop(window, slot)


@inlined
def _forget_one(rule: _Tracking) -> bool:
    for slot in range(rule.window.used[0]):
        if not rule.progress.queue >> slot & 1:
            windows.drop(rule.window, slot)
            rule.progress.queue = windows.without_slot(rule.progress.queue, slot)
            return True
    return False


@inlined
def _add(window: Window, state: State, point: int) -> None:
    slot = window.used[0]
    for other in range(slot):
        distance = connection(state, point, window.points[other])
        window.apart[slot, other] = window.apart[other, slot] = distance
    windows.add(window, point)


@inlined
def _nearest_pair(window: Window) -> int:
    first = 0
    second = 1
    for b in range(window.used[0]):
        for a in range(b):
            if window.apart[a, b] < window.apart[first, second]:
                first = a
                second = b
    return tables.pair_of(first, second)


@inlined
def _row_at(state: State, point: int) -> int:
    """That of the oldest request at a point."""
    row = 0
    while state.queue[row].point != point:
        row += 1
    return row


@hot
def _match(rule: _Tracking, state: State, pair: int) -> RowMove:
    window = rule.window
    tables.match(windows.table_of(window, WORK), pair)
    rule.progress.queue ^= pair
    first = second = -1
    for slot in range(window.used[0]):
        if pair >> slot & 1:
            first = second
            second = _row_at(state, window.points[slot])
    return match_rows(first, second)
