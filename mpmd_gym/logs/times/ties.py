"""Coarse timestamps, which put requests at one instant that really came one after another.

Rules that wait for a crowd, as `batch` does, then get it for free and seem better than they are.
"""

import numpy as np

_STEPS = (86_400, 3_600, 1_800, 900, 600, 300, 120, 60, 30, 20, 15, 10, 5, 2, 1, 0.1, 0.01, 0.001)
_ON_THE_CLOCK = 0.8  # a share of the rows; the others may come from a finer clock
_SHARES = {True: 0.1, False: 0.5}  # of tied rows that is too many, on a step over a second, or not


def step_of(seconds: np.ndarray) -> float:
    """The step of the clock that wrote these sorted times, or 0 if nobody shares a time."""
    gaps = np.diff(seconds)
    if gaps.all() or not gaps.any():
        return 0.0
    moments, counts = np.unique(seconds, return_counts=True)
    since = seconds - moments[counts.argmax()]  # the busiest moment is surely on the clock
    for step in sorted((round(gaps[gaps > 0].min(), 6), *_STEPS), reverse=True):
        fits = abs(since - step * np.rint(since / (step or 1))) < 1e-3 * min(step, 10)
        if fits.mean() >= _ON_THE_CLOCK and np.ptp(since[fits]) > step / 2:
            return float(step)
    return 0.0


def tied_share(seconds: np.ndarray) -> float:
    """The share of the rows that have the same time as the row before."""
    return float((np.diff(seconds) == 0).mean())


def is_coarse(seconds: np.ndarray, step: float) -> bool:
    return step > 0 and tied_share(seconds) >= _SHARES[step > 1]


def spread(seconds: np.ndarray, step: float) -> np.ndarray:
    """Each time moved to a random moment within its step: the same one on every reading."""
    return seconds + np.round(step * np.random.default_rng(0).random(len(seconds)), 6)
