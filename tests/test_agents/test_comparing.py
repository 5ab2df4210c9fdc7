import csv
import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from collections import Counter
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mpmd_agents
from mpmd_agents.policies.pretrained import shipped
from mpmd_agents.reporting.diagram import diagram
from mpmd_gym import Instance, Line, Variant, optimum, play, workload

SMALL = ["--requests", 30, "--episodes", 3, "--tune-on", 60]
AGENTS = """
from mpmd_gym import Agent, Clear, Match, Wait

class Sleeper(Agent):
    def act(self, view): return Wait()

class Spinner(Agent):
    def act(self, view): return Wait(view.now)

class Narcissist(Agent):
    def act(self, view): return Match(view.arrived[0], view.arrived[0])

class Bouncer(Agent):
    def act(self, view): return Clear(view.arrived[0])

class Mute(Agent):
    def act(self, view): pass

class Crasher(Agent):
    def act(self, view): return 1 / 0
"""


def test_the_figures_follow_from_the_episodes(mpmd):
    found = mpmd.json(
        "compare",
        "MBPMD-Line-v0",
        "--agents",
        "tree,greedy",
        "--episodes",
        60,
        "--set",
        "requests=30",
        "--seed",
        4,
    )
    episodes = workload("MBPMD-Line-v0", requests=30).scored(60, 4).instances
    tree, greedy = (
        np.array([play(mpmd_agents.load(name), each, "settle").cost for each in episodes])
        for name in ("tree", "greedy")
    )
    score = found["agents"]["greedy"]
    assert found["optimum"] == pytest.approx(np.mean([optimum(each).cost for each in episodes]))
    assert (score["cost"], score["ratio"]) == pytest.approx(
        (greedy.mean(), greedy.mean() / found["optimum"])
    )
    assert score["ratio_ci"][0] < score["ratio"] < score["ratio_ci"][1]
    half = 1.96 * (greedy - tree).std() / 60**0.5
    assert score["versus_tree"]["ci"] == pytest.approx(
        (greedy - tree).mean() + np.array([-half, half]), abs=0.2 * half
    )


def test_by_default_the_agents_that_apply(mpmd):
    out = mpmd("compare", "MPMD-Tree-v0", "--set", "world=0", "--set", "points=5", *SMALL).out
    assert "online-optimum*" in out and "radius*" in out and "threshold plays with r=" in out
    signed = mpmd.json("compare", "MBPMD-LowerBound-v0", "--set", "points=16", *SMALL[2:])["agents"]
    assert not {"online-optimum", "radius", "stilts"} & set(signed) and "worth" in signed


def test_several_processes_give_the_same_numbers(mpmd):
    words = ["compare", "MPMD-Plane-v0", "--agents", "tree,stilts,threshold", *SMALL, "--jobs"]
    assert mpmd.json(*words, 1) == mpmd.json(*words, 2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Sleeper", "never finishes"),
        ("Spinner", "never finishes"),
        ("Narcissist", "illegal move"),
        ("Bouncer", "needs a penalty"),
        ("Mute", "returned None"),
        ("Crasher", "faulty.py:20 with ZeroDivisionError"),
    ],
)
def test_a_faulty_agent_is_reported_by_name(mpmd, tmp_path, name, message):
    (tmp_path / "faulty.py").write_text(AGENTS)
    line = mpmd.refuses(
        "compare", "MPMD-Line-v0", "--agents", f"faulty:{name}", "--end", "hidden", *SMALL
    )
    assert f"faulty:{name}" in line and message in line


def test_pictures(mpmd, tmp_path):
    for name in ("a.png", "a.svg", "a.gif"):
        mpmd(
            "show",
            "MBPMD-Tree-v0",
            "--penalty",
            1,
            "--agents",
            "greedy",
            "--first",
            3,
            "--out",
            name,
        )
    assert (
        np.ptp(Image.open(tmp_path / "a.png")) > 200 and Image.open(tmp_path / "a.gif").n_frames > 3
    )
    assert ET.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_users_text_stays_text(mpmd, tmp_path):
    column = "<script>x</script>[red]$\\frac$\x1b[2J"
    (tmp_path / "<b>.csv").write_text(
        f"time,{column}\n" + "".join(f"{i},{i * i % 17}\n" for i in range(20))
    )

    shipped(Variant()).save(tmp_path / "=1+1")
    out = mpmd(
        "compare",
        "<b>.csv",
        "--wait-cost",
        1,
        "--agents",
        "=1+1",
        "--report",
        "r.html",
        "--pairs",
        "p.csv",
    ).out
    assert "<script>x</script>[red]$\\frac$\\x1b[2J" in out and "\x1b" not in out
    assert {row["agent"] for row in csv.DictReader((tmp_path / "p.csv").open())} == {
        "'=1+1",
        "optimum",
    }
    tags, words, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    parser.feed((tmp_path / "r.html").read_text())
    assert not {"script", "b"} & {tag for tag, _ in tags} and "<script>x</script>" in "".join(words)
    assert [about["src"][:10] for tag, about in tags if tag == "img"] == ["data:image"] * 4


def test_an_input_is_never_written_over(mpmd, tmp_path):
    (tmp_path / "log.csv").write_text("time,x\n1,1\n2,2\n")
    assert "one of the inputs" in mpmd.refuses(
        "compare", "log.csv", "--wait-cost", 1, "--pairs", "./log.csv", status=2
    )


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import mpmd_cli.main", "numpy"),
        ("import mpmd_gym, mpmd_baselines", "torch matplotlib polars mpmd_agents mpmd_cli"),
        (
            "import mpmd_agents as a; a.compare('MPMD-Line-v0', 'pretrained', episodes=1, "
            "requests=8)",
            "torch",
        ),
    ],
)
def test_what_is_not_imported(code, absent):
    found = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not set(absent.split()) & set(found.stdout.split())


def test_a_comparison_is_logged_for_tensorboard(mpmd, tmp_path):
    found = mpmd.json("compare", "MPMD-Line-v0", "--agents", "tree", *SMALL, "--tensorboard", "tb")
    events = EventAccumulator(str(tmp_path / "tb/tree")).Reload()
    (ratio,) = events.Scalars("1 ratio to the optimum/scored episodes")
    assert ratio.value == pytest.approx(found["agents"]["tree"]["ratio"])
    assert [len(events.Tags()[kind]) for kind in ("histograms", "images", "tensors")] == [2, 1, 1]


def test_no_scored_episode_is_tuned_trained_or_validated_on(tmp_path):
    source, drawn, seed_of = workload("MPMD-Line-v0", requests=20), Counter(), {}

    def spy(seed):
        drawn[seed] += 1
        instance = source.sample(seed)
        seed_of[instance.time[0]] = seed
        return instance

    small = {"episodes": 4, "tune_on": 80, "jobs": 1}
    for experiment in (
        lambda: mpmd_agents.compare(spy, "threshold", **small),
        lambda: mpmd_agents.train(spy, tmp_path / "run", steps=64, envs=4, **small)[1],
    ):
        drawn.clear()
        scored = [seed_of[instance.time[0]] for instance in experiment().instances]
        # Training draws the first one beforehand as well, to check its size.
        assert [drawn[seed] for seed in scored[1:]] == [1, 1, 1] and len(drawn) >= 8


def test_a_logs_intervals_count_the_waiting():
    """At a single place, waiting is the only cost."""
    times = np.random.default_rng(0).exponential(10, 3_000).cumsum()
    log = pl.DataFrame({"time": times, "rating": 1500.0})
    found = mpmd_agents.compare(
        log, "tree,batch@period=50", at="rating", wait_cost=1, jobs=1
    ).to_dict()
    paired = found["agents"]["batch@period=50"]["versus_tree"]
    low, high = paired["ci"]
    assert 0.8 * paired["difference"] < low < paired["difference"] < high


def test_a_report_explains_its_agents_and_its_end(mpmd, tmp_path):
    agents = "tree,threshold@r=1,pretrained,guarded"
    mpmd("compare", "MPMD-Line-v0", "--agents", agents, *SMALL, "--report", "page.html")
    meanings = dict(
        re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", (tmp_path / "page.html").read_text())
    )
    assert {*agents.split(","), "settled end", "versus tree"} <= meanings.keys()
    assert "widens" in meanings["threshold@r=1"] and "Follows pretrained" in meanings["guarded"]


def test_a_diagram_gives_the_cost_of_what_it_shows():
    instance = Instance(Line([0, 3, 50]), [0, 1, 2, 2] * 10, np.arange(40) * 100.0)
    found = mpmd_agents.compare(instance, "immediate")
    panel, _ = diagram(found, ["immediate"], shown=4).axes
    assert panel.get_title("left") == "immediate: these 4 requests cost 203.0"
    (mark,) = (line for line in panel.lines if line.get_marker() == "D")
    assert mark.get_xydata().tolist() == [[300, 50]]


def test_histograms_leave_out_the_zeros_and_share_their_buckets(mpmd, tmp_path):
    mpmd("compare", "MPMD-Line-v0", "--agents", "tree,greedy", *SMALL, "--tensorboard", "tb")
    limits = []
    for name in ("tree", "greedy"):
        events = EventAccumulator(str(tmp_path / "tb" / name)).Reload()
        (shown,) = events.Histograms("3 requests/wait, of those who waited")
        assert 0 < events.Scalars("3 requests/share with no wait")[0].value < 0.6
        limits.append(shown.histogram_value.bucket_limit)
    assert limits[0] == limits[1]
