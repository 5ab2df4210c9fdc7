"""The equation behind a request's radius and its value.

A lone request pays 1 per unit of time and may take any arrival, at its distance. Its best rule is
to take the first one within the *radius* ρ that solves Σ rate(y) · max(0, ρ - d(y)) = 1.

But the arrival that it takes is spared a wait too. So its *value* h, what keeping it in the queue
is expected to cost, solves Σ rate(y) · max(0, h + h(y) - d(y)) = 1. A pair is about worth matching
when d < hᵤ + hᵥ. Each point's h is renewed whenever a request there is looked at.
"""

import numpy as np

from mpmd_gym.support.compiled import inlined
from mpmd_gym.support.compiled.lanes import sums_within

# Newton's method stops once a step changes its answer by less than this share. It converges so
# quickly that the next step would be far smaller still.
_CLOSE = 0.15
_TIE = 1 + 1e-9


@inlined
def solve(away: np.ndarray, weight: np.ndarray, sites: int, budget: float, guess: float) -> float:
    """Solve Σ weight · max(0, x - away) = budget. From a good guess it takes a single step."""
    while True:
        mass, moment = sums_within(away, weight, sites, guess * _TIE)
        if mass < 1e-9:
            if guess == np.inf:
                return budget
            guess = np.inf
            continue
        better = (budget + moment) / mass
        if not abs(better - guess) > _CLOSE * better:
            return better
        guess = better
