"""Warnings about rows that lie far from the rest, such as a stray date or coordinates of 0, 0."""

import numpy as np

from mpmd_gym.logs.log import Log
from mpmd_gym.metrics.coordinates import kernel_rows
from mpmd_gym.support.text import named

_FAR = 20  # times the distance from the middle within which three rows in four lie
_STRAY = 0.25  # of the period that holds 99% of the rows, before or after it


def far_rows(log: Log) -> list[str]:
    seconds = log.rows.seconds
    first, last = (
        np.quantile(seconds, 0.005, method="lower"),
        np.quantile(seconds, 0.995, method="higher"),
    )
    stray = np.maximum(first - seconds, seconds - last) > _STRAY * (last - first)
    found = [
        (
            "time",
            stray | _is_far(seconds[:, None]),
            f"{named('since')} and {named('until')} leave them out",
        )
    ]
    if isinstance(log.space, str):
        found.append(
            (
                "place",
                _is_far(kernel_rows(log.rows.where, log.space)),
                "remove them if they are mistakes",
            )
        )
    notes = []
    for what, is_far, fix in found:
        if len(far := np.flatnonzero(is_far)):
            row = far[log.rows.line[far].argmin()]
            place = ", ".join(f"{value:g}" for value in log.rows.where[row])
            example = log.clock.show(seconds[row]) if what == "time" else place
            notes.append(
                f"warning: {len(far):,} of the rows lie far from the rest in {what}, "
                f"first at {log.row_word} {log.rows.line[row]} ({example}); "
                f"they are kept, and may swamp the costs; {fix}"
            )
    return notes


def _is_far(columns: np.ndarray) -> np.ndarray:
    away = np.linalg.norm(columns - np.median(columns, axis=0), axis=1)
    return away > _FAR * (np.quantile(away[away > 0], 0.75, method="lower") if away.any() else 0)
