"""`immediate`, `greedy`, `threshold` and `batch` for groups: each gives a group a time to fire.

There are too many groups to time them all. So each request notes one group with older requests:
the sooner of its tightest group, and of the group with the least diameter less weighted waits. On a
line, that is the first to fire wherever the rule counts the sum of linear waits, or the shortest.
Elsewhere it is a heuristic. The note is renewed when it comes first and a member has left.

All is compiled, and the same `_next_move` serves an agent's `act` and the replay of an episode.
"""

import math
from typing import Any

import numpy as np

from mpmd_baselines.last_chance import needs_penalty
from mpmd_baselines.timing import next_tick, when_waits_cost, when_window_holds
from mpmd_baselines.whole import closed, opened
from mpmd_gym import Agent, Instance, Move, Problem, Result, View, Wait
from mpmd_gym.interfaces.base import keep_notes
from mpmd_gym.simulator import groups, rules
from mpmd_gym.simulator.shadow import Mirror
from mpmd_gym.support.compiled import Record, compiled, hot, record, wide
from mpmd_gym.variant import FIELDS, MOST_IN_GROUP, delay, wait_costing

_SETTINGS = {
    "r": 0.0,
    "alpha": 1.0,
    "widening": 0,
    "cap": math.inf,
    "period": 0.0,
    "clear_after": math.inf,
    "is_greedy": False,
    "takes_last_chance": False,
}
_RULE = record(f8=" ".join(_SETTINGS), i8="noted")
_NOTE = np.dtype(
    [*record(f8="time due diameter", i8="id point sign").descr, ("members", "i8", MOST_IN_GROUP)]
)


class GroupRule(Agent):
    """Serve each group when it fires, and of those that fire at one instant the tightest first.

    Under a penalty, a request is cleared after `clear_after`: by default once its wait has cost the
    penalty, unless the rule has a cap. If it `takes_last_chance`, then it takes its tightest group
    at that time or at the maximum wait, if that costs less than clearing all the members.
    """

    forgets = True
    supports = FIELDS

    def __init__(self, **settings: Any) -> None:
        self._settings = _SETTINGS | settings

    @classmethod
    def like(cls, window: Any) -> "GroupRule":
        """The rule for groups that has the settings of a `Threshold` or a `Batch`."""
        shared = {name: getattr(window, name) for name in _SETTINGS if hasattr(window, name)}
        return cls(**shared, cap=window._cap)

    def refusal(self, problem: Problem, requests: int) -> str | None:
        return needs_penalty(self._settings["clear_after"], problem)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        settings, variant = dict(self._settings), problem.variant
        if variant.penalty and settings["clear_after"] == settings["cap"] == math.inf:
            settings["clear_after"] = wait_costing(variant, variant.penalty)
        if settings["takes_last_chance"]:
            settings["clear_after"] = min(settings["clear_after"], variant.max_wait)
        settings["cap"] = min(settings["cap"], variant.max_distance)
        self._rule = np.array([(*settings.values(), 0)], _RULE)
        self._copy, self._notes = Mirror(problem), np.zeros(0, _NOTE)

    def act(self, view: View) -> Move:
        copy = self._copy
        copy.follow(view)
        if len(self._notes) < len(copy.queue):
            self._notes = np.resize(self._notes, len(copy.queue))
        present = copy.episodes, copy.queue, copy.metric.packed.geometry, self._notes
        rows, until = _next_move(self._rule, *present)
        return copy.serve_rows(rows.tolist()) if len(rows) else Wait(until)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        arrays = opened(instance, end)
        has_finished = _play(self._rule.copy(), np.empty(len(instance), _NOTE), *arrays)
        return closed(instance, *arrays) if has_finished else None


@compiled
def _note_group(
    rule: Record, episode: Record, queue: np.ndarray, geometry: np.ndarray, row: int, note: Record
) -> None:
    note.due = note.diameter = np.inf
    arrivals = np.empty(int(episode.variant.group))
    slope = rule.alpha
    if rule.is_greedy and row:  # about what a unit of time costs, where the delay is not linear
        age = max(episode.now - queue[row // 2].time, 1e-300)
        slope = delay(episode.variant, age) / age
    for weight in (0.0, slope):
        rows = groups.around(episode, queue, geometry, row, row, weight, rule.cap)
        if not len(rows):
            return
        diameter = groups.diameter(episode, queue, geometry, rows)
        for i in range(len(rows)):
            arrivals[i] = queue[rows[i]].time
        if rule.is_greedy:
            due = max(when_waits_cost(episode.variant, arrivals, diameter), arrivals[-1])
        else:
            due = max(when_window_holds(rule, arrivals, diameter), arrivals[-1])
        due = next_tick(due, rule.period) if rule.period else due
        if due < note.due or (due == note.due and diameter < note.diameter):
            note.due, note.diameter = due, diameter
            for i in range(len(rows)):
                note.members[i] = queue[rows[i]].id


@hot
def _find_members(episode: Record, queue: np.ndarray, note: Record, rows: np.ndarray) -> bool:
    """Fill in the rows of a noted group. Returns whether they all still wait."""
    for i in range(len(rows)):
        rows[i] = rules.row_of(episode, queue, note.members[i])
        if rows[i] == rules.NOT_PENDING:
            return False
    return True


@compiled
def _next_move(
    settings: np.ndarray,
    episodes: np.ndarray,
    queue: np.ndarray,
    geometry: np.ndarray,
    notes: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The rows to let go now; or none, and the time until which to wait."""
    rule, episode = settings[0], episodes[0]
    first, rule.noted = keep_notes(episode, queue, notes, rule.noted), episode.waiting
    for row in range(first, episode.waiting):
        _note_group(rule, episode, queue, geometry, row, notes[row])
    rows = np.empty(int(episode.variant.group), np.int64)
    while True:
        best, due, diameter = wide(-1), np.inf, np.inf
        for row in range(episode.waiting):
            note = notes[row]
            if note.due < due or (note.due == due and note.diameter < diameter):
                best, due, diameter = row, note.due, note.diameter
        if best < 0 or _find_members(episode, queue, notes[best], rows):
            break
        _note_group(rule, episode, queue, geometry, best, notes[best])
    if due <= episode.now:
        return rows, due
    overdue = queue[0].time + rule.clear_after if episode.waiting else np.inf
    if overdue > episode.now:
        return rows[:0], min(due, overdue)
    if rule.takes_last_chance:
        reach = min(rule.cap, len(rows) * episode.variant.penalty)
        found = groups.around(episode, queue, geometry, wide(0), episode.waiting, 0.0, reach)
        if len(found):
            return found, overdue
    rows[0] = 0
    return rows[:1], overdue


@compiled
def _play(
    settings: np.ndarray,
    notes: np.ndarray,
    episodes: np.ndarray,
    queue: np.ndarray,
    schedule: np.ndarray,
    geometry: np.ndarray,
) -> bool:
    """Returns whether it finished, which it does not if some requests would wait for ever."""
    episode = episodes[0]
    while not rules.is_over(episode):
        rows, until = _next_move(settings, episodes, queue, geometry, notes)
        if len(rows) > 1:
            groups.serve(episode, queue, schedule, geometry, rows)
        elif len(rows):
            rules.clear(episode, queue, schedule, rows[0])
        elif rules.is_endless(episode, queue, until):
            return False
        else:
            rules.wait(episode, queue, schedule, until)
    return True
