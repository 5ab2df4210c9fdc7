"""Matching on arrival, within a radius that follows from the true arrival rates."""

from typing import NamedTuple

import numpy as np

from mpmd_gym import Problem
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.support.compiled.records import Record, blank
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import online
from mpmd_gym.toolkit.rules import (
    NO_ROW,
    RowMove,
    RuleAgent,
    State,
    connection,
    first_new_row,
    fits,
    match_rows,
    next_move,
    pause,
    wait_until,
)


class _Progress(Record):
    arrivals: int  # how many have had their turn


class Radius(RuleAgent):
    """The radius ρₓ is the least u with u · (rate within u of x) ≥ 1.

    A request that arrives at x takes a pending y with d ≤ ρᵧ, or else one with d ≤ ρₓ + ρᵧ; the
    nearest, if there are several. With signs, half of the rate counts. After Mari, Pawłowski, Ren
    and Sankowski.
    """

    informed = needs_all_points = True

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.rates is None:
            return online.unknown_rates()
        if problem.end != "settle":
            return (
                "it acts only on arrivals, so its last requests wait forever; "
                f"use {named('end', 'settle')}"
            )
        return None

    def radius(self, point: int) -> float:
        assert self.problem.rates is not None
        away = self.problem.metric.distances([point])[0]
        order = np.argsort(away, kind="stable")
        within = np.cumsum(self.problem.rates[order]) / (2 if self.problem.signed else 1)
        return float(np.maximum(away[order][within > 0], 1 / within[within > 0]).min())

    def new_rule(self) -> "_Radii":
        return _Radii(np.zeros(self.problem.metric.size), blank(_Progress))

    def assist(self, rule: "_Radii", state: State) -> "_Radii":
        points = state.queue["point"][: state.episode["waiting"]]
        for point in set(points[rule.radius[points] == 0].tolist()):
            rule.radius[point] = self.radius(point)
        return rule


class _Radii(NamedTuple):
    radius: np.ndarray  # by point; 0 until a request comes there
    progress: _Progress


@inlined
def _nearest_in_reach(rule: _Radii, state: State, row: int, slack: float) -> int:
    """The row of the nearest older request whose radius, plus the slack, reaches this one."""
    x = state.queue[row]
    nearest = NO_ROW
    least = np.inf
    for older in range(row):
        y = state.queue[older]
        d = connection(state, x.point, y.point)
        if fits(x.sign, y.sign) and d <= rule.radius[y.point] + slack and d < least:
            nearest = older
            least = d
    return nearest


@implement(next_move, _Radii)
@hot
def _next_move(rule: _Radii, state: State) -> RowMove:
    for row in range(first_new_row(state, rule.progress.arrivals), state.episode.waiting):
        x = state.queue[row]
        if not rule.radius[x.point]:
            return pause()
        rule.progress.arrivals = x.id + 1
        for slack in (0.0, rule.radius[x.point]):
            partner = _nearest_in_reach(rule, state, row, slack)
            if partner != NO_ROW:
                return match_rows(partner, row)
    return wait_until(np.inf)
