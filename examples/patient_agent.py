"""An agent of your own. Try it with:

mpmd compare MPMD-Line-v0 --agents examples/patient_agent.py:Patient,greedy,tree
"""

from itertools import combinations

from mpmd_gym import Agent, Match, Wait


class Patient(Agent):
    """Match near pairs at once, and far ones when the longer wait has covered the distance."""

    near = 0.3

    def act(self, view):
        offers = []
        for u, v in combinations(view.pending.values(), 2):  # u is the older
            if u.fits(v):
                d = self.distance(u, v)
                due = view.now if d <= self.near else u.time + d
                offers.append((max(due, view.now), d, u, v))
        if not offers:
            return Wait()  # until the next arrival
        due, _, u, v = min(offers)
        return Match(u, v) if due <= view.now else Wait(due)
