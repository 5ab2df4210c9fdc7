"""What the commands print, in a narrow window and without one."""

import itertools
import re
from types import SimpleNamespace

import pytest

import mpmd_agents
from mpmd_agents.reporting import terminal
from mpmd_gym.support import progress

SMALL = ["--episodes", 3, "--requests", 20, "--tune-on", 20, "--penalty", 1]
AGENTS = "tree,threshold@r=0.123456@alpha=0.654321@clear_after=2.5,greedy"


@pytest.mark.parametrize(
    "words",
    [
        ["compare", "MPMD-Line-v0", "--agents", AGENTS, "--guard", "tree", *SMALL],
        ["frontier", "MPMD-Line-v0", "--agents", AGENTS, "--patience", 1, *SMALL],
        ["list"],
    ],
    ids=lambda words: words[0],
)
def test_it_fits_80_columns_and_keeps_every_figure_whole(words, mpmd, monkeypatch):
    def figures(text):
        return set(re.findall(r"(?<!\S)\[?[-+]?\d[\d,.]*%?[],]?(?!\S)", text))

    wide = mpmd(*words).out
    monkeypatch.setenv("COLUMNS", "80")
    narrow = mpmd(*words).out
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))
    assert figures(wide) <= figures(narrow)


def test_columns_that_do_not_fit_go_into_another_table(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    rows = [["a", str(cost), *["1,234,567.8"] * 4] for cost in (1, 2)]
    first, second = terminal.grid(["agent", "wait cost", *"wxyz"], rows).split("\n\n")
    assert first.split()[-4:] == second.split()[-4:] == ["a", "2", *["1,234,567.8"] * 2]


def test_the_list_says_which_rules_were_not_checked_against_their_papers(mpmd):
    out = mpmd("list").out
    assert "after Emek, Kutten and Wattenhofer (2016)" in out and "not checked against" in out


def test_without_a_terminal_an_hour_of_progress_is_a_few_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    with progress.shown():
        for _ in progress.track(range(60), "Outer"):
            list(progress.track(range(59), "Inner"))
    lines = capsys.readouterr().err.splitlines()
    assert 5 < len(lines) < 12 and all(line.startswith("Outer: ") for line in lines)


def test_a_single_long_step_shows_how_far_it_has_got(capsys, monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    with progress.shown():
        for _ in progress.track([0], "Outer"):
            list(progress.track(range(100), "Inner"))
    assert capsys.readouterr().err.startswith("Outer: 6% after")


def test_the_help_states_the_true_defaults(mpmd):
    from mpmd_agents.training.settings import Settings

    words, usual = " ".join(mpmd("train", "--help").out.split()), Settings()
    for flag in ("steps", "envs", "width", "tune-on", "seed"):
        stated = re.search(rf"--{flag} [^\[]*\[([\d,]+)", words)[1]
        assert stated == f"{getattr(usual, flag.replace('-', '_')):,}"


def test_an_agents_settings_stay_text_whatever_they_hold():
    agent = mpmd_agents.load("greedy")
    agent.settings = {"a\x1b[2Jb\n": 1, 2: ["\x07"], "c": None}
    found = mpmd_agents.compare("MPMD-Line-v0", [agent], requests=4, episodes=1)
    for text in (str(found), found._repr_html_()):
        assert "\x1b" not in text and "\x07" not in text
    assert r"a\x1b[2Jb\n=1" in str(found) and "c=None" in str(found)
