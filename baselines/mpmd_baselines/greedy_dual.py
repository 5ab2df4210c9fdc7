import math
from itertools import combinations

import numpy as np

from mpmd_baselines.tolerance import tolerance
from mpmd_gym import Agent, Match, Move, Problem, Request, View, Wait
from mpmd_gym.toolkit.rules import fits

MOST_REQUESTS = 8_000
_PAST = [("point", "i8"), ("time", "f8"), ("sign", "i8"), ("component", "i8"), ("offset", "f8")]


class GreedyDual(Agent):
    """Primal-dual matching, after Bienkowski, Kraska, Liu and Schmidt.

    Requests form components, and stay in them once matched. While a component holds an unmatched
    request, the dual y of each member grows at rate 1. When yᵤ + yᵥ reaches D(u, v), the distance
    plus the gap between the arrivals, the two components merge and match what they can inside.
    """

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if requests > MOST_REQUESTS:
            most = MOST_REQUESTS // problem.metric.copies
            return (
                "it weighs each request against all earlier ones; "
                f"keep episodes to {most:,} requests"
            )
        return None

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self.past = np.zeros(0, _PAST)
        # Components live in numbered slots. A member's dual is its offset plus its slot's growth.
        self.growth = np.zeros(0)
        self.gap = np.zeros((0, 0))  # the least D - offset - offset between two slots
        self.free: dict[int, list[Request]] = {}  # the unmatched requests, by slot
        self.spare: list[int] = []
        self.clock = -math.inf
        self.matches: list[Match] = []

    def act(self, view: View) -> Move:
        if self.matches:
            return self.matches.pop()
        self.growth[list(self.free)] += view.now - self.clock
        self.clock = view.now
        for request in view.arrived:
            self._add(request)
        free = {
            slot: [r for r in members if r.id in view.pending]
            for slot, members in self.free.items()
        }
        self.free = {slot: members for slot, members in free.items() if members}
        while (delay := self._merge_tight()) == 0:
            pass
        pairs = sorted(pair for members in self.free.values() for pair in self._pairs(members))
        taken: set[Request] = set()
        for _, u, v in pairs:
            if u not in taken and v not in taken:
                taken |= {u, v}
                self.matches.insert(0, Match(u, v))
        return self.matches.pop() if self.matches else Wait(view.now + delay)

    def _add(self, request: Request) -> None:
        if not self.spare:
            size = len(self.growth)
            self.spare = list(range(size, size + size // 2 + 8))
            self.growth = np.pad(self.growth, (0, len(self.spare)))
            self.gap = np.pad(self.gap, (0, len(self.spare)), constant_values=np.inf)
        slot, past = self.spare.pop(), self.past
        apart = self.problem.metric.distances([request.point], past["point"])[0] + (
            request.time - past["time"]
        )
        row = np.full(len(self.growth), np.inf)
        np.minimum.at(
            row,
            past["component"],
            np.where(fits(past["sign"], request.sign), apart - past["offset"], np.inf),
        )
        self.gap[slot] = row
        self.gap[:, slot] = row
        self.growth[slot] = 0.0
        self.free[slot] = [request]
        self.past = np.append(past, np.array((*request[1:], slot, 0.0), past.dtype))

    def _merge_tight(self) -> float:
        """Merge along the edges that are tight, and return 0; or else the time until one is."""
        active = list(self.free)
        speed = np.ones(len(self.growth))
        speed[active] = 2
        delay = (self.gap[active] - self.growth[active, None] - self.growth) / speed
        elapsed = (
            self.clock - self.past["time"][:1].min(initial=self.clock) + self.growth.max(initial=0)
        )
        rows, others = np.nonzero(delay <= tolerance(self.clock, elapsed))
        for slot, other in zip((active[row] for row in rows), others.tolist(), strict=True):
            if self.gap[slot, other] < np.inf:  # neither has been merged away in this pass
                self._merge(slot, other)
        return 0.0 if len(rows) else float(delay.min(initial=np.inf))

    def _merge(self, slot: int, other: int) -> None:
        shift, members = self.growth[other] - self.growth[slot], self.past["component"] == other
        self.past["offset"][members] += shift
        self.past["component"][members] = slot
        row = np.minimum(self.gap[slot], self.gap[other] - shift)
        row[[slot, other]] = np.inf
        self.gap[slot] = row
        self.gap[:, slot] = row
        self.gap[other] = np.inf
        self.gap[:, other] = np.inf
        self.free[slot] += self.free.pop(other, [])
        self.spare.append(other)

    def _pairs(self, members: list[Request]) -> list[tuple[float, Request, Request]]:
        if not any(fits(request.sign, members[0].sign) for request in members):
            return []
        return [
            (self.distance(u, v), u, v) for u, v in combinations(sorted(members), 2) if u.fits(v)
        ]
