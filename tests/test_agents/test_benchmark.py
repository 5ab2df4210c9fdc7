import math

import pytest

import mpmd_agents
from mpmd_agents.evaluation import suite
from mpmd_gym import Agent, MpmdError, Wait, check, optimum


class Idle(Agent):
    def act(self, view):
        return Wait()


@pytest.mark.parametrize("name", suite.TASKS)
def test_the_stored_optima_are_those_of_the_tasks(name):
    task = suite.TASKS[name]
    episodes = task.source().workload.scored(task.episodes, suite.SEED).instances
    optima = suite.stored(name, episodes).optima
    assert len(optima) == task.episodes and all(best.exact for best in optima) == (name != "groups")
    assert check(episodes[-1], optima[-1]) == pytest.approx(optima[-1].cost)
    if "long" not in name:
        assert optimum(episodes[0]).floor == pytest.approx(optima[0].floor, rel=1e-3)


def test_a_task_is_the_comparison_that_it_names(mpmd):
    found = mpmd.json("benchmark", "threshold", "pretrained", "--tasks", "quadratic")
    words = ["MPMD-Line-v0", "--delay-power", 2, "--episodes", 200, "--seed", suite.SEED]
    plain = mpmd.json("compare", *words, "--agents", "threshold,pretrained")
    assert found["suite"] == suite.NAME and found["scores"] == {
        "threshold": None,
        "pretrained": None,
    }
    assert found["tasks"]["quadratic"]["agents"] == plain["agents"]


def test_the_whole_suite_gives_a_score_and_the_room():
    found = mpmd_agents.benchmark("pretrained", jobs=1)
    data, text = found.to_dict(), str(found)
    ratios = [task["agents"]["pretrained"]["ratio"] for task in data["tasks"].values()]
    assert data["scores"]["pretrained"] == pytest.approx(
        math.prod(ratios) ** (1 / len(suite.TASKS))
    )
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
    monkeypatch.setattr(suite, "SEED", 1)
    with pytest.raises(MpmdError, match="other episodes here"):
        mpmd_agents.benchmark("greedy", tasks="line")


def test_the_room_is_left_by_the_best_agent():
    found = mpmd_agents.benchmark("immediate,greedy,tree", tasks="line", jobs=1)
    least = min(found.tasks["line"].mean(name) for name in found.agents)
    assert found.room("line") == pytest.approx(1 - found.online["line"] / least)
