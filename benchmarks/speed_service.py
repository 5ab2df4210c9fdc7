"""The live matcher, large logs, and starting up."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import mpmd_agents
import mpmd_gym
from benchmarks import pages
from benchmarks.speed_commands import COMMAND
from benchmarks.timing import in_new_process, seconds

_FLAT = """
import random, mpmd_agents, mpmd_gym
line = mpmd_gym.Line([i / 15 for i in range(16)]) if {name!r} == "guarded" else None
matcher = mpmd_gym.Matcher(mpmd_agents.load({name!r}), line, wait_cost=0.01)
for i in range(1, {count} + 1):
    matcher.submit(i, random.randrange(16) if line else random.random(), i)
    matcher.poll(i)
    if i in ({count} // 10, {count}):
        print(next(line.split()[1] for line in open('/proc/self/status') if 'VmRSS' in line))
"""
_STEP = "import gymnasium; e = gymnasium.make('mpmd_gym:MPMD-Tree-{}'); e.reset(); e.step(0)"
_FIRST_USES = {
    "An env's first step": _STEP.format("v1"),
    "The same in a -v0 env": _STEP.format("v0"),
    "A live pretrained's first match": (
        "import mpmd_agents, mpmd_gym; m = mpmd_gym.Matcher(mpmd_agents.load('pretrained')); "
        "m.submit(0, 0, 0); m.submit(1, 1, 1); assert m.poll(1e3)"
    ),
    "mpmd compare MPMD-Tree-v1": COMMAND.format(words=["compare", "MPMD-Tree-v1"]),
}


def latencies(agent, count, lead):
    """Riders outnumber drivers by 1,000, so at least that many wait all the time.

    One comes each second, and is announced `lead` seconds before.
    """
    rng = np.random.default_rng(0)
    times = []
    matcher = mpmd_gym.Matcher(agent, norm="great-circle", wait_cost=0.005, signed=True)
    places = rng.normal((40.75, -73.98), 0.03, (1_100 + count + lead, 2)).tolist()
    signs = [1 if i < 1_000 or i % 2 == 0 else -1 for i in range(len(places))]
    for i in range(1_100 + count):
        calls = [partial(matcher.submit, i, places[i], i, signs[i]), partial(matcher.poll, i)]
        if j := lead and i + lead:
            calls.insert(0, partial(matcher.expect, j, places[j], j, i, signs[j]))
        times += [seconds(call)[0] for call in calls] * (i >= 1_100)
    return np.array(times) * 1e3


def learned_values(quick):
    """A short training will do, since its length does not change the network's size."""
    with tempfile.TemporaryDirectory() as folder:
        sizes = {"steps": 320 if quick else 200_000, "episodes": 1, "tune_on": 20 if quick else 999}
        mpmd_agents.train("MBPMD-Plane-v1", folder, algo="values", jobs=1, **sizes)
        return mpmd_agents.load(folder)


def live(chosen):
    values = learned_values(chosen.quick)
    pretrained = mpmd_agents.load("pretrained")
    calls = 100 if chosen.quick else 20_000
    cases = ("pretrained", pretrained, 0), ("pretrained", pretrained, 1_000), ("values", values, 0)
    for name, agent, lead in cases:
        middle, high = np.quantile(latencies(agent, calls, lead), [0.5, 0.99])
        yield (
            f"A call to {name}, with 1,000 waiting and {lead:,} expected",
            f"median {middle:.2f} ms, 99% under {high:.2f} ms",
        )
    source = partial(mpmd_gym.workload, "MBPMD-Plane-v1")
    episodes = (source(requests=count).sample(0) for count in (calls // 2, 5 * calls))
    short, long = (seconds(partial(mpmd_gym.play, values, each))[0] for each in episodes)
    yield f"values on {5 * calls:,} requests, against a tenth", f"{long / short:.1f} times the time"
    count = 1_000 if chosen.quick else 300_000
    names = ["batch@period=0.02@r=0.02@alpha=0.5", "pretrained", "guarded"]
    for name in names[: 1 if chosen.quick else None]:
        spent, _, (early, late) = in_new_process(_FLAT.format(name=name, count=count))
        grown = (int(late) - int(early)) / 1_024
        yield (
            f"Memory from {count // 10:,} to {count:,} requests, {name.partition('@')[0]}",
            f"{grown:+.1f} MB; {spent:.0f} s in all",
        )


def trips(path, rows):
    """A month of made-up trips, in as many columns as the taxi files have."""
    rng = np.random.default_rng(0)
    start = np.datetime64("2021-01-01", "us") + rng.integers(31 * 86_400, size=rows) * 10**6
    columns = {
        "time": start,
        "end": start + 10**9,
        "lat": rng.normal(40.7, 0.03, rows),
        "lon": rng.normal(-74, 0.03, rows),
    }
    columns |= {f"fare{i}": rng.integers(2_000, size=rows) / 100 for i in range(14)}
    pl.DataFrame(columns).write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S", float_precision=5)


def logs(chosen):
    rows = 3_000 if chosen.quick else 3_000_000
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trips.csv")
        for count in (rows // 10, rows):
            trips(path, count)
            load = f"mpmd_gym.workload({str(path)!r}, time='time', wait_cost=1)"
            _, memory, (spent,) = in_new_process(
                f"import timeit, mpmd_gym.logs.reader; print(timeit.timeit(lambda: {load}, "
                "number=1))"
            )
            measured.append(float(spent))
        size = path.stat().st_size / 1e6
    yield (
        f"Loading {rows:,} rows ({size:,.0f} MB of CSV)",
        f"{measured[1]:.1f} s, {memory:.1f} GB",
    )
    yield ("Against a tenth of the rows", f"{measured[1] / measured[0]:.1f} times the time")


def start(chosen):
    helping = min(
        in_new_process("from mpmd_cli.main import cli; cli(['--help'], standalone_mode=False)")[0]
        for _ in range(3)
    )
    yield "mpmd --help", f"{helping:.2f} s"
    if chosen.quick:
        return
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        site = Path(folder, "site")
        left_out = shutil.ignore_patterns(".*", "_compiled", "build", "runs", "data", "*.egg-info")
        shutil.copytree(pages.ROOT, source, ignore=left_out)
        command = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source]
        spent, _ = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
        yield "Installing, without the dependencies", f"{spent:.0f} s"
        place = {"cwd": folder, "env": {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": os.devnull}}
        for what, code in _FIRST_USES.items():
            first, *later = (in_new_process(code, **place)[0] for _ in range(3))
            yield what, f"{first:.1f} s at first, and {min(later):.1f} s later"
        shutil.rmtree(site / "mpmd_gym/_compiled")
        cold, *_ = in_new_process(_STEP.format("v1"), **place)
        yield "An env's first step, where the code must be compiled", f"{cold:.1f} s"
