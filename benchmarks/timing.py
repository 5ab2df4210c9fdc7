"""Stopwatches."""

import os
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
    spent, done = seconds(
        lambda: subprocess.run(
            words, stdout=subprocess.PIPE, text=True, check=True, env=environment, **settings
        )
    )
    *printed, kilobytes = done.stdout.split()
    return spent, int(kilobytes) / 2**20, printed
