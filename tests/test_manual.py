"""Runs what the README and the manual show, at a small size."""

import importlib
import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import pytest

import mpmd_agents
import mpmd_baselines
import mpmd_gym

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted({*(ROOT / "docs").glob("*.md")} - {ROOT / "docs/index.md"})]
SCORING = "--episodes 1 --tune-on 20 --jobs 1"
TRAINING = f"--steps 64 --envs 4 --requests 20 {SCORING}"
SMALL = {  # added to each command; of a flag given twice, the last counts
    "compare": SCORING,
    "frontier": f"{SCORING} --requests 40",
    "train": TRAINING,
    "sweep": TRAINING,
    "pretrain": "--steps 64 --jobs 1",
    "benchmark": "--tasks line --jobs 1",
    "show": "--tune-on 20 --requests 24",
    "demonstrate": "--episodes 3",
    "compile": "--only training --jobs 1",
    "verify": "--trials 2",
    "worst-case": "--tries 20",
    "lower-bound": f"{SCORING} --sizes 8,16",
}


def run_python(script, *arguments):
    """In this process, which spares seconds of importing. Returns what it printed."""
    with (
        mock.patch("sys.argv", [script, *arguments]),
        redirect_stdout(printed := io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        runpy.run_path(script, run_name="__main__")
    return printed.getvalue()


def shell(words, mpmd):
    program, *rest = words
    if program == "mpmd":
        small = SMALL.get(rest[0], "") + " --requests 40" * (
            rest[0] == "compare" and ".json" not in rest[1]
        )
        if "--specialists" in rest:
            small = f"--tasks line --steps 64 --envs 4 {SCORING}"
        if "--exact" in rest or (rest[0] == "show" and ".json" in rest[1]):
            small = ""
        if "runs/adversary" in rest:
            small = small.replace("--steps 64 --envs 4", "--steps 30000")
        if "LowerBound" in " ".join(rest):
            small = re.sub(r"--requests \d+", "--set points=16", small)
        return mpmd(*rest, *small.split()).out
    if program == "python":
        return run_python(*rest)
    if program == "tensorboard":
        command = [sys.executable, "-m", "tensorboard.main", *rest, "--inspect"]
        return (
            b"Found event files" in subprocess.run(command, check=True, capture_output=True).stdout
        )
    if program == "make":  # these run the tests themselves, so only their recipes are resolved
        return subprocess.run(
            [*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True
        ).stdout
    return False


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_works(page, mpmd, tmp_path, request):
    if re.search(r"(?m)^mpmd (train|.*--specialists)", page.read_text()):
        request.getfixturevalue("blank_pictures")  # every run draws the same report
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text = page.read_text()
    for link in re.findall(r"\]\((?!https)([^)]+)\)", text):
        file, _, anchor = link.partition("#")
        assert (page.parent / file).exists(), link
        if anchor:
            assert re.search(
                rf"(?im)^#+ {anchor.replace('-', '.')}$",
                (page.parent / (file or page.name)).read_text(),
            ), link
    run_blocks(text, mpmd, tmp_path)


def run_blocks(text, mpmd, tmp_path, mark=""):
    """Blocks that need other trainers are marked, and left to test_ecosystem.py."""
    blocks = re.findall(r"(?:<!-- (ecosystem) -->\n)?```([\w{}]*)[^\n]*\n(.*?)```", text, re.DOTALL)
    for language, code in (block[1:] for block in blocks if block[0] == mark):
        if language == "python":
            (tmp_path / "block.py").write_text(code.replace("00_000)", "00)"))  # a short training
            run_python("block.py")
        elif language == "json":
            (tmp_path / "shown.json").write_text(code)
            assert len(mpmd_gym.Instance.load("shown.json"))
        elif language not in ("text", "{literalinclude}"):
            assert language == "sh"
            for line in code.splitlines():
                assert shell(shlex.split(line, comments=True), mpmd), line


@pytest.mark.parametrize(
    "name", ["exact_agent", "group_agent", "listening_agent", "own_workload", "record_video"]
)
def test_an_example_that_no_page_runs(name, mpmd):
    assert run_python(str(ROOT / f"examples/{name}.py"))


def test_every_public_name_is_in_the_manual():
    text = "".join(page.read_text() for page in PAGES)
    for package in (mpmd_gym, mpmd_baselines, mpmd_agents):
        assert [name for name in package.__all__ if not re.search(rf"[`.]{name}\b", text)] == []


def test_train_py_is_mpmd_train(mpmd, tmp_path, blank_pictures):
    with suppress(SystemExit):
        run_python(str(ROOT / "train.py"), *TRAINING.split())
    assert (tmp_path / "runs/MPMD-Tree-v1-1/results.json").exists()


@pytest.mark.long
@pytest.mark.parametrize("program", ["results", "speed"])
def test_the_measuring_programs_fill_every_table(program, capsys, monkeypatch, blank_pictures):
    if program == "speed" and sys.platform != "linux":
        pytest.skip("it reads /proc")
    monkeypatch.syspath_prepend(ROOT)
    module = importlib.import_module(f"benchmarks.{program}")
    module.main(["--quick", "--data", "none"])
    printed = capsys.readouterr().out
    assert [x for x in module.PARTS if not re.search(rf"\n{x}(\n\||: not measured)", printed)] == []
