"""95% intervals from a few independent units, such as episodes or training seeds.

They are Student's intervals, widened a little where the units are skewed. Resampling (the
bootstrap) would be far too narrow on so few. The tests check their coverage by simulation.
"""

import math

import numpy as np

FEWEST = 3  # units; two say next to nothing about the spread of costs
Interval = list[float] | None


def _half_width(residuals: np.ndarray) -> float:
    count = len(residuals)
    size = abs(residuals).max()
    if not size:
        return 0.0
    from scipy.special import stdtrit

    scaled = residuals / size
    squares = (scaled**2).sum()
    skew = abs((scaled**3).sum()) / squares**1.5  # that of their mean
    error = size * math.sqrt(squares / (count - 1) / count)
    return float((stdtrit(count - 1, 0.975) + 0.7 * skew) * error)


def of_mean(values: np.ndarray, fewest: int = FEWEST) -> Interval:
    if len(values) < fewest:
        return None
    mean = float(values.mean())
    half = _half_width(values - mean)
    return [mean - half, mean + half]


def of_quotient(above: np.ndarray, below: np.ndarray, fewest: int = FEWEST) -> Interval:
    """For one total over another, of the same units."""
    if len(above) < fewest or below.sum() <= 0:
        return None
    quotient = float(above.sum() / below.sum())
    half = _half_width(above - quotient * below) / float(below.mean())
    return [quotient - half, quotient + half]


def of_ratio(costs: np.ndarray, optima: np.ndarray, fewest: int = FEWEST) -> Interval:
    """For total cost over total optimum, which is never below 1.

    So the interval is taken on the logarithm of the excess over 1.
    """
    plain = of_quotient(costs, optima, fewest)
    if plain is None:
        return None
    half = (plain[1] - plain[0]) / 2
    excess = max(float(costs.sum() / optima.sum()) - 1, 0.0)
    if half >= excess:  # from here on the logarithm would overstate the upper end without limit
        return [1 + (excess * math.exp(-half / excess) if excess else 0), 1 + math.e * half]
    return [1 + excess * math.exp(sign * half / excess) for sign in (-1, 1)]


def over_seeds(ratios: np.ndarray) -> Interval:
    """For the mean ratio of some training seeds. They differ little, so two will do."""
    return of_ratio(ratios, np.ones(len(ratios)), fewest=2)


def half_width(values: np.ndarray) -> float:
    """Of the interval of their mean; 0 for a single one."""
    return _half_width(values - values.mean())


def widened(interval: Interval, centre: float, error: float, least: float = -math.inf) -> Interval:
    """With a further, independent error, whose own interval has that half-width."""
    if not (interval and error):
        return interval
    below, above = (math.hypot(end - centre, error) for end in interval)
    return [max(centre - below, least), centre + above]
