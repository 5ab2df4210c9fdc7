"""When two times count as one instant, in spite of rounding."""

import math


def tolerance(now: float, elapsed: float) -> float:
    """How far apart they may be.

    Sums of times lose a little of the time that has `elapsed` in the episode, and the clock rounds
    its last digit. Where the clock started plays no other part.
    """
    return 1e-12 * elapsed + math.ulp(now)
