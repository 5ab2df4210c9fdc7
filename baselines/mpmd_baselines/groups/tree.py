"""The tree algorithm's natural extension to groups. No competitive ratio is known for it."""

import heapq

from mpmd_baselines.tree import TreeAlgorithm
from mpmd_gym import Clear, Group, Move, Problem, Request, View, Wait
from mpmd_gym.variant import wait_costing


class GroupTree(TreeAlgorithm):
    """An edge's counter runs while the number waiting below it is not a multiple of k.

    Once k requests can climb to one vertex over bought edges, they are served: at the lowest such
    vertex first, and the oldest k if there are more. The edges between them must be bought anew.
    A request is cleared once its wait has cost the penalty, or if its group would be too wide.
    """

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self._crowded: list[tuple[int, int]] = []  # vertices that k may have reached, lowest first

    def act(self, view: View) -> Move:
        move, penalty = super().act(view), self.problem.penalty
        if not (isinstance(move, Wait) and view.pending and penalty):
            return move
        oldest = next(iter(view.pending.values()))
        overdue = oldest.time + wait_costing(self.problem.variant, penalty)
        return self._clear(oldest, view) if overdue <= view.now else Wait(min(move.until, overdue))

    def _clear(self, request: Request, view: View) -> Clear:
        self._remove([request], view.now)
        return Clear(request)

    def _meet(self, request: Request, v: int) -> None:
        if len(self.reached[v]) + 1 == self.size:
            heapq.heappush(self._crowded, (-self.depth[v], v))

    def _ready_move(self, view: View) -> Move | None:
        while self._crowded and len(self.reached[self._crowded[0][1]]) < self.size:
            heapq.heappop(self._crowded)
        if not self._crowded:
            return None
        members = heapq.nsmallest(self.size, self.reached[self._crowded[0][1]])
        points = [member.point for member in members]
        away = self.problem.metric.distances(points, points)
        if away.max() > self.problem.variant.max_distance:
            return self._clear(members[away.sum(axis=1).argmax()], view)  # the one that fits worst
        self._remove(members, view.now)
        for other in members[1:]:
            self._use_path(members[0], other, view.now)
        return Group(members)
