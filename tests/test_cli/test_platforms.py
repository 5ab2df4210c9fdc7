"""What Windows and other callers' settings ask of the product."""

import os
import subprocess
import sys
from pathlib import Path

import joblib
import pytest

import mpmd_agents
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.parallel import Workers

AGENT = "from mpmd_baselines.windows.greedy import Greedy\nclass Patient(Greedy): mark = {!r}\n"


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1"])
def test_signs_that_the_output_cannot_encode_are_spelt_out(encoding):
    words = [sys.executable, "-m", "mpmd_cli", "list"]
    printed = subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert b"m^log2" in printed and b"epsilon" in printed


def test_an_agents_file_may_have_any_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    paths = ["My Agents/mine.py", "C:/mine.py", "a@b/my agent.v2.py", "json.py"]
    for path in paths[: 1 if os.name == "nt" else None]:
        files.write_bytes(path, AGENT.format(path).encode())
        assert mpmd_agents.load(f"{path}:Patient").mark == path
    with pytest.raises(MpmdError, match="no such file"):
        mpmd_agents.load("Your Agents/mine.py:Patient")


def test_a_replace_that_is_briefly_refused_is_tried_again(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, Path.replace

    def busy(*arguments):
        if refusals:
            raise refusals.pop()
        return replace(*arguments)

    monkeypatch.setattr(Path, "replace", busy)
    files.write_bytes(tmp_path / "file", b"whole")
    assert (tmp_path / "file").read_bytes() == b"whole"


def test_a_callers_joblib_backend_need_not_hand_over_results_as_they_come():
    with joblib.parallel_config("multiprocessing"):
        assert Workers(2).map([int, float, str], "Working") == [0, 0.0, ""]
