from collections import deque

from mpmd_gym import Agent, Clear, Match, Move, Problem, Request, View, Wait
from mpmd_gym.toolkit.episodes import online


class OnlineOptimum(Agent):
    """The policy with the least expected cost, given the rates and the number of requests."""

    informed = needs_all_points = True

    def refusal(self, problem: Problem, requests: int) -> str | None:
        return online.obstacle(problem)

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        self.policy, points = online.solve(problem)
        self.bit = {point: bit for bit, point in enumerate(points)}
        self.at: dict[int, Request] = {}  # by bit
        self.to_come = problem.requests or 0
        self._new: deque[Request] = deque()

    def act(self, view: View) -> Move:
        self._new.extend(view.arrived)
        while self._new:
            request = self._new.popleft()
            self.to_come -= 1
            bit = self.bit[request.point]
            if bit in self.at:
                return Match(self.at.pop(bit), request)
            self.at[bit] = request
        move = self.policy.move(sum(1 << bit for bit in self.at), self.to_come)
        if move is None:
            return Wait()
        u, v = move
        return Clear(self.at.pop(u)) if u == v else Match(self.at.pop(u), self.at.pop(v))
