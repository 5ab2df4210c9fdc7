"""Running independent tasks in this process, on the local cores or on a Dask cluster.

The results are the same in all three places.
"""

import logging
import math
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle

from mpmd_gym.support import progress
from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import Flags, current_flags, named, naming

Task = Callable[[], Any]
_WORTH_A_POOL = 6.0  # seconds of work left; starting workers takes a few
_MOST_HOURS = 3


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in `jobs` local processes, or on the Dask cluster at `scheduler`.

    With neither, tasks start here, and move to all cores once that looks worth while.
    """

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs, 1, 1_024)

    def run(
        self, tasks: Sequence[Task], description: str, heavy: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Each task's index and result, as it finishes.

        `heavy` tasks take seconds each, or more.
        """
        if self.scheduler:
            finished = _on_cluster(tasks, self.scheduler)
        else:
            finished = self._locally(tasks, heavy)
        return progress.track(finished, description, len(tasks))

    def map(self, tasks: Sequence[Task], description: str, heavy: bool = False) -> list[Any]:
        results = dict(self.run(tasks, description, heavy))
        return [results[i] for i in range(len(tasks))]

    def _locally(self, tasks: Sequence[Task], heavy: bool) -> Iterator[tuple[int, Any]]:
        import joblib

        jobs = self.jobs or joblib.cpu_count()
        done = 0
        times = list[float]()
        flags = current_flags()
        pooled = jobs > 1 and (heavy or self.jobs is not None)
        while done < len(tasks) and (not pooled or done == len(tasks) - 1):
            began = time.monotonic()
            yield done, tasks[done]()
            times.append(time.monotonic() - began)
            done += 1
            if self.jobs is None and done >= 3:  # the slowest so far may have been compiling
                left = (sum(times) - max(times)) / (done - 1) * (len(tasks) - done)
                pooled = jobs > 1 and left > _WORTH_A_POOL
                if left / jobs > 3_600 * _MOST_HOURS:
                    raise MpmdError(
                        f"this would take about {left / jobs / 3_600:.0f} hours, and the limit is "
                        f"{_MOST_HOURS}; use fewer episodes or agents, "
                        f"or give {named('jobs')} to go ahead"
                    )
        if done < len(tasks):
            pool = joblib.Parallel(
                jobs, _backend(), return_as="generator_unordered", max_nbytes=None, batch_size=1
            )
            try:
                yield from pool(
                    joblib.delayed(_run_parcel)(i, cloudpickle.dumps(tasks[i]), flags, sys.path)
                    for i in range(done, len(tasks))
                )
            except BrokenExecutor:
                raise MpmdError(
                    "a worker process died, most likely for lack of memory or because an agent "
                    f"ended it; try {named('jobs', 1)}, or a smaller job"
                ) from None


def _backend() -> str | None:
    """A caller's own joblib backend is kept, unless it cannot hand over results as they come."""
    from joblib.parallel import get_active_backend

    return None if get_active_backend()[0].supports_return_generator else "loky"


def _run_parcel(
    index: int, parcel: bytes, flags: Flags, path: Sequence[str] = ()
) -> tuple[int, Any]:
    """In a worker. A local one may have started before a user's folder joined the path."""
    sys.path.extend(folder for folder in path if folder not in sys.path)
    with naming(flags):
        return index, cloudpickle.loads(parcel)()


def _on_cluster(tasks: Sequence[Task], address: str) -> Iterator[tuple[int, Any]]:
    """Everything travels with the task, and Dask runs it again if its worker dies."""
    try:
        import distributed
    except ImportError:
        raise MpmdError(
            f"{named('scheduler')} needs Dask; install the package with its [dask] extra"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise MpmdError(
            f"no Dask scheduler answers at {address}; start one, or check the address"
        ) from None
    for module in list(sys.modules.values()):
        if getattr(module, "__mpmd_travels__", False):
            cloudpickle.register_pickle_by_value(module)
    try:
        with _dask_silenced(), client:
            failure = yield from _gather(client, tasks, address)
    except (CancelledError, distributed.comm.CommClosedError, ConnectionError, TimeoutError):
        raise _lost(address) from None
    if isinstance(failure, distributed.KilledWorker):
        raise MpmdError("one task killed every worker that tried it; give the workers more memory")
    if failure:
        raise failure


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Its client and its connections would log a lost scheduler too, with a traceback."""
    logs = map(logging.getLogger, ("distributed", "distributed.client"))
    levels = {log: log.level for log in logs}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def _gather(
    client: Any, tasks: Sequence[Task], address: str
) -> Generator[tuple[int, Any], None, Exception | None]:
    """It returns a task's own error, so that this is not taken for one of the connection."""
    futures = [
        client.submit(_run_parcel, i, cloudpickle.dumps(task), current_flags(), pure=False)
        for i, task in enumerate(tasks)
    ]
    checked = -math.inf
    had_workers = True
    while futures:
        if time.monotonic() - checked > 1:
            checked = time.monotonic()
            has_workers = _has_workers(client, address)
            if had_workers and not has_workers:
                progress.say(
                    f"The Dask cluster at {address} has no workers; waiting for one to join"
                )
            had_workers = has_workers
        for future in [future for future in futures if future.done()]:
            futures.remove(future)
            if future.status == "cancelled":
                raise _lost(address)
            if future.status == "error":
                return future.exception().with_traceback(future.traceback())
            yield future.result()
            future.release()
        time.sleep(0.02)
    return None


def _has_workers(client: Any, address: str) -> bool:
    if client.status != "running":
        raise _lost(address)
    try:
        return bool(client.sync(client.scheduler.ncores, callback_timeout=60))
    except (OSError, AttributeError):  # the client drops its scheduler once that is gone
        raise _lost(address) from None


def _lost(address: str) -> MpmdError:
    return MpmdError(
        f"the Dask scheduler at {address} stopped answering; start it again, and repeat the command"
    )
