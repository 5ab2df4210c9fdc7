"""The time of a live queue, and the turns that threads take at it."""

import math
import threading
from typing import Any

from mpmd_gym.support.checks import finite
from mpmd_gym.support.errors import MpmdError

_LARGE_STEP = 1.0  # seconds


class Clock:
    """The latest time that a caller has given.

    Two threads may read the time in one order, and get their turns in the other. So a time that
    another thread has overtaken counts as the present. So does one after a small step back, as
    when a wall clock is corrected. Any other step back is an error.
    """

    def __init__(self, time: float = -math.inf) -> None:
        self.time = time
        self._set_by: int | None = None  # which thread

    def check(self, time: float) -> float:
        """The time at which a call takes effect."""
        if finite("the time", time) >= self.time:
            return float(time)
        if self.time - time >= _LARGE_STEP and self._set_by in (None, threading.get_ident()):
            raise MpmdError(
                f"the clock ran backwards, from {self.time!r} to {time!r}; use a clock that "
                "only goes forward, and the same one after a restart"
            )
        return self.time

    def set(self, time: float) -> None:
        if (time := self.check(time)) > self.time:
            self.time = time
            self._set_by = threading.get_ident()


class Lock:
    """A lock that can be copied and pickled, as its owner may be. The copy is a new lock."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: Any) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple:
        return Lock, ()
