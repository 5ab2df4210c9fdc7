"""A log's own matching, as results that stand beside the agents'."""

from collections.abc import Callable, Sequence

import numpy as np

from mpmd_gym.logs.episodes.served import UNMATCHED, Served
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import ABANDONED, ELSEWHERE, Logged
from mpmd_gym.problem.variant import delay

Diameters = Callable[[np.ndarray], np.ndarray]  # of each row of a table of the log's rows


def results(
    served: Served,
    diameters: Diameters,
    scale: float,
    episodes: Sequence[tuple[int, Instance]],
    notes: list[str],
) -> list[Logged]:
    """A result for each episode, given with its first row. Each request pays its part of its match.

    So a match counts the same whether or not its members fall into one episode.
    """
    variant = episodes[0][1].variant
    members = _whole_matches(served.match, variant.group)
    following = np.full(len(served.match), -1)
    width = np.full(len(served.match), np.nan)
    following[members] = np.roll(members, -1, axis=1)
    width[members] = diameters(members)[:, None]
    is_partial = (served.match != UNMATCHED) & (following < 0)
    width[is_partial] = np.nanmean(width)
    found = []
    over = 0
    scored = np.zeros(len(width), bool)
    for start, instance in episodes:
        rows = slice(start, start + len(instance))
        is_alone = served.match[rows] == UNMATCHED
        scored[rows] = True
        left = instance.time + served.wait[rows] * scale
        # Where the log does not say when one left unserved, that was at its deadline, or at once.
        assumed = np.where(np.isfinite(instance.deadlines), instance.deadlines, instance.time)
        left = np.where(np.isnan(left), assumed, left)
        partner = np.where(is_alone, ABANDONED, ELSEWHERE)
        inside = members[(members[:, 0] >= rows.start) & (members[:, -1] < rows.stop)].ravel()
        partner[inside - start] = following[inside] - start
        costs = (
            float(np.nansum(width[rows]) / variant.group),
            float(delay(variant, left - instance.time).sum()),
            float(is_alone.sum() * (variant.penalty or 0)),
        )
        found.append(Logged(*costs, partner, left, width[rows]))
        is_late = left > instance.deadlines + 1e-6 * scale
        over += int((is_late | (width[rows] > variant.max_distance)).sum())
    if partial := int((is_partial & scored).sum()):
        notes.append(
            f"logged: {partial:,} rows are in matches that do not have {variant.group} usable "
            "rows, and are charged its mean distance"
        )
    if over:
        notes.append(f"logged: {over:,} rows go beyond the limits that the agents must keep")
    return found


def _whole_matches(match: np.ndarray, size: int) -> np.ndarray:
    """A row for each match that has just so many rows of the log, with those in order."""
    _, which, sizes = np.unique(match, return_inverse=True, return_counts=True)
    rows = np.flatnonzero((match != UNMATCHED) & (sizes[which] == size))
    return rows[np.argsort(match[rows], kind="stable")].reshape(-1, size)
