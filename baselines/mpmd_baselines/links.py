"""Links: what it would cost to turn a shadow's queue into the real one. The guard keeps them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mpmd_gym import Agent, Line, Problem, Request, View
from mpmd_gym.optima import matching
from mpmd_gym.result import CLEARED
from mpmd_gym.simulator.shadow import Mirror, Shadow

OUTSIDE = None  # where cleared requests go; it lies the penalty away from everything
End = Request | None
_LOOKED_AT = 16  # of a shadow's overdue moves, the oldest; all of them would be slow in a crowd
_MOST_RELINKED = 1_000  # requests, unless they are on a line


class Links:
    """A perfect matching on the requests that wait in only one of the two queues.

    A request that waits in both is linked to itself at length 0, and is not stored. With a penalty
    p, a request may be linked to the outside at length p, and no link counts as longer than 2p.
    """

    def __init__(self, shadow: Mirror) -> None:
        self.shadow, self.metric = shadow, shadow.metric
        self.penalty = shadow.variant.penalty or math.inf
        self.partner: dict[Request, End] = {}
        self.overdue: dict[Request, End] = {}
        """The links with no end in the shadow's queue, by their older end. It has served them."""
        self.total = 0.0  # the length of all links, Φ
        self._changes = 0  # since they were last a least-cost matching

    def length(self, u: End, v: End) -> float:
        if u is OUTSIDE or v is OUTSIDE:
            return 0.0 if u is v else self.penalty
        return min(self.metric.distance(u.point, v.point), 2 * self.penalty)

    def _far(self, u: End) -> End:
        """What is left without a link when `u` leaves one queue."""
        return OUTSIDE if u is OUTSIDE else self.partner.get(u, u)

    def _old_length(self, u: End) -> float:
        return self.length(u, self.partner[u]) if u in self.partner else 0.0

    def change(self, u: Request, v: End) -> float:
        """How much `served` would add to the total. It is at most what serving them costs."""
        if v is not OUTSIDE and self._far(u) == v:
            return -self.length(u, v)
        return self.length(self._far(u), self._far(v)) - self._old_length(u) - self._old_length(v)

    def price(self, u: Request, v: End) -> float:
        """What a real move adds to the cost and to the total together."""
        return self.length(u, v) + self.change(u, v)

    def served(self, u: Request, v: End = OUTSIDE) -> None:
        """In one of the queues, `u` is matched with `v`, or cleared. Their partners are linked."""
        self.total += self.change(u, v)
        a, b = self._far(u), self._far(v)
        self._unlink(u)
        self._unlink(v)
        if v is OUTSIDE or a != v:
            self._link(a, b)
        self._changes += 1
        if not self.partner:
            self.total, self._changes = 0.0, 0  # and rounding errors do not build up

    def cut(self, u: Request) -> End:
        """Remove the link of a request that waits in only one queue. Returns its other end."""
        other = self.partner[u]
        self.total -= self.length(u, other)
        self._unlink(u)
        return other

    def _link(self, a: End, b: End) -> None:
        ends = sorted(end for end in (a, b) if end is not OUTSIDE)
        if ends:
            first, second = ends[0], ends[1] if len(ends) == 2 else OUTSIDE
            self.partner[first] = second
            if second is not OUTSIDE:
                self.partner[second] = first
            if not any(map(self.shadow.holds, ends)):
                self.overdue[first] = second

    def _unlink(self, u: End) -> None:
        if u in self.partner:
            for end in (u, self.partner[u]):
                if end is not OUTSIDE:
                    del self.partner[end]
                    self.overdue.pop(end, None)

    def relink(self) -> None:
        """Change to a least-cost matching, once enough has changed to repay the work."""
        count = len(self.partner)
        is_cheap = count <= _MOST_RELINKED or isinstance(self.metric, Line)
        if count < 3 or 4 * self._changes < count or not is_cheap:
            return
        ends = list(self.partner)
        self._changes = 0
        point = np.array([end.point for end in ends])
        # A real request is linked to a real one of the other sign, or to a shadow's of its own.
        sign = np.array([-end.sign if self.shadow.holds(end) else end.sign for end in ends])
        found = matching.at_once(self.metric, point, sign, self.penalty).tolist()
        links = [
            (ends[i], OUTSIDE if j == CLEARED else ends[j]) for i, j in enumerate(found) if j < i
        ]
        total = sum(self.length(*link) for link in links)
        if total < self.total * (1 - 1e-9):
            self.total, self.overdue = total, {}
            for link in links:
                self._link(*link)


class Follower:
    """An agent that plays in the background, and its links to the real queue."""

    def __init__(self, agent: Agent, problem: Problem) -> None:
        self.shadow = Shadow(agent, problem)
        self.links = Links(self.shadow)

    def catch_up(self, view: View) -> None:
        shadow, links = self.shadow, self.links
        for move in shadow.run_before(view.now):
            links.served(*move)
        for request in view.cancelled:
            if shadow.holds(request):
                shadow.withdraw(request)
            elif (other := links.cut(request)) is not OUTSIDE:
                # The shadow has served it already, so the other end of its link takes the news.
                (shadow.withdraw if shadow.holds(other) else shadow.show)(other)
        for request in view.arrived:
            shadow.show(request)
        for move in shadow.run_now():
            links.served(*move)

    def overdue(self) -> Iterator[tuple[Request, End]]:
        """The real moves that would follow the shadow: a match, or with OUTSIDE a clear."""
        for u, v in itertools.islice(self.links.overdue.items(), _LOOKED_AT):
            is_far = self.links.length(u, v) >= 2 * self.links.penalty
            yield u, OUTSIDE if is_far else v
