"""The agent for a timing, in pairs and in groups."""

import math
from abc import abstractmethod
from typing import Any

from mpmd_baselines.windows.groups import Groups
from mpmd_baselines.windows.pairs import Pairs
from mpmd_baselines.windows.timing import Limits
from mpmd_gym import Variant, View
from mpmd_gym.toolkit.rules import RuleAgent, wait_costing


class TimedAgent(RuleAgent):
    """Write `timing`, and `limits` if it has any.

    In groups under a penalty, a rule with no limits of its own clears a request once its wait has
    cost the penalty.
    """

    forgets = True

    @abstractmethod
    def timing(self) -> Any:
        """A named tuple with a version of `timing.due`."""

    def limits(self, variant: Variant) -> Limits:
        return Limits()

    def clears_in(self, variant: Variant) -> bool:
        limits = self.limits(variant)
        return variant.group > 2 or min(limits.cap, limits.clear_after) < math.inf

    def new_rule(self) -> Any:
        variant = self.problem.variant
        cap, clear_after, last_chance, *rounds = self.limits(variant)
        if variant.group > 2 and variant.penalty and cap == clear_after == math.inf:
            clear_after = wait_costing(variant, variant.penalty)
        if last_chance:
            clear_after = min(clear_after, variant.max_wait)
        limits = Limits(min(cap, variant.max_distance), clear_after, last_chance, *rounds)
        return (Groups if variant.group > 2 else Pairs).of(self.timing(), limits)

    def with_room(self, rule: Any, requests: int) -> Any:
        return rule.with_room(requests)

    def state_key(self, view: View) -> Any:
        """The ages of those who wait, as far as they can still matter."""
        metric = self.problem.metric
        longest = self.longest_wait(float(metric.distances(range(metric.size)).max()))
        if longest == math.inf:
            return None
        return [min(view.now - request.time, longest) for request in view.pending.values()]

    def longest_wait(self, width: float) -> float:
        """After so long, a request is as good as any older one, among points of this width."""
        return math.inf
