import click
import pytest

import mpmd_agents
from mpmd_baselines import tune
from mpmd_baselines.windows.greedy import Greedy
from mpmd_cli.main import cli
from mpmd_gym import (
    Agent,
    AgentError,
    Instance,
    Line,
    Match,
    Matcher,
    MpmdError,
    optimum,
    play,
    workload,
)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["compare", "MPMD-Tre-v0"], "did you mean 'MPMD-Tree-v0'"),
        (["compare", "MPMD-Tree-v0", "--agents", "gredy"], "did you mean 'greedy'"),
        (["compare", "MPMD-Tree-v0", "--agents", "absent:Agent"], "no module 'absent'"),
        (["compare", "MPMD-Tree-v0", "--agents", "threshold@q=1"], "unknown argument 'q'"),
        (["compare", "MPMD-Tree-v0", "--set", "pints=3"], "did you mean 'points'"),
        (["compare", "MPMD-Tree-v0", "--episodes", "0"], "at least 1"),
        (["compare", "MPMD-Tree-v0", "--episodes", "1000000"], "fewer episodes"),
        (["compare", "MBPMD-Tree-v0", "--agents", "stilts"], "no rule for signs"),
        (["compare", "absent.csv"], "cannot read absent.csv"),
        (["compare", "MPMD-Custom-v0"], "needs workload="),
        (["show", "MPMD-Tree-v0", "--out", "a.bmp"], "png, svg, gif"),
        (["train", "--algo", "sac"], "unknown algorithm"),
        (["train", "--hyper", "learnig_rate=1"], "did you mean 'learning_rate'"),
        (["train", "--resume"], "no unfinished run"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(mpmd, tmp_path, words, message):
    assert message in mpmd.refuses(*words)
    assert not list(tmp_path.iterdir())


def test_a_misspelt_flag_is_a_usage_error(mpmd):
    assert "--episodes" in mpmd.refuses("compare", "MPMD-Tree-v0", "--epsodes", 3, status=2)


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (MpmdError("bad input"), 1, "error: bad input"),
        (MemoryError(), 1, "error: out of memory"),
        (OSError(13, "Permission denied", "a.csv"), 1, "error: a.csv: Permission denied"),
        (click.UsageError("a bad flag."), 2, "error: a bad flag. See --help."),
        (KeyboardInterrupt(), 130, "stopped"),
    ],
)
def test_the_exit_status_of_each_kind_of_error(mpmd, monkeypatch, error, status, line):
    def fail():
        raise error

    monkeypatch.setattr(cli.commands["list"], "callback", fail)
    assert mpmd("list", status=status).err.strip().startswith(line)


@pytest.mark.parametrize(
    ("source", "options", "python", "words", "flag"),
    [
        ("log.csv", {}, "give wait_cost:", [], "give --wait-cost:"),
        ("log.csv", {"wait_cost": 1}, "dates='dmy'", ["--wait-cost", 1], "--dates dmy"),
        ("MPMD-Line-v0", {"tune_on": 0}, "^tune_on must", ["--tune-on", 0], "--tune-on must"),
        ("MPMD-Line-v0", {"wait_cost": 1}, "'wait_cost'", ["--wait-cost", 1], "--wait-cost does"),
        ("MPMD-Line-v0", {"end": "hidden"}, "end='settle'", ["--end", "hidden"], "--end settle"),
        (
            "MPMD-Line-v0",
            {"arrivals": "daily"},
            "arrivals='poisson'",
            ["--set", "arrivals=daily"],
            "--set arrivals=poisson",
        ),
    ],
)
def test_each_caller_is_told_in_its_own_words(mpmd, tmp_path, source, options, python, words, flag):
    (tmp_path / "log.csv").write_text("time,x\n01/02/2024 10:00,1\n01/03/2024 10:00,2\n")
    with pytest.raises(MpmdError, match=python) as caught:
        mpmd_agents.compare(source, "radius", **options)
    assert "--" not in str(caught.value)
    assert flag in mpmd.refuses("compare", source, "--agents", "radius", *words)


def test_a_message_from_a_worker_names_the_flag_too(mpmd, tmp_path):
    (tmp_path / "sleeper.py").write_text(
        "import mpmd_gym\n"
        "class Sleeper(mpmd_gym.Agent):\n"
        "    def act(self, view): return mpmd_gym.Wait()\n"
    )
    words = ["--agents", "sleeper:Sleeper", "--end", "hidden", "--episodes", 2, "--jobs", 2]
    assert "--end settle" in mpmd.refuses("compare", "MPMD-Line-v0", *words)


def test_a_worker_that_dies_is_named_as_the_cause(mpmd, tmp_path):
    (tmp_path / "fatal.py").write_text(
        "import os, mpmd_gym\nclass Fatal(mpmd_gym.Agent):\n    def act(self, view): os._exit(1)\n"
    )
    words = ["--agents", "fatal:Fatal", "--episodes", 2, "--jobs", 2]
    assert "a worker process died" in mpmd.refuses("compare", "MPMD-Line-v0", *words)


INSTANCE = workload("MPMD-Line-v0", requests=4).sample(0)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: play("greedy", INSTANCE), r"not an agent; .*load\('greedy'\)"),
        (lambda: play(Greedy, INSTANCE), r"make one with Greedy\(\)"),
        (lambda: play(Greedy(), "instance.json"), "a str is not an instance"),
        (lambda: play(Greedy(), INSTANCE, seed=-1), "seed must be a whole number"),
        (lambda: Matcher(Greedy(), seed=-1), "seed must be a whole number"),
        (lambda: optimum(workload("MPMD-Line-v0")), "not an instance"),
        (lambda: workload("MPMD-Line-v0", penalty=10**400), "about 400 digits"),
        (lambda: workload("MPMD-Line-v0", points=10**5_000), "about 5,000 digits"),
        (lambda: workload("MPMD-Line-v0").sample(0.5), "seed must be a whole number"),
        (lambda: mpmd_agents.compare("MPMD-Line-v0", {"mine": 3}), "3 is not an agent"),
        (lambda: tune("threshold", []), "no episodes"),
    ],
)
def test_mistakes_in_python(mistake, message):
    with pytest.raises(MpmdError, match=message):
        mistake()


def test_a_match_of_ids_is_told_to_give_requests():
    class ByIds(Agent):
        def act(self, view):
            return Match(0, 1)

    with pytest.raises(AgentError, match="0 is no Request; give Request objects"):
        play(ByIds(), Instance(Line([0]), [0, 0], [0, 0]))
