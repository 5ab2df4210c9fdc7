"""The optimum in hindsight for groups, which is a problem of set partitioning.

1. Annealing gives a first solution, and duals give a lower bound (`swaps`, `bound`).
2. A beam search over the groups of low reduced cost gives a better solution (`beam`).
3. A solution that uses a group costs at least the bound plus the group's *excess*: its reduced
   cost above its anchor's least. So only groups whose excess is within the gap can improve on the
   best solution. If those are few, HiGHS solves the integer program over them, which is a proof
   (`program`).
"""

import math
import threading
import time
from functools import cache, partial

import numpy as np

from mpmd_gym.optima.groups import beam, bound, few, pricing, program, swaps
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Line
from mpmd_gym.problem.result import CLEARED
from mpmd_gym.problem.variant import is_linear
from mpmd_gym.support.compiled import prepare

MOST_REQUESTS = 20_000
_SECONDS = 10.0  # unless a time limit is given
_SECONDS_A_REQUEST = 0.005
_SWEEPS = 100  # for each member of a group
_BEAM_WIDTH = 500
_GROUPS_A_REQUEST = 60
_MOST_GROUPS = 400_000  # in an integer program,
_MOST_UNASKED = 30_000  # and in one for which no time limit was given
_GROUPS_A_SECOND = 30_000  # of a time limit: HiGHS looks at no clock while it takes them in
_ANNEALING_SHARE = 0.3  # of a time limit
_MOST_PROVED_UNASKED = 72  # requests
_WIDE = 1.04  # a bracket that is worth more work
_TOLERANCE = 1e-9


def solve(instance: Instance, time_limit: float | None) -> tuple[np.ndarray, float]:
    """Each request's partner, as in a `Result`, and a lower bound.

    Without a time limit it does a fixed amount of work, and tries for a proof only where that is
    likely to be quick.
    """
    given = pricing.Given.of(instance)
    count = len(instance)
    if count <= max(few.MOST, instance.variant.group):
        plan = few.best_groups(given, count)
        lower = math.inf
    else:
        search = _search(instance, time_limit)
        plan = search.plan
        lower = math.inf if search.is_solved else search.lower
    served = np.sort(plan[swaps.costs(given, plan)[1]], axis=1)
    partner = np.full(count, CLEARED)
    partner[served] = np.roll(served, -1, axis=1)
    return partner, lower


def _search(instance: Instance, time_limit: float | None) -> "_Search":
    search = _Search(instance)
    if time_limit is None:
        search.run()
        return search
    _get_ready()
    alarm = threading.Timer(min(time_limit, threading.TIMEOUT_MAX), search.given.alarm.fill, [True])
    alarm.start()
    try:
        search.run(time_limit)
    finally:
        alarm.cancel()
    return search


@cache
def _get_ready() -> None:
    """Search a small instance, so that compiling and importing take none of a user's time."""
    rows = np.arange(24)
    _Search(Instance(Line(rows**2 % 29), rows, rows, group=3)).take_every_step()


class _Search:
    """The best plan so far with its cost, `upper`, and the best `lower` bound."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.given = pricing.Given.of(instance)
        self.count = len(instance)
        self.size = instance.variant.group
        self.penalty = instance.penalty or math.inf
        self.is_linear = is_linear(instance.variant)
        self.has_repeats = 2 * len(np.unique(instance.point)) < self.count
        away = partial(instance.metric.distances, columns=instance.point)
        along = away([instance.point[away(instance.point[:1]).argmax()]])[0]  # from one extreme
        self._orders = np.arange(self.count), along, -along
        self.plan = np.arange(0)
        self.upper = math.inf
        self._offer(swaps.plan_of(np.empty((0, self.size), np.int64), self.count))
        self.lower = 0.0

    @property
    def is_solved(self) -> bool:
        return self.lower >= self.upper * (1 - _TOLERANCE)

    def _offer(self, plan: np.ndarray) -> None:
        if (cost := swaps.costs(self.given, plan)[0].sum()) < self.upper or not len(self.plan):
            self.plan = plan.copy()
            self.upper = float(cost)

    def _improve(self, groups: np.ndarray, heat: float, sweeps: int) -> None:
        """Make a plan of some groups, and anneal it. `heat` counts in a typical request's cost."""
        self._offer(plan := swaps.plan_of(groups, self.count))
        typical = np.median(swaps.costs(self.given, self.plan)[0]) / self.size
        swaps.anneal(self.given, plan, self._near, heat * typical, sweeps)
        self._offer(plan)

    @property
    def _goes_on(self) -> bool:
        return not self.is_solved and not self.given.alarm[0]

    def _affordable_sweeps(self, groups: np.ndarray) -> int:
        """As many as leave most of the time for the bound. One is timed to find that out."""
        began = time.monotonic()
        self._improve(groups, 0.0, 1)
        ended = time.monotonic()
        return int(_ANNEALING_SHARE * (self._stop - ended) / max(ended - began, 1e-9))

    def run(self, time_limit: float | None = None) -> None:
        self._stop = time.monotonic() + (time_limit or math.inf)
        can_list = self.size <= pricing.MOST_LISTED
        sweeps = _SWEEPS * self.size
        sweeps *= 1 if self.size <= 4 else 4
        first = swaps.first_groups(self.given, self.upper * self.size / self.count)
        near = min(3 * self.size, self.count - 1)
        self._near = swaps.neighbours(self.instance, near, self.given.alarm)
        sweeps = min(sweeps, self._affordable_sweeps(first)) if time_limit else sweeps
        self._improve(first, 0.5, sweeps)
        duals = self._first_duals()
        if time_limit is None:
            prepare(pricing.least_reduced, self.given, duals, False)
            self._stop = time.monotonic() + _SECONDS + _SECONDS_A_REQUEST * self.count
        self._bound = plain = self._raise_bound(duals)
        if can_list and self._goes_on:
            self._choose_by_beam(plain, 1)
        cuts = self.is_linear and self.penalty == math.inf
        if cuts and self._goes_on:
            self._bound = max(plain, self._raise_bound(plain.duals, cuts), key=lambda b: b.value)
        if self.is_linear and self.has_repeats and self.upper > _WIDE * self.lower:
            self._raise_bound(plain.duals, cuts, by_points=True)
        if can_list and self._goes_on and self.upper > _WIDE * self.lower:
            self._choose_by_beam(plain, 5)
        if can_list and time_limit and self._goes_on:
            excess = self._about(self._bound, 10 * self.count)[0]
            while self._solve_within(excess, min(_MOST_GROUPS, int(_GROUPS_A_SECOND * time_limit))):
                excess *= 1.5
        elif can_list and not time_limit and self.count <= _MOST_PROVED_UNASKED:
            self._solve_within(math.inf, _MOST_UNASKED)

    def take_every_step(self) -> None:
        """Even those that a solved instance does not need."""
        self.run()
        self._choose_by_beam(self._raise_bound(self._bound.duals, by_points=True), 1)
        program.solve(self.plan, np.ones(len(self.plan)), np.ones(self.count), self._orders, 1.0)

    def _choose_by_beam(self, plain: bound.Bound, effort: int) -> None:
        _, members, reduced = self._about(plain, effort * _GROUPS_A_REQUEST * self.count)
        alone = np.minimum(self.penalty - plain.duals, 3 * self.size * self.upper / self.count)
        chosen = beam.choose(members, reduced, alone, effort * _BEAM_WIDTH, self.given.alarm)
        self._improve(chosen, 0.05, _SWEEPS)

    def _first_duals(self) -> np.ndarray:
        """A little less than each request's share of the plan's cost, drawn toward the rest."""
        shares = np.empty(self.count + 1)  # the last is NOBODY's
        shares[self.plan] = swaps.costs(self.given, self.plan)[0][:, None] / self.size
        return 0.4 * (shares[:-1] + np.median(shares[:-1])) + 1e-3 * self.upper / self.count

    def _raise_bound(
        self, duals: np.ndarray, cuts: bool = False, by_points: bool = False
    ) -> bound.Bound:
        found = bound.raised(self.given, duals, self._stop, cuts, by_points)
        self.lower = max(self.lower, found.value)
        return found

    def _within(
        self, base: bound.Bound, excess: float, room: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """All groups up to an excess, with their reduced costs; or None if they are too many."""
        members = np.empty((room + 2, self.size), np.int64)
        reduced = np.empty(room + 2)
        most = base.reduced + excess + _TOLERANCE * self.upper
        count = pricing.listed(base.given, base.duals, most, members, reduced)
        return None if count < 0 else (members[:count], reduced[:count])

    def _about(self, base: bound.Bound, wanted: int) -> tuple[float, np.ndarray, np.ndarray]:
        """An excess within which there are about so many groups, and those groups."""
        gap = self.upper - base.value
        excess = min(0.05 * float(np.median(abs(base.duals))) or gap, gap)
        best = excess, np.empty((0, self.size), np.int64), np.empty(0)
        while (found := self._within(base, excess, 4 * wanted)) is not None:
            best = excess, *found
            if 2 * len(found[0]) > wanted or not 0 < excess <= gap:
                break
            excess *= 1.5
        return best

    def _solve_within(self, excess: float, room: int) -> bool:
        """Solve the integer program over the groups up to an excess. Returns whether to go on."""
        excess = min(excess, self.upper - self._bound.value)
        found = None if self.is_solved else self._within(self._bound, excess, room)
        if found is None or (seconds := self._stop - time.monotonic()) <= 0:
            return False
        # In which the solver's tolerances do no harm
        members = found[0]
        unit = self.upper / 1e4
        alone = np.full(self.count, min(self.penalty, 2 * self.upper))
        cost = swaps.costs(self.given, members)[0]
        chosen, lower, is_done = program.solve(
            members, cost / unit, alone / unit, self._orders, seconds
        )
        if chosen is not None:
            self._offer(swaps.plan_of(chosen, self.count))
        self.lower = max(self.lower, min(lower * unit, self._bound.value + excess))
        return is_done and not self.is_solved
