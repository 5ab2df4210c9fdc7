"""An agent that serves groups, first come first served."""

import mpmd_gym
from mpmd_gym import Group, Wait


class FirstCome(mpmd_gym.Agent):
    supports = ("group",)

    def act(self, view):
        k = self.problem.variant.group
        waiting = list(view.pending.values())
        return Group(waiting[:k]) if len(waiting) >= k else Wait()


instance = mpmd_gym.workload("MPMD-Line-v1", group=4, requests=12).sample(0)
result = mpmd_gym.play(FirstCome(), instance)
best = mpmd_gym.optimum(instance)
assert result.groups[0][0] == (0, 1, 2, 3) and best.exact and best.cost <= result.cost
print(result.cost, best.cost)
