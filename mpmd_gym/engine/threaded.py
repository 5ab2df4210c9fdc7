"""A driver that shares its envs among a few threads, where that proves quicker.

These are Python's own threads. Numba's would change torch's number of threads, and some kinds of
them abort the process when two callers use them at once.

Waking a thread takes about as long as stepping fifty envs. So a *helper* stays in compiled code for
a moment after each step, and watches for the next. Its share goes to whoever claims it first. If
the helper is late or gone, that is the caller, which therefore never waits for one to start.
"""

import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from mpmd_gym.engine.driver import Batch, Driver, Step, step_range
from mpmd_gym.engine.interface import Interface
from mpmd_gym.support.compiled import IS_ON, concurrent, hot, inlined, prepare
from mpmd_gym.support.compiled.atomic import swap

_ENVS_A_THREAD = 96
_MOST_THREADS = 4
_ROUND = 1_024  # steps: each way is timed at the start of every round but the first,
_TRIAL = 8  # for so many steps
_WORTH_SHARING = 0.9  # threads are kept if they take less than this share of the time
_LOOKS = 150_000  # at a signal, before a thread stops watching it: about half a millisecond
# The signals. The second is 0, or else one more than the number of episodes left to settle.
_OFFERED, _DONE = range(2)


@cache
def _pool() -> ThreadPoolExecutor:
    """The threads that work beside the caller's."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, "mpmd-gym")


if hasattr(os, "register_at_fork"):  # a forked child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


class _Share(NamedTuple):
    """The envs from `first` up to `last`, with a scratch array and a step of their own."""

    batch: Batch
    step: Step
    first: int
    last: int
    signals: np.ndarray


class ThreadedDriver(Driver):
    """Now and then it times a few steps with threads and a few without, and keeps the quicker way.

    Threads that wait for a busy core are far slower than none. The results are the same either way.
    """

    def __init__(self, interface: Interface, size: int, end: str) -> None:
        super().__init__(interface, size, end)
        cores = numba.config.NUMBA_NUM_THREADS if IS_ON else 1  # type: ignore[attr-defined]
        threads = max(min(size // _ENVS_A_THREAD, _MOST_THREADS, cores), 1)
        self._cuts = [size * i // threads for i in range(1, threads + 1)]
        self._helpers: list[_Helper] = []
        self._steps = 0
        self._times = np.zeros((2, _TRIAL))  # without threads, and with them
        self._is_shared = False

    def _step_all(self, step: Step) -> int:
        self._steps += 1
        if len(self._cuts) == 1 or self._steps < _ROUND:
            return super()._step_all(step)
        way, turn = divmod(self._steps % _ROUND, _TRIAL)
        if way < len(self._times):
            began = time.perf_counter()
            unsettled = self._step_shared(step) if way else super()._step_all(step)
            self._times[way, turn] = time.perf_counter() - began
            alone, shared = np.median(self._times, axis=1)
            self._is_shared = shared < _WORTH_SHARING * alone
            return unsettled
        return self._step_shared(step) if self._is_shared else super()._step_all(step)

    def _step_shared(self, step: Step) -> int:
        if not self._helpers or self._helpers[0].made_for is not self.batch:
            self._helpers = [_Helper(self, *envs) for envs in pairwise(self._cuts)]
        for helper in self._helpers:
            helper.offer(step.actions)
        unsettled = step_range(self.batch, step, 0, self._cuts[0])
        for helper in self._helpers:
            unsettled += helper.collect(step)
        return unsettled

    def prepare(self) -> None:
        """Compile or load the code for threads, which a long run would otherwise stop for."""
        helper = _Helper(self, 0, 0)
        step = self.new_step(np.zeros(len(self), np.int64))
        helper.offer(step.actions)
        helper.collect(step)

    def __getstate__(self) -> dict:
        """A copy gets helpers of its own."""
        return vars(self) | {"_helpers": []}


class _Helper:
    """A share of a driver's envs, and the thread that may be watching for it."""

    def __init__(self, driver: Driver, first: int, last: int) -> None:
        self.made_for = driver.batch
        batch = driver.batch._replace(scratch=driver.batch.scratch.copy())
        step = driver.new_step(np.zeros(len(driver), np.int64))
        self._share = _Share(batch, step, first, last, np.zeros(2, np.int64))
        prepare(_watch, self._share)  # here, since two threads must not compile at once
        self._watching: Future = _pool().submit(_watch, self._share)

    def offer(self, actions: np.ndarray) -> None:
        _offer(self._share.signals, self._share.step.actions, actions)
        if self._watching.done():
            self._watching = _pool().submit(_watch, self._share)

    def collect(self, step: Step) -> int:
        """Put the share's results into a step. Returns how many episodes are left to settle."""
        while (unsettled := _collect(self._share, step)) < 0:
            if self._watching.done():
                self._watching.result()  # which raises whatever stopped it
        return unsettled


@hot
def _offer(signals: np.ndarray, own_actions: np.ndarray, actions: np.ndarray) -> None:
    _copy(actions, own_actions, 0, len(actions))
    swap(signals, _OFFERED, 1)


@inlined
def _step_if_offered(share: _Share) -> bool:
    if not swap(share.signals, _OFFERED, 0):
        return False
    swap(share.signals, _DONE, 1 + step_range(share.batch, share.step, share.first, share.last))
    return True


@concurrent
def _watch(share: _Share) -> None:
    looks = 0
    while looks < _LOOKS:
        looks = 0 if _step_if_offered(share) else looks + 1


@concurrent
def _collect(share: _Share, step: Step) -> int:
    """Like `_Helper.collect`, but it returns -1 if the helper is still at work after a while."""
    _step_if_offered(share)
    for _ in range(_LOOKS):
        done = swap(share.signals, _DONE, 0)
        if done:
            _copy_results(share.step, step, share.first, share.last)
            return done - 1
    return -1


@inlined
def _copy_results(source: Step, target: Step, first: int, last: int) -> None:
    size = (len(source.numbers) - source.records.itemsize // 4) // len(source.actions)
    _copy(source.numbers, target.numbers, first * size, last * size)
    _copy(source.rewards, target.rewards, first, last)
    _copy(source.flags, target.flags, first, last)
    for kind in range(len(source.costs)):
        _copy(source.costs[kind], target.costs[kind], first, last)


@inlined
def _copy(source: np.ndarray, target: np.ndarray, first: int, last: int) -> None:
    source = source[first:last]
    target = target[first:last]
    for i in range(len(source)):
        target[i] = source[i]
