"""What a live queue reports."""

from collections.abc import Hashable
from typing import NamedTuple


class Pairing(NamedTuple):
    """Two ids that were matched, the older first. `second` is None if `first` left alone."""

    first: Hashable
    second: Hashable | None
    time: float
    distance: float | None

    @property
    def ids(self) -> tuple[Hashable, ...]:
        """All who left."""
        return (self.first,) if self.second is None else (self.first, self.second)

    @property
    def timed_out(self) -> bool:
        """Whether `first` left alone because its time ran out, and was not cleared by the agent."""
        return isinstance(self, TimedOut)


class TimedOut(Pairing):
    __slots__ = ()


class Grouping(NamedTuple):
    """The ids of a group, the oldest first, and the largest distance among them.

    For an even number on a line, `teams` are its two halves whose places have the closest sums.
    """

    ids: tuple[Hashable, ...]
    time: float
    distance: float
    teams: tuple[tuple[Hashable, ...], tuple[Hashable, ...]] | None

    @property
    def timed_out(self) -> bool:
        return False


Outcome = Pairing | Grouping
