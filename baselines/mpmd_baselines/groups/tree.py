"""The tree algorithm's natural extension to groups. No competitive ratio is known for it."""

import heapq

from mpmd_baselines.forests import Climbers
from mpmd_baselines.tree import TreeAlgorithm
from mpmd_gym import Clear, Move, View, Wait
from mpmd_gym.agent import Service, service_of
from mpmd_gym.variant import wait_costing


class GroupClimbers(Climbers):
    """`ready` holds the vertices that a whole group may have reached, the lowest first."""

    def meet(self, request: int, v: int) -> None:
        if len(self.reached[v]) + 1 == self.group:
            heapq.heappush(self.ready, (-self.depth[v], 0, 0, v))

    def first_group(self) -> list[int]:
        while self.ready and len(self.reached[self.ready[0][-1]]) < self.group:
            heapq.heappop(self.ready)
        return heapq.nsmallest(self.group, self.reached[self.ready[0][-1]]) if self.ready else []


class GroupTree(TreeAlgorithm):
    """An edge's counter runs while the number waiting below it is not a multiple of k.

    Once k requests can climb to one vertex over bought edges, they are served: at the lowest such
    vertex first, and the oldest k if there are more. The edges between them must be bought anew.
    A request is cleared once its wait has cost the penalty, or if its group would be too wide.
    """

    climbing = GroupClimbers
    climbers: GroupClimbers

    def act(self, view: View) -> Move:
        move, penalty = super().act(view), self.problem.penalty
        if not (isinstance(move, Wait) and view.pending and penalty):
            return move
        oldest = next(iter(view.pending.values()))
        overdue = oldest.time + wait_costing(self.problem.variant, penalty)
        if overdue > view.now:
            return Wait(min(move.until, overdue))
        self.climbers.dismiss([oldest.id], view.now)
        self._forget([oldest])
        return Clear(oldest)

    def _ready_move(self, view: View) -> Service | None:
        climbers = self.climbers
        if not (ids := climbers.first_group()):
            return None
        points = [view.pending[each].point for each in ids]
        away = self.problem.metric.distances(points, points)
        if away.max() > self.problem.variant.max_distance:
            ids = [ids[away.sum(axis=1).argmax()]]  # the one that fits worst is cleared
        climbers.dismiss(ids, view.now)
        for other in ids[1:]:
            climbers.use_path(climbers.home[ids[0]], climbers.home[other], view.now)
        return service_of([view.pending[each] for each in ids])
