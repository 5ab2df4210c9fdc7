"""What people wait for. Each command is timed as a whole new process."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.timing import in_new_process

COMMAND = """
import contextlib, io
from mpmd_cli.main import cli
with contextlib.redirect_stdout(io.StringIO()):
    cli({words!r}, standalone_mode=False, obj={words!r})
"""
_NETWORK = """
import mpmd_agents, torch
from torch.nn import Linear, Sequential, Tanh
torch.manual_seed(0)
network = Sequential(Linear(226, 64), Tanh(), Linear(64, 64), Tanh(), Linear(64, 10))
found = mpmd_agents.benchmark({"network": mpmd_agents.batched(network)}, suite="mpmd-bench-v2")
assert found.score("network")
"""
_FIELD = "--agents tree,greedy,threshold,batch,pretrained"
_JOBS = {
    "mpmd compare, five agents on 400 episodes": f"compare MPMD-Tree-v1 {_FIELD} --episodes 400",
    "mpmd compare, a log of 200,000 rows": "compare games.csv --wait-cost 1",
    "mpmd train": "train",
    "mpmd benchmark pretrained, the second suite": "benchmark pretrained --suite mpmd-bench-v2",
}


def games(path, rows):
    """A player every two seconds, with a whole-numbered rating."""
    rng = np.random.default_rng(0)
    milliseconds = np.cumsum(rng.exponential(2_000, rows)).astype(int)
    columns = {"time": np.datetime64("2025-01-01", "ms") + milliseconds}
    pl.DataFrame(columns | {"rating": rng.normal(1_500, 200, rows).astype(int)}).write_csv(path)


def commands(chosen):
    programs = {what: COMMAND.format(words=words.split()) for what, words in _JOBS.items()}
    programs["The same suite for an untrained torch network of 64 by 64 units"] = _NETWORK
    if chosen.quick:
        programs = {"mpmd list": COMMAND.format(words=["list"])}
    with tempfile.TemporaryDirectory() as folder:
        games(Path(folder, "games.csv"), 200 if chosen.quick else 200_000)
        for what, code in programs.items():
            yield what, f"{in_new_process(code, cwd=folder)[0]:.0f} s"
