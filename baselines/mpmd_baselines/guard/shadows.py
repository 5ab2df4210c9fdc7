"""Agents that play in the background, and their links to the real queue."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mpmd_baselines.guard import accounts, links
from mpmd_baselines.guard.accounts import AGENT, Accounts
from mpmd_baselines.guard.links import OUTSIDE, Links
from mpmd_gym import Agent, Clear, Match, Problem, View
from mpmd_gym.support.compiled import prepare
from mpmd_gym.support.compiled.records import blank
from mpmd_gym.toolkit.episodes import Service
from mpmd_gym.toolkit.rules import Shadow


def _ids(move: Service) -> tuple[int, int]:
    return move[0].id, move[-1].id if len(move) == 2 else OUTSIDE


def move_on(view: View, first: int, second: int) -> Match | Clear:
    """The real move that the accounts name by two ids."""
    request = view.pending[first]
    return Clear(request) if second == OUTSIDE else Match(request, view.pending[second])


class Shadows:
    """Runs one or two shadows, and tells the accounts all that happens."""

    def __init__(self, agents: Sequence[Agent], problem: Problem) -> None:
        self.each = [Shadow(agent, problem) for agent in agents]
        self.metric = problem.metric
        self.sums = blank(accounts.Sums)
        self.now = 0.0
        self.sums["tally"]["penalty"] = problem.penalty or np.inf
        self._rows = blank(links.Row, len(agents), 0)

    @property
    def accounts(self) -> Accounts:
        """They hold until the rows or the metric next grow."""
        return Accounts(self.sums, self._rows, self.metric.packed)

    @property
    def agents_links(self) -> Links:
        return Links(self.sums["tally"][AGENT], self._rows[AGENT], self.metric.packed)

    def prepare(self) -> None:
        """Compile or load all that `catch_up` may call."""
        prepare(accounts.arrive, self.accounts, 0.0, 0, 0, 0)
        prepare(accounts.shadow_served, self.accounts, 0, 0.0, 0, 0)
        prepare(accounts.cancel, self.accounts, 0, 0.0, 0)

    def catch_up(self, view: View) -> None:
        now = self.now = float(view.now)
        for side, shadow in enumerate(self.each):
            self._enter(side, shadow.run_before(now))
        if view.cancelled:
            self._pass_on_cancellations(view)
        self.make_room(len(view.arrived))
        for request in view.arrived:
            accounts.arrive(self.accounts, now, request.id, request.point, request.sign)
            for shadow in self.each:
                shadow.show(request)
        for side, shadow in enumerate(self.each):
            shadow.hear(view)
            self._enter(side, shadow.run_now())

    def _enter(self, side: int, moves: Iterable[Service]) -> None:
        for move in moves:
            accounts.shadow_served(self.accounts, side, self.each[side].now, *_ids(move))

    def _pass_on_cancellations(self, view: View) -> None:
        real = {**view.pending, **{request.id: request for request in view.cancelled}}
        for side, shadow in enumerate(self.each):
            known = real | {request.id: request for request in shadow.originals}
            for request in view.cancelled:
                if other := known.get(accounts.cancel(self.accounts, side, self.now, request.id)):
                    (shadow.withdraw if shadow.holds(other) else shadow.show)(other)

    def make_room(self, arrivals: int) -> None:
        count, width = self._rows.shape
        if arrivals and (needed := self.sums["tally"]["rows"].item(0) + arrivals) > width:
            table = self._rows
            self._rows = blank(links.Row, count, needed + width)
            self._rows[:, :width] = table

    def served(self, move: Service) -> None:
        """Enter a move of the real queue."""
        accounts.served(self.accounts, self.now, *_ids(move))

    def overdue(self, view: View) -> Iterator[Match | Clear]:
        """The real moves that would follow the agent's shadow, the oldest first."""
        side = self.agents_links
        u = -1
        while (rows := links.next_overdue(side, u + 1))[0] != OUTSIDE:
            u = rows[0]
            ids = (OUTSIDE if i == OUTSIDE else side.row["id"].item(i) for i in rows)
            yield move_on(view, *ids)
