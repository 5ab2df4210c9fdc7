"""What a live queue reports."""

from collections.abc import Hashable
from typing import NamedTuple


class Pairing(NamedTuple):
    """A pair that a `Matcher` has made, or a request that left alone.

    Args:
        first: The id of the older request.
        second: That of its partner, or None if it left alone.
        time: When that happened.
        distance: Between the two, or None.
    """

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
    """A group that a `Matcher` has served.

    Args:
        ids: Its members, the oldest first.
        time: When it was served.
        distance: The largest distance among them.
        teams: For an even number on a line, its two halves whose places have the closest sums.
    """

    ids: tuple[Hashable, ...]
    time: float
    distance: float
    teams: tuple[tuple[Hashable, ...], tuple[Hashable, ...]] | None

    @property
    def timed_out(self) -> bool:
        return False


Outcome = Pairing | Grouping
