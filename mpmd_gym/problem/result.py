"""A finished episode: who was matched with whom, when, and at what cost."""

from dataclasses import dataclass, field

import numpy as np

from mpmd_gym.problem.variant import MOST_IN_GROUP
from mpmd_gym.support.errors import MpmdError

CLEARED = -1  # in the place of a partner, as are the next two
ABANDONED = -2
ELSEWHERE = -4


@dataclass(frozen=True, eq=False)
class Result:
    """A finished episode. Its `cost` is the sum of the first three.

    Args:
        connection: The distances of all matches.
        delay: What all waits cost.
        penalty: What those who left alone cost.
        partner: Each request's partner; or -1 if it was cleared, and -2 if it gave up. In a group,
            each member names the next younger one, and the youngest names the oldest.
        left: The time at which each request left.
    """

    connection: float
    delay: float
    penalty: float
    partner: np.ndarray = field(repr=False)
    left: np.ndarray = field(repr=False)

    @property
    def cost(self) -> float:
        return self.connection + self.delay + self.penalty

    @property
    def members(self) -> np.ndarray:
        """A row for each match, in order of time, with its requests from oldest to youngest."""
        youngest = np.flatnonzero((self.partner >= 0) & (self.partner < np.arange(len(self.left))))
        columns = [self.partner[youngest], self.partner[self.partner[youngest]]]
        while (columns[-1] != youngest).any() and len(columns) < MOST_IN_GROUP:
            columns.append(self.partner[columns[-1]])
        return np.column_stack(columns)[np.lexsort((columns[0], self.left[youngest]))]

    @property
    def groups(self) -> list[tuple[tuple[int, ...], float]]:
        """(the requests from oldest to youngest, time of the match), in order of time."""
        return [(tuple(row), self.left.item(row[0])) for row in self.members.tolist()]

    @property
    def pairs(self) -> list[tuple[int, int, float]]:
        """(older request, younger request, time of the match), in order of time."""
        older, younger, *others = self.members.T
        if others:
            raise MpmdError("these requests were served in groups, not in pairs; use .groups")
        return list(zip(older.tolist(), younger.tolist(), self.left[older].tolist(), strict=True))

    @property
    def cleared(self) -> list[tuple[int, float]]:
        """(request, time at which the agent cleared it)."""
        return self._alone(CLEARED)

    @property
    def abandoned(self) -> list[tuple[int, float]]:
        """(request, time at which its patience or the maximum wait ran out)."""
        return self._alone(ABANDONED)

    def _alone(self, how: int) -> list[tuple[int, float]]:
        return [(int(i), float(self.left[i])) for i in np.flatnonzero(self.partner == how)]


@dataclass(frozen=True, eq=False)
class Logged(Result):
    """What a log's own system did. A request's partner is ELSEWHERE if it is in another episode.

    `distance` has the width of each request's match, or NaN if it had none.
    """

    distance: np.ndarray = field(repr=False)
