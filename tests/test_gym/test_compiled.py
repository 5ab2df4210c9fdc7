"""The store of compiled code, on a made-up package in new processes."""

import os
import subprocess
import sys

import pytest

from mpmd_gym.support import files
from mpmd_gym.support.compiled import hot, store

SOURCES = {
    "constants": "STEP = 1\nTABLE = np.arange(3)\nUNUSED = 0",
    "helpers": """
import constants
from constants import TABLE
POINT = record(f8="x")
@hot
def step(x): return x + constants.STEP + TABLE[2]
@generic
def size(thing): ...
@implement(size, POINT)
@hot
def _of_point(thing): return thing.x + 10
""",
    "entries": """
import helpers
@hot
def deep(x): return 2 * helpers.step(x)
@hot
def by_kind(points): return helpers.size(points[0])
@hot
def alone(x): return -x
print(deep(0), by_kind(np.zeros(1, helpers.POINT)), alone(1))
print(*(each.__name__ for each in (deep, by_kind, alone) if each.stats.cache_misses))
""",
}


def test_a_change_compiles_again_just_what_can_reach_it(tmp_path):
    head = "import numpy as np\nfrom mpmd_gym.support.compiled import *\n"
    for name, text in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(head + text)

    def run(*edits):
        for name, old, new in edits:
            path = tmp_path / f"{name}.py"
            path.write_text(path.read_text().replace(old, new))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-B", tmp_path / "entries.py"]
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    assert run() == ["6 10.0 -1", "deep by_kind alone"]
    harmless = ("constants", "UNUSED = 0", "UNUSED = 1"), ("entries", "@hot", "# a note\n@hot")
    assert run(("constants", "STEP = 1", "STEP = 2"), *harmless) == ["8 10.0 -1", "deep"]
    edits = ("constants", "arange(3)", "arange(1, 4)"), ("helpers", "x + 10", "x + 20")
    assert run(*edits) == ["10 20.0 -1", "deep by_kind"]
    assert len(list(tmp_path.glob("mpmd-gym/*"))) == 3


@pytest.mark.parametrize("fault", ["full", "damaged"])
def test_a_store_that_fails_is_done_without(monkeypatch, tmp_path, fault):
    def fail(*_):
        raise OSError(28, "No space left on device")

    def successor(x):
        return x + 1

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    if fault == "full":
        monkeypatch.setattr(files, "write_bytes", fail)
    else:
        monkeypatch.setattr(store, "read", lambda *_: b"\x80\x05cut short")
    assert hot(successor)(1) == 2
