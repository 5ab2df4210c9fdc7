"""The open notices of a live queue, by their callers' ids."""

import heapq
import math
from collections import OrderedDict
from collections.abc import Hashable, Iterable

from mpmd_gym.engine.stepper import Stepper
from mpmd_gym.live.saved import Booking
from mpmd_gym.problem.agent import Notice

_OVERDUE = 2.0  # a notice lapses once it is late by so many times its lead
MOST_LAPSED = 1_000  # the ids of so many lapsed notices are remembered
_SLACK = 64  # entries of closed notices that the heap may hold, beyond one for each open one


class Board:
    def __init__(self, issued: int = 0, lapsed: Iterable[Hashable] = ()) -> None:
        self.lapsed = OrderedDict.fromkeys(lapsed)  # the ids that a caller may still cancel
        self.open: dict[Hashable, tuple[Booking, Notice]] = {}
        self.issued = issued
        self._lapses: list[tuple[float, int, Hashable]] = []  # a heap, on the engine's clock

    def add(self, booking: Booking, notice: Notice) -> None:
        self.open[booking.id] = (booking, notice)
        self.lapsed.pop(booking.id, None)
        self.issued = max(self.issued, notice.id + 1)
        lapse = notice.due + _OVERDUE * (notice.due - notice.issued)
        heapq.heappush(self._lapses, (lapse, notice.id, booking.id))

    def close(self, id: Hashable, queue: Stepper, has_come: bool) -> None:
        queue.close(self.open.pop(id)[1], has_come)
        if len(self._lapses) > 2 * len(self.open) + _SLACK:
            self._lapses = sorted(filter(self._is_open, self._lapses))

    def _is_open(self, entry: tuple[float, int, Hashable]) -> bool:
        return entry[2] in self.open and self.open[entry[2]][1].id == entry[1]

    @property
    def next_lapse(self) -> float:
        while self._lapses and not self._is_open(self._lapses[0]):
            heapq.heappop(self._lapses)
        return self._lapses[0][0] if self._lapses else math.inf

    def lapse(self, queue: Stepper) -> None:
        """Withdraw those that are long overdue by now."""
        while self.next_lapse <= queue.now:
            id = self._lapses[0][2]
            self.close(id, queue, False)
            self.lapsed[id] = None
            if len(self.lapsed) > MOST_LAPSED:
                self.lapsed.popitem(last=False)
