"""A driver that shares its envs among a few threads, where that proves quicker."""

import os
import time

import numba
import numpy as np

from mpmd_gym.engine.driver import Batch, Driver, Step, step_range
from mpmd_gym.engine.interface import Interface
from mpmd_gym.support.compiled import prepare, threaded

_ENVS_A_THREAD, _MOST_THREADS = 96, 4
_TRIAL, _ROUND = 8, 1_024  # steps: each way is timed at the start of every round but the first
_FORKS: list[bool] = []  # not empty in a forked child, which cannot use its parent's OpenMP
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _FORKS.append(True))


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
        if len(self._scratches) < 2 or self._steps < _ROUND or _FORKS:
            return super()._step_all(step)
        way, turn = divmod(self._steps % _ROUND, _TRIAL)
        if way == 2 and turn == 0:
            self._shared_wins = self._times[1, 1:].sum() < 0.9 * self._times[0, 1:].sum()
        if way >= 2:
            return (
                _step_shared(*self._parts(step)) if self._shared_wins else super()._step_all(step)
            )
        began = time.perf_counter()
        unsettled = _step_shared(*self._parts(step)) if way else super()._step_all(step)
        self._times[way, turn] = time.perf_counter() - began
        return unsettled

    def _parts(self, step: Step) -> tuple[np.ndarray, ...]:
        *shared, _ = self.batch
        return *shared, self._scratches, *step

    def prepare(self) -> None:
        """Compile or load the code for threads, which a long run would otherwise stop for."""
        step = self.new_step(np.zeros(len(self), np.int64))
        prepare(_step_shared, *self._parts(step))


@threaded
def _step_shared(
    envs: np.ndarray,
    queues: np.ndarray,
    schedules: np.ndarray,
    geometries: np.ndarray,
    notices: np.ndarray,
    notes: np.ndarray,
    masks: np.ndarray,
    scratches: np.ndarray,
    actions: np.ndarray,
    numbers: np.ndarray,
    records: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
    costs: np.ndarray,
) -> int:
    """Each thread has its share of the envs, and a scratch array of its own.

    Numba cannot hand a tuple of arrays to its threads, so each thread makes its own.
    """
    unsettled, size, parts = 0, len(envs), len(scratches)
    for part in numba.prange(parts):
        batch = Batch(envs, queues, schedules, geometries, notices, notes, masks, scratches[part])
        step, own = Step(actions, numbers, records, rewards, flags, costs), np.int64(part)
        unsettled += step_range(batch, step, own * size // parts, (own + 1) * size // parts)  # type: ignore[arg-type]
    return unsettled
