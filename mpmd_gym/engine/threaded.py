"""A driver that shares its envs among a few threads, where that proves quicker."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numba
import numpy as np

from mpmd_gym.engine.driver import Driver, Step, step_range
from mpmd_gym.engine.interface import Interface

_ENVS_A_THREAD, _MOST_THREADS = 96, 4
_TRIAL, _ROUND = 8, 1_024  # steps: each way is timed at the start of every round but the first


class ThreadedDriver(Driver):
    """Now and then it times a few steps with threads and a few without, and keeps the quicker way.

    Threads that wait for a busy core are far slower than none. The results are the same either way.
    """

    def __init__(self, interface: Interface, size: int, end: str) -> None:
        super().__init__(interface, size, end)
        threads = min(size // _ENVS_A_THREAD, _MOST_THREADS, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
        self._scratches = np.zeros((threads, *interface.scratch))
        self._steps, self._times, self._shared_wins = 0, np.zeros((2, _TRIAL)), False

    def _step_all(self, step: Step) -> int:
        self._steps += 1
        if len(self._scratches) < 2 or self._steps < _ROUND:
            return super()._step_all(step)
        way, turn = divmod(self._steps % _ROUND, _TRIAL)
        if way == 2 and turn == 0:
            self._shared_wins = self._times[1, 1:].sum() < 0.9 * self._times[0, 1:].sum()
        began = time.perf_counter()
        is_shared = way == 1 or (way > 1 and self._shared_wins)
        ended = self._step_shared(step) if is_shared else super()._step_all(step)
        if way < 2:
            self._times[way, turn] = time.perf_counter() - began
        return ended

    def _step_shared(self, step: Step) -> int:
        """Each thread has its share of the envs, and a scratch array of its own."""
        count = len(self._scratches)
        shares = pairwise(part * len(self) // count for part in range(count + 1))
        own, *others = (
            (self.batch._replace(scratch=scratch), step, *share)
            for scratch, share in zip(self._scratches, shares, strict=True)
        )
        futures = [_threads(os.getpid()).submit(step_range, *each) for each in others]
        return step_range(*own) + sum(future.result() for future in futures)


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process gets its own."""
    return ThreadPoolExecutor(_MOST_THREADS - 1)
