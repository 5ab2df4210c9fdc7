"""A matching in hindsight, with its cost and what is proved about it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mpmd_gym.optima.pairs.blossom import Matching
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import CLEARED, Result
from mpmd_gym.problem.variant import delay


@dataclass(frozen=True, eq=False)
class Optimum(Result):
    """A best matching, as far as is proved. It is a `Result` with two more fields.

    Args:
        lower: No matching costs less. The solver rounds distances very finely, and this allows for
            the worst that that could do.
        rounding: That allowance. Where nothing else lies between `lower` and `cost`, the optimum is
            `exact`.
    """

    lower: float
    rounding: float = field(default=0.0, repr=False)

    @property
    def exact(self) -> bool:
        return self.lower + self.rounding >= self.cost * (1 - 1e-12)

    @property
    def floor(self) -> float:
        """What ratios are taken to: the cost where it is exact, and else the lower bound."""
        return self.cost if self.exact else self.lower


def costed(instance: Instance, partner: np.ndarray, lower: float = math.inf) -> Optimum:
    """Each match is made when its last member arrives, and the others are cleared at once."""
    time = instance.time
    members = Result(0, 0, 0, partner, time).members
    left = time.copy()
    left[members] = time[members[:, -1:]]
    costs = (
        float(instance.metric.diameters(instance.point[members]).sum()),
        float(delay(instance.variant, left - time).sum()),
        float((partner == CLEARED).sum() * (instance.penalty or 0)),
    )
    return Optimum(*costs, partner, left, min(lower, sum(costs)))


def proved(instance: Instance, found: Matching) -> Optimum:
    best = costed(instance, found.partner)
    return replace(best, lower=max(best.cost - found.doubt, 0.0), rounding=found.rounding)
