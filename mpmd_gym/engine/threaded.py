"""A driver that shares its envs among a few threads, where that proves quicker."""

import os
import time

import numba
import numpy as np

from mpmd_gym.engine.driver import Batch, Driver, Step, step_range
from mpmd_gym.engine.interface import Interface
from mpmd_gym.support.compiled import hot, threaded

_ENVS_A_THREAD, _MOST_THREADS = 96, 4
_TRIAL, _ROUND = 8, 1_024  # steps: each way is timed at the start of every round
_IMPORTED_BY = os.getpid()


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
        # A forked child cannot use its parent's OpenMP, and short runs would not repay compiling.
        self._steps += 1
        if len(self._scratches) < 2 or self._steps < _ROUND or os.getpid() != _IMPORTED_BY:
            return super()._step_all(step)
        way, turn = divmod(self._steps % _ROUND, _TRIAL)
        if way == 2 and turn == 0:
            self._shared_wins = self._times[1, 1:].sum() < 0.9 * self._times[0, 1:].sum()
        began = time.perf_counter()
        if way == 1 or (way > 1 and self._shared_wins):
            ended = _step_shared(self.batch, step, self._scratches)
        else:
            ended = super()._step_all(step)
        if way < 2:
            self._times[way, turn] = time.perf_counter() - began
        return ended


@threaded
def _step_shared(batch: Batch, step: Step, scratches: np.ndarray) -> int:
    ended, parts = 0, len(scratches)
    for part in numba.prange(parts):
        ended += _step_part(batch, step, scratches, int(part))
    return ended


@hot
def _step_part(batch: Batch, step: Step, scratches: np.ndarray, part: int) -> int:
    """Each thread has its share of the envs, and a scratch array of its own."""
    size, parts = len(batch.envs), len(scratches)
    own = Batch(*batch[:-1], scratches[part])
    return step_range(own, step, part * size // parts, (part + 1) * size // parts)
