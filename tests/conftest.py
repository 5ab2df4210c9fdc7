import gc
import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from mpmd_cli.main import main
from mpmd_gym.support import progress
from mpmd_gym.support.compiled import store

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
gc.set_threshold(100_000)  # torch and Numba hold millions of objects, which make a sweep slow


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture(autouse=True)
def wide_window(monkeypatch):
    """So that no sentence is wrapped, whatever the terminal that runs the tests."""
    monkeypatch.setenv("COLUMNS", "1000")


@pytest.fixture
def blank_pictures(monkeypatch):
    """Charts are put together but not drawn, which is most of a tiny training run's time."""
    from mpmd_gym.drawing import style

    encode = style.encode
    monkeypatch.setattr(style, "encode", lambda _, kind, dpi=1: encode(style.figure(1, 1), kind))


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases.jsonl").exists():
        pytest.skip("the reference answers and real logs are not beside this checkout")
    return folder


@pytest.fixture
def mpmd(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(store, "LOST", set())  # as in a new process
    monkeypatch.setattr(progress, "_FIRST_LINE", 600)  # or a slow machine would add lines

    def run(*words, status=0):
        capsys.readouterr()
        try:
            main([str(word) for word in words])
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
        out, err = capsys.readouterr()
        assert code == status, err or out
        return SimpleNamespace(out=out, err=err)

    def refuses(*words, status=1):
        """The one line that a failing command prints."""
        out, err = vars(run(*words, status=status)).values()
        assert out == "" and err.count("\n") == 1 and err.startswith("error: "), err
        return err

    run.json = lambda *words: json.loads(run(*words, "--json").out)
    run.refuses = refuses
    return run
