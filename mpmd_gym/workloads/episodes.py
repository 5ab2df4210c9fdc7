"""The episodes that are scored, and how to speak of them in the user's own terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.support.errors import MpmdError

MOST_SCORED = 20_000_000


class Units(NamedTuple):
    """The user's units. An instance counts time as its cost: the user's time × `wait_cost`."""

    wait_cost: float = 1.0
    time: str = ""
    distance: str = ""


@dataclass
class Episodes:
    """Independent episodes. A log has its own kind, which overrides what follows."""

    instances: list[Instance]
    units: Units
    notes: Sequence[str] = ()  # what the user should know about them

    consecutive = False
    """They are stretches of one timeline, so each may be cut into shorter stretches."""
    skipped_rows = 0

    def request_name(self, episode: int, request: int) -> int:
        """The number by which the user knows a request."""
        return request

    def show_time(self, episode: int, time: float) -> str:
        """A time in an episode, on the user's clock."""
        return f"{time / self.units.wait_cost:.12g}"

    def outliers(self, episode: int) -> np.ndarray:
        """The requests that lie so far from the rest that they may be mistakes."""
        return np.arange(0)

    def overlaps(self, period: Sequence[float]) -> bool:
        """Whether they share any real time with a period, given by its first and last second."""
        return False


def check_total(requests: int) -> None:
    if requests > MOST_SCORED:
        raise MpmdError(
            f"a comparison takes up to {MOST_SCORED:,} requests in all, not {requests:,}; "
            "use fewer episodes, or several runs with different seeds"
        )
