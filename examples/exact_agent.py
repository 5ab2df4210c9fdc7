"""An agent whose exact ratio can be worked out, since it has a state_key."""

import mpmd_agents
import mpmd_gym
from mpmd_gym import Match, Wait


class TwoTicks(mpmd_gym.Agent):
    def act(self, view):
        if len(view.pending) < 2:
            return Wait()
        u, v, *_ = view.pending.values()
        is_due = view.now >= v.time + 2 or len(view.pending) > 2
        return Match(u, v) if is_due else Wait(v.time + 2)

    def state_key(self, view):
        return [view.now - request.time for request in view.pending.values()][1:]


print(mpmd_agents.exact_ratio(TwoTicks(), mpmd_gym.Line([0, 4])).ratio)  # inf
