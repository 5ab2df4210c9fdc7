import itertools
import math

import pytest

import mpmd_agents
from mpmd_agents.evaluation import standing, studies, suites
from mpmd_agents.evaluation.standing import Standing
from mpmd_agents.evaluation.suites import V1, V2
from mpmd_baselines.holding import Hold, Holding
from mpmd_gym import Agent, MpmdError, Wait, check, optimum


class Idle(Agent):
    def act(self, view):
        return Wait()


@pytest.mark.parametrize(
    ("suite", "name"),
    [
        pytest.param(each, name, id=f"{each.name}-{name}")
        for each in (V1, V2)
        for name in each.tasks
    ],
)
def test_the_stored_optima_are_those_of_the_tasks(suite, name):
    task = suite.tasks[name]
    episodes = task.source().workload.scored(task.episodes, suite.seed).instances
    optima = suites.stored(suite, name, episodes).optima
    assert len(optima) == task.episodes and all(best.exact for best in optima) == (name != "groups")
    assert check(episodes[-1], optima[-1]) == pytest.approx(optima[-1].cost)
    if "long" not in name:
        assert optimum(episodes[0]).floor == pytest.approx(optima[0].floor, rel=1e-3)


def test_a_task_is_the_comparison_that_it_names(mpmd):
    found = mpmd.json("benchmark", "threshold", "pretrained", "--tasks", "quadratic")
    words = ["MPMD-Line-v0", "--delay-power", 2, "--episodes", 200, "--seed", V1.seed]
    plain = mpmd.json("compare", *words, "--agents", "threshold,pretrained")
    assert found["suite"] == V1.name and found["scores"] == {
        "threshold": None,
        "pretrained": None,
    }
    assert found["tasks"]["quadratic"]["agents"] == plain["agents"]


def test_the_whole_suite_gives_a_score_and_the_room():
    found = mpmd_agents.benchmark("pretrained", jobs=1)
    data, text = found.to_dict(), str(found)
    ratios = [task["agents"]["pretrained"]["ratio"] for task in data["tasks"].values()]
    assert data["scores"]["pretrained"] == pytest.approx(math.prod(ratios) ** (1 / len(V1.tasks)))
    line = data["tasks"]["line"]
    room = 1 - line["online_optimum"] / line["agents"]["pretrained"]["cost"]
    assert (
        0 < room < 0.02 and f"{room:.1%}" in text and f"{data['scores']['pretrained']:.3f}" in text
    )


def test_an_agent_that_cannot_play_a_task_is_said_to_and_gets_no_score():
    found = mpmd_agents.benchmark([Idle(), "greedy"], tasks="hidden-end,groups", jobs=1)
    assert found.score("Idle") is None and found.ratio("groups", "greedy") > 1
    assert "hidden-end: agent Idle never finishes" in str(found)
    assert "groups: Idle does not apply: it has no rule for groups" in str(found)


def test_other_episodes_than_the_frozen_ones_are_refused(monkeypatch, mpmd):
    assert "did you mean 'groups'" in mpmd.refuses("benchmark", "--tasks", "group")
    monkeypatch.setattr(suites, "V1", V1._replace(seed=1))
    with pytest.raises(MpmdError, match="other episodes here"):
        mpmd_agents.benchmark("greedy", tasks="line")


def test_the_room_is_left_by_the_best_agent():
    found = mpmd_agents.benchmark("immediate,greedy,tree", tasks="line", jobs=1)
    least = min(found.tasks["line"].mean(name) for name in found.agents)
    assert found.room("line") == pytest.approx(1 - found.online["line"] / least)


def test_the_record_is_what_the_shipped_agents_score():
    record = standing.recorded(V2)
    assert list(record) == list(V2.tasks)
    found = mpmd_agents.benchmark(
        "tree,pretrained", suite=V2.name, tasks="exact-notices,lower-bound", jobs=1
    )
    for task, name in itertools.product(found.tasks, found.agents):
        assert found.ratio(task, name) == pytest.approx(record[task][name], rel=2e-3)
    assert "score" not in str(found).partition("the score is")[0]  # of a part of the suite


def test_at_least_five_tasks_have_room_that_some_policy_has_reached():
    known = [Standing(each, {}, None, 1) for each in standing.recorded(V2).values()]
    assert sum(each.reached >= 0.05 for each in known) >= 5
    assert all(len(each.specialists) == 3 for each in known)


def test_room_that_was_reached_is_kept_apart_from_what_a_bound_leaves():
    known = {"tree": 4, "pretrained": 2.2, "worth": 2.5, "batch": 2, "planner": 1.8}
    seeds = {"specialist-0": 1.1, "specialist-1": 1.5, "specialist-2": 2.2}
    found = Standing(known | seeds, {"mine": 1.7}, 1.2, 1.2)
    assert found.best_rule == ("batch", 2) and found.best == ("specialist", pytest.approx(1.6))
    assert (found.reached, found.left) == pytest.approx((0.2, 0.25))
    assert found._replace(entrants={"mine": 1.5}).best == ("mine", 1.5)
    assert found._replace(record=1.4).best == ("recorded", 1.4)


def test_the_best_known_is_no_informed_entrant_and_outlasts_weaker_specialists():
    told = mpmd_agents.load("worth")
    found = mpmd_agents.benchmark({"mine": told}, suite=V2.name, tasks="line", jobs=1)
    line, weak = found.tasks["line"], dict.fromkeys(found.recorded["line"], 9.0)
    found.recorded = {"line": weak}
    assert found.standing("line").best[0] == "mine"
    line.agents["mine"].informed = True
    assert found.standing("line").best[1] == 9
    line.results["specialist-0"] = line.results["mine"]
    found.recorded = {"line": weak | {f"specialist-{seed}": 1.0 for seed in range(3)}}
    assert found.standing("line").best == ("recorded", 1.0)


def test_holding_is_searched_for_on_its_tasks_unless_a_plan_is_given(monkeypatch):
    searched, given = Holding([Hold(1, False, 1.5)]), Holding([])
    monkeypatch.setattr(studies, "best_holding", lambda episodes: searched)
    monkeypatch.setitem(V2.tasks, "few", V2.tasks["lower-bound"]._replace(episodes=2, rules=()))
    monkeypatch.setattr(suites, "stored", lambda *_: suites.Stored([], [], None))
    for agents, expected in ((None, searched), (given, given)):
        found = mpmd_agents.benchmark(agents, suite=V2.name, tasks="few", jobs=1)
        assert found.tasks["few"].agents["holding"].plan == expected.plan


def test_a_batched_function_gets_the_actions_of_the_suites_envs():
    shapes = set()

    def first_legal(observations, masks):
        shapes.add((observations.shape[1], masks.shape[1], len(masks) > 1))
        return masks.argmax(axis=1)

    agents = {"tree": mpmd_agents.batched(first_legal)}
    found = mpmd_agents.benchmark(agents, suite=V2.name, tasks="mixed-notices", jobs=1)
    board = found.to_dict()["tasks"]["mixed-notices"]["leaderboard"]
    assert (226, 10, True) in shapes and board["floor"] is None
    assert board["tree"] == standing.recorded(V2)["mixed-notices"]["tree"]  # despite the name
    assert (V2.actions_for(None), V2.actions_for("queue")) == ("adaptive-v1", "queue-v1")
    assert (V1.actions_for(None), V1.actions_for("queue")) == ("candidates", "queue")


def test_specialists_are_runs_of_mpmd_train_and_resume(mpmd, tmp_path, blank_pictures):
    small = ["--steps", 64, "--envs", 4, "--episodes", 1, "--tune-on", 20, "--jobs", 1]
    words = ["benchmark", "greedy", "--suite", V2.name, "--tasks", "line", *small]
    assert "give --specialists" in mpmd.refuses(*words, status=2)
    first = mpmd.json(*words, "--specialists", "made")["tasks"]["line"]
    ratios = [first["agents"][f"specialist-{seed}"]["ratio"] for seed in range(3)]
    assert first["leaderboard"]["specialists"] == ratios
    assert first["leaderboard"]["best_known"]["agent"] == "worth"
    *kept, lost = sorted((tmp_path / "made").glob("*/results.json"))
    times = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    assert mpmd.json(*words, "--specialists", "made")["tasks"]["line"] == first
    assert lost.exists() and times == [path.stat().st_mtime_ns for path in kept]
    mpmd("train", "MPMD-Line-v1", "--seed", 2, "--out", "alone", *small)
    alone, made = (mpmd_agents.load(x) for x in (tmp_path / "alone", lost.parent))
    assert (alone.network.numbers == made.network.numbers).all()
