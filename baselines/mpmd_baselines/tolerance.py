import numpy as np

from mpmd_gym.support.compiled import portable


@portable
def tolerance(now: float, elapsed: float) -> float:
    """How far apart two times may be, and still count as one instant in spite of rounding.

    Sums of times lose a little of the time that has `elapsed` in the episode, and the clock rounds
    its last digit. Where the clock started plays no other part.
    """
    return 1e-12 * elapsed + float(np.spacing(abs(now)))
