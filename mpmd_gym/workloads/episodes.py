"""The episodes that are scored, and how to speak of them in the user's own terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.result import Result
from mpmd_gym.support.errors import MpmdError

MOST_SCORED = 20_000_000


class Units(NamedTuple):
    """The user's units. A time in an instance is the user's time × `scale`.

    Where the delay is linear, that is the wait cost.
    """

    scale: float = 1.0
    time: str = ""
    distance: str = ""


class Split(NamedTuple):
    """The scored requests, all episodes in a row, by the bands or values of a column."""

    column: str
    rows: dict[str, np.ndarray]


class Fact(NamedTuple):
    """Something that was read from a log: for programs, and for people."""

    figures: dict[str, Any]
    words: str


class Live(NamedTuple):
    """How a `Matcher` gets the units and limits of some episodes."""

    arguments: dict[str, Any]
    has_metric: bool = False  # whether it also needs the workload's `space`
    hints: Sequence[str] = ()  # what its calls must be given
    obstacle: str = ""  # why it cannot be done


@dataclass
class Episodes:
    """Independent episodes. A log has its own kind, which overrides what follows."""

    instances: list[Instance]
    units: Units
    notes: Sequence[str] = ()  # what the user should know about them

    consecutive = False
    """They are stretches of one timeline, so each may be cut into shorter stretches."""
    skipped_rows = 0
    split: Split | None = field(default=None, kw_only=True)
    logged: Sequence[Result] = field(default=(), kw_only=True)
    """For each episode, what the system that wrote the log did, if the log says."""

    @cached_property
    def facts(self) -> dict[str, Fact]:
        """What was read, if they come from a log."""
        return {}

    @property
    def live(self) -> Live | None:
        return None

    def request_name(self, episode: int, request: int) -> int:
        """The number by which the user knows a request."""
        return request

    def show_time(self, episode: int, time: float) -> str:
        """A time in an episode, on the user's clock."""
        return f"{time / self.units.scale:.12g}"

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
