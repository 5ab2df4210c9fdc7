"""95% intervals."""

import numpy as np

_RESAMPLES = 2_000


def resampled_totals(units: np.ndarray) -> np.ndarray:
    """Bootstrap the totals of each row of `units`, drawing the same columns for every row."""
    rng, count = np.random.default_rng(0), units.shape[1]
    return np.array(
        [
            units @ np.bincount(rng.integers(count, size=count), minlength=count)
            for _ in range(_RESAMPLES)
        ]
    ).T


def middle(draws: np.ndarray) -> list[float] | None:
    """The central 95% of bootstrap draws, or None where some are undefined."""
    return np.quantile(draws, [0.025, 0.975]).tolist() if np.isfinite(draws).all() else None


def of_mean(values: np.ndarray) -> list[float] | None:
    """Student's interval, for a mean of a few independent values such as training seeds."""
    from scipy.stats import t

    if len(values) < 2:
        return None
    half = t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return [float(values.mean() - half), float(values.mean() + half)]
