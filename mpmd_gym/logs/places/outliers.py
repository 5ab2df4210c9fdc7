"""Rows that lie far from the rest, such as a stray date or coordinates of 0, 0."""

import numpy as np

from mpmd_gym.logs.places.coordinates import GLOBE
from mpmd_gym.problem.metrics.coordinates import kernel_rows

_FAR = 20  # times the distance from the middle within which three rows in four lie
_STRAY = 0.25  # of the period that holds 99% of the rows, before or after it
_STOCK = (0, -1, -999, -9_999, 9_999, 99_999)
_MANY = 20  # rows, which show where the places end


def far_in_time(seconds: np.ndarray) -> np.ndarray:
    first = np.quantile(seconds, 0.005, method="lower")
    last = np.quantile(seconds, 0.995, method="higher")
    is_stray = np.maximum(first - seconds, seconds - last) > _STRAY * (last - first)
    return is_stray | _is_far(seconds[:, None])


def far_in_place(where: np.ndarray, norm: str) -> np.ndarray:
    """On the globe, 0, 0 is how a missing position is written, however many rows have it."""
    is_far = np.zeros(len(where), bool)
    if norm == GLOBE:
        is_far = (where.reshape(len(where), -1, 2) == 0).all(axis=2).any(axis=1)
    elif where.shape[1] == 1:
        is_far = _stock_numbers(where[:, 0])
    if is_far.sum() > len(where) - 2:
        is_far[:] = False
    is_far[~is_far] = _is_far(kernel_rows(where[~is_far], norm))
    return is_far


def _stock_numbers(position: np.ndarray) -> np.ndarray:
    """Where a number that often stands for none, as a rating of 0 does, lies apart."""
    is_stock = np.isin(position, _STOCK)
    others = position[~is_stock]
    if not is_stock.any() or len(others) < _MANY:
        return np.zeros(len(position), bool)
    outside = np.maximum(others.min() - position, position - others.max())
    return is_stock & (outside > np.ptp(np.quantile(others, [0.1, 0.9])) / 2)


def _is_far(columns: np.ndarray) -> np.ndarray:
    away = np.linalg.norm(columns - np.median(columns, axis=0), axis=1)
    return away > _FAR * (np.quantile(away[away > 0], 0.75, method="lower") if away.any() else 0)
