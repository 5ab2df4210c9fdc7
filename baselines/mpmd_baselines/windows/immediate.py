import math

from mpmd_baselines.windows.agent import TimedAgent
from mpmd_baselines.windows.timing import Limits, Window
from mpmd_gym import Variant
from mpmd_gym.toolkit.episodes import FIELDS
from mpmd_gym.toolkit.rules import wait_costing


class Immediate(TimedAgent):
    """Make the tightest match whenever there is one.

    The two-copy reduction would make it clear nearly everyone on arrival. So beyond the paper's
    problems it clears by a rule of its own: once a request's wait has cost the penalty.
    """

    supports = FIELDS

    def timing(self) -> Window:
        return Window(r=math.inf)

    def longest_wait(self, width: float) -> float:
        return 0.0

    def limits(self, variant: Variant) -> Limits:
        if variant.group > 2 or not (variant.penalty and variant.beyond_paper()):
            return Limits()
        return Limits(2 * variant.penalty, wait_costing(variant, variant.penalty), True)
