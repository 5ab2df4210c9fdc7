"""An agent that listens to advance notice."""

import mpmd_gym
from mpmd_gym import Match, Wait


class Hopeful(mpmd_gym.Agent):
    """Matches the two oldest, unless someone nearer is expected for the first."""

    listens = True

    def act(self, view):
        if len(view.pending) < 2:
            return Wait()
        u, v, *_ = view.pending.values()
        near = [x for x in view.expected.values() if self.distance(u, x) < self.distance(u, v)]
        return Wait() if near else Match(u, v)


print(mpmd_gym.play(Hopeful(), mpmd_gym.workload("MPMD-Line-v1", notice=2).sample(0)).cost)
