"""Stopwatches."""

import contextlib
import os
import signal
import subprocess
import sys
import time


def seconds(function, repeats=1):
    """The shortest of several runs, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return min(times), result


def in_new_process(code, **settings):
    """The wall time of a Python program, its peak memory in GB, and what it printed."""
    peak = "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    words = [sys.executable, "-c", f"{code}\n{peak}"]
    environment = os.environ | settings.pop("env", {})
    limit = settings.pop("timeout", None)
    began = time.perf_counter()
    settings |= {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(words, env=environment, **settings) as process:
        try:
            output = process.communicate(timeout=limit)[0]
            spent = time.perf_counter() - began
        finally:  # its workers too, or they would slow down whatever is measured next
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    *printed, kilobytes = output.split()
    return spent, int(kilobytes) / 2**20, printed
