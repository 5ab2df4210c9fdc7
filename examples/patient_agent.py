"""An agent of your own. Try it with:

mpmd compare MPMD-Line-v1 --agents examples/patient_agent.py:Patient,greedy,tree
"""

from heapq import heappop, heappush

from mpmd_gym import Agent, Match, Wait


class Patient(Agent):
    """Match near pairs at once, and far ones when the longer wait has covered the distance."""

    def reset(self, problem):
        super().reset(problem)
        self.offers = []  # a heap of pairs, by the time at which each is due

    def act(self, view):
        for v in view.arrived:
            for u in view.pending.values():
                if u.id < v.id and u.fits(v):
                    d = self.distance(u, v)
                    due = view.now if d <= 0.3 else max(u.time + d, view.now)
                    heappush(self.offers, (due, d, u, v))
        while self.offers and any(each.id not in view.pending for each in self.offers[0][2:]):
            heappop(self.offers)  # one of the two has left
        if not self.offers:
            return Wait()  # until the next arrival
        due, _, u, v = self.offers[0]
        return Match(u, v) if due <= view.now else Wait(due)
