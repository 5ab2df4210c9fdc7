"""What people wait for, beside the latest release. Each job is timed as a whole new process."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import pages
from benchmarks.timing import in_new_process

RELEASE = "da8dd48"
COLUMNS = ["what", "the release", "now", "times quicker"]
_TIME_LIMIT = 240  # seconds, after which a job of the release is stopped
_COMMAND = """
import contextlib, io, json, sys
from mpmd_cli.main import cli
with contextlib.redirect_stdout(io.StringIO()) as printed:
    cli({words!r}, standalone_mode=False, obj={words!r})
if "train" in {words!r}:
    print(json.loads(printed.getvalue())["agents"]["learned"]["ratio"])
"""
_PLAYING = """
import timeit, mpmd_agents, mpmd_gym
instance = mpmd_gym.workload("MPMD-Tree-v0", world=0, requests={count}).sample(0)
for name in {names!r}:
    agent = mpmd_agents.load(name)
    print({count} / min(timeit.repeat(lambda: mpmd_gym.play(agent, instance), number=1, repeat=3)))
"""
_STEPPING = """
import timeit, gymnasium, numpy as np, mpmd_gym
envs = gymnasium.make_vec("MPMD-Tree-v0", 256)
near = mpmd_gym.CandidateAgent.entries["pair0.closeness"]
seen = [envs.reset(seed=0)[0]]
def step(): seen[0] = envs.step(np.where(seen[0][:, near] > 0.5, 0, 5))[0]
print(256 * {steps} / min(timeit.repeat(step, number={steps}, repeat=8)))
"""
_SMALL = "--episodes 2 --tune-on 300"
_FIELD = "--agents tree,greedy,threshold,batch,pretrained"
_JOBS = {  # each command, and what makes it small
    "mpmd train": ("train --json", f"--steps 300000 {_SMALL}"),
    "mpmd compare, five agents on 400 episodes": (
        f"compare MPMD-Tree-v0 {_FIELD} --episodes 400",
        _SMALL,
    ),
    "mpmd compare, a log of 200,000 rows": ("compare games.csv --wait-cost 1", _SMALL),
    "mpmd lower-bound": ("lower-bound", f"--sizes 32 {_SMALL}"),
}


def unpacked_release():
    """Its source, kept in the virtual environment along with its compiled code."""
    folder = pages.ROOT / ".venv" / RELEASE
    if not folder.exists():
        done = subprocess.run(["git", "archive", RELEASE], cwd=pages.ROOT, capture_output=True)
        if done.returncode:
            raise SystemExit(f"git has no commit {RELEASE} here; use a full clone, or other parts")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def games(path, rows):
    """A player every two seconds, with a whole-numbered rating."""
    rng = np.random.default_rng(0)
    milliseconds = np.cumsum(rng.exponential(2_000, rows)).astype(int)
    columns = {"time": np.datetime64("2025-01-01", "ms") + milliseconds}
    pl.DataFrame(columns | {"rating": rng.normal(1_500, 200, rows).astype(int)}).write_csv(path)


def run(code, root, folder):
    """Its seconds and what it printed, or None for the seconds if the release took too long."""
    path = {"PYTHONPATH": ":".join(str(root / part) for part in ("", "agents", "baselines"))}
    limit = None if root == pages.ROOT else _TIME_LIMIT
    try:
        spent, _, printed = in_new_process(code, cwd=folder, env=path, timeout=limit)
    except subprocess.TimeoutExpired:
        return None, []
    return spent, list(map(float, printed))


def beside_release(chosen):
    """A quick run takes today's code for both."""
    roots = [pages.ROOT if chosen.quick else unpacked_release(), pages.ROOT]
    with tempfile.TemporaryDirectory() as folder:
        games(Path(folder, "games.csv"), 200_000)
        for what, (words, small) in list(_JOBS.items())[1:2] if chosen.quick else _JOBS.items():
            measured = []
            for root in roots:
                short = run(_COMMAND.format(words=f"{words} {small}".split()), root, folder)
                whole = _COMMAND.format(words=words.split())  # now that all is compiled
                measured.append(short if chosen.quick else run(whole, root, folder))
            (before, _), (now, _) = measured
            gain = f"{before / now:.1f}" if before else f"over {_TIME_LIMIT / now:.1f}"
            yield what, *(_time_and_ratio(*each) for each in measured), gain
        names = ["tree", "greedy", "threshold@r=0.3@alpha=0.5", "pretrained"]
        code = _PLAYING.format(count=100 if chosen.quick else 50_000, names=names)
        paces = [run(code, root, folder)[1] for root in roots]
        for name, before, now in zip(names, *paces, strict=True):
            what = f"Playing {name.partition('@')[0]}, in requests a second"
            yield what, f"{before:,.0f}", f"{now:,.0f}", f"{now / before:.1f}"
        code = _STEPPING.format(steps=2 if chosen.quick else 1_024)
        turns = [
            [run(code, root, folder)[1][0] for root in roots]
            for _ in range(1 if chosen.quick else 5)
        ]
        before, now = np.max(turns, axis=0)
        yield (
            "A vector env of 256, in steps a second",
            f"{before:,.0f}",
            f"{now:,.0f}",
            f"{now / before:.2f}",
        )


def _time_and_ratio(spent, ratios):
    if spent is None:
        return f"stopped after {_TIME_LIMIT} s"
    return f"{spent:.1f} s" + "".join(f", to a ratio of {each:.3f}" for each in ratios)
