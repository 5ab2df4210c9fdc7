"""What was read from a log, in figures that its owner would know at a glance."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mpmd_gym.logs.episodes.served import UNMATCHED
from mpmd_gym.logs.times.clock import usual_gap
from mpmd_gym.problem.metrics import Coordinates, Metric
from mpmd_gym.support.text import duration, figure
from mpmd_gym.workloads.episodes import Fact

if TYPE_CHECKING:
    from mpmd_gym.logs.episodes.log import Log


def facts(log: "Log") -> dict[str, Fact]:
    """Lengths of time are in seconds, and a usual one is the median."""
    rows = log.rows
    first, last = map(log.clock.show, rows.seconds[[0, -1]])
    span = float(rows.seconds[-1] - rows.seconds[0])
    gap = usual_gap(rows.seconds)
    left_out = log.all_rows - len(log)
    found = {
        "rows": Fact(
            {"used": len(log), "in_file": log.all_rows},
            f"{len(log):,} of {log.all_rows:,}" if left_out else f"all {len(log):,}",
        ),
        "span": Fact(
            {"seconds": span, "first": first, "last": last},
            f"{duration(span)}, from {first} to {last}",
        ),
        "usual gap": Fact({"seconds": gap}, duration(gap)),
        "places": _places(log),
    }
    if rows.sign is not None:
        counts = {
            side: int((rows.sign == x).sum()) for side, x in zip(log.sides, (-1, 1), strict=True)
        }
        found["sides"] = Fact(counts, " and ".join(f"{n:,} {side}" for side, n in counts.items()))
    if rows.patience is not None:
        found["usual patience"] = _usual(rows.patience)
    if rows.served:
        found["usual wait"] = _usual(
            np.where(rows.served.match == UNMATCHED, np.nan, rows.served.wait)
        )
    if rows.issued is not None:
        found["usual notice"] = _usual(-rows.issued)
    return found


def _usual(seconds: np.ndarray) -> Fact:
    known = seconds[np.isfinite(seconds)]
    if not len(known):
        return Fact({"seconds": None, "rows": 0}, "no row has one")
    usual = float(np.median(known))
    among = "" if len(known) == len(seconds) else f", among the {len(known):,} that have one"
    return Fact({"seconds": usual, "rows": len(known)}, duration(usual) + among)


def _places(log: "Log") -> Fact:
    unit = log.distance_unit
    if isinstance(log.space, Metric):
        farthest = int(log.space.distances([0], range(log.space.size)).argmax())
        across = float(log.space.distances([farthest], range(log.space.size)).max())
        figures: dict[str, Any] = {"count": log.space.size, "across": across, "unit": unit}
        return Fact(figures, f"{log.space.size:,} of them, about {figure(across)} across ({unit})")
    low = log.rows.where.min(axis=0)
    high = log.rows.where.max(axis=0)
    across = Coordinates([low, high], log.space).distance(0, 1)
    ranges = [f"{a:,.6g} to {b:,.6g}" for a, b in zip(low, high, strict=True)]
    figures = {"low": low.tolist(), "high": high.tolist(), "across": across, "unit": unit}
    if log.space == "great-circle":
        return Fact(
            figures, f"latitude {ranges[0]}, longitude {ranges[1]}: {figure(across)} km across"
        )
    return Fact(figures, f"{unit} from {', and '.join(ranges)}")
