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
from mpmd_gym.support.compiled.records import Record
class Point(Record):
    x: float
POINT = Point.dtype
@linked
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
    assert len(list(tmp_path.glob("mpmd-gym/*"))) == 4
    next(tmp_path.glob("mpmd-gym/helpers.step.*")).unlink()  # which the stored `deep` calls
    assert run() == ["10 20.0 -1", ""] and len(list(tmp_path.glob("mpmd-gym/*"))) == 4


def successor(x):
    return x + 1


def test_a_store_that_is_full_is_done_without(monkeypatch, tmp_path):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(files, "write_bytes", fail)
    monkeypatch.setattr(store, "LOST", set())
    assert hot(successor)(1) == 2 and store.LOST


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(b"numba.core", b"numba.cose", 1),
        lambda data: data[:-600] + bytes(256) + data[-344:],
    ],
)
def test_a_damaged_file_is_compiled_again(monkeypatch, tmp_path, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    hot(successor)(1)
    (path,) = tmp_path.glob("mpmd-gym/*")
    path.write_bytes(damage(path.read_bytes()))
    mended, loaded = hot(successor), hot(successor)
    assert mended(1) == 2 and mended.stats.cache_misses
    assert loaded(1) == 2 and not loaded.stats.cache_misses


def python(code, **settings):
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", code],
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_matcher_gets_all_its_code_when_it_is_made():
    python("""
import numpy as np, mpmd_agents, mpmd_baselines, mpmd_gym
from mpmd_gym.support.compiled import backend

rng, fetch = np.random.default_rng(0), backend._Cache.load_overload
line, limits = mpmd_gym.Line(range(200)), {"penalty": 50, "max_wait": 30}
guard = mpmd_baselines.Guard(*map(mpmd_agents.load, ("immediate", "greedy")), 1.1)
for agent, metric, rules in [
    ("pretrained", None, {}),
    ("worth", None, {"group": 4}),
    ("threshold", None, limits),
    ("batch@period=40", None, {"signed": True}),
    ("tree", line, limits),
    ("greedy", None, {"group": 4, "delay_power": 2, "wait_cost_at": 1}),
    (guard, None, {}),
    (guard, line, {"signed": True}),
    (guard, mpmd_gym.Tree(np.arange(-1, 199) // 2, np.ones(200)), {}),
]:
    backend._Cache.load_overload = fetch
    agent = mpmd_agents.load(agent) if isinstance(agent, str) else agent
    matcher = mpmd_gym.Matcher(agent, metric, **rules)
    backend._Cache.load_overload = None
    for i in range(240):
        matcher.submit(i, rng.integers(200), i // 60, (-1) ** i if "signed" in rules else None)
        if i % 50 == 49:
            matcher.cancel(i)
    assert len(matcher.poll(1e4)) > 50 and matcher.next_poll() is None
""")


def test_a_long_compile_says_why_once(tmp_path):
    done = python(
        """
from mpmd_gym.support.compiled import backend, hot
backend._NOTICED = 0.001
print(hot(lambda x: x + 1)(1), hot(lambda x: x + 2)(1))
""",
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    assert done.stdout == "2 3\n" and done.stderr.count("run `mpmd compile`") == 1
