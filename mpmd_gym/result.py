"""A finished episode: who was matched with whom, when, and at what cost."""

from dataclasses import dataclass, field

import numpy as np

CLEARED = -1


@dataclass(frozen=True, eq=False)
class Result:
    """Request i left at time `left[i]`, matched with `partner[i]`, or cleared if that is -1."""

    connection: float
    delay: float
    penalty: float
    partner: np.ndarray = field(repr=False)
    left: np.ndarray = field(repr=False)

    @property
    def cost(self) -> float:
        return self.connection + self.delay + self.penalty

    @property
    def pairs(self) -> list[tuple[int, int, float]]:
        """(older request, younger request, time of the match), in order of time."""
        older = np.flatnonzero(self.partner > np.arange(len(self.partner)))
        older = older[np.argsort(self.left[older], kind="stable")]
        columns = older.tolist(), self.partner[older].tolist(), self.left[older].tolist()
        return list(zip(*columns, strict=True))

    @property
    def cleared(self) -> list[tuple[int, float]]:
        """(request, time at which it was cleared)."""
        return [(int(i), float(self.left[i])) for i in np.flatnonzero(self.partner == CLEARED)]
