"""Makes Ctrl-C end a command even while it is inside a solver.

Python hears a signal only between two lines of Python, and a solver may run for long. So the signal
is also written to a pipe, at once. A small process reads that, and ends the command unless the
command answers in time. It runs this file as a script.
"""

import os
import select
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_GRACE = 1.5  # seconds
_SHOW_CURSOR = "\x1b[?25h\n"  # which a progress bar hides


@contextmanager
def watching() -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    words = [sys.executable, "-I", "-S", __file__, str(os.getpid())]
    watcher = subprocess.Popen(
        words, stdin=reading, stdout=subprocess.DEVNULL, start_new_session=True
    )
    os.close(reading)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(-1)
        watcher.kill()
        watcher.wait()
        os.close(writing)


def _watch(command: int) -> None:
    while signals := os.read(0, 64):
        if signal.SIGINT in signals:
            select.select([], [], [], _GRACE)
            if os.getppid() == command:
                with suppress(OSError):
                    print(
                        _SHOW_CURSOR * sys.stderr.isatty() + "stopped", file=sys.stderr, flush=True
                    )
                os.kill(command, signal.SIGTERM)
            return


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
