import numpy as np
import pytest

from mpmd_baselines import make
from mpmd_baselines.holding import Hold, Holding, best_holding
from mpmd_gym import check, optimum, play, workload


class MoveByMove(Holding):
    pass


@pytest.mark.parametrize("env", ["MPMD-LowerBound-v0", "MBPMD-LowerBound-v0"])
@pytest.mark.parametrize(
    "hold", [Hold(3), Hold(1, False, 0.3), Hold(3, False, 1), Hold(2, True, 0.1)]
)
def test_the_quick_way_gives_what_an_online_agent_gets(env, hold):
    for seed in range(4):
        instance, plan = workload(env, points=48).sample(seed), [hold, Hold(), hold, hold]
        quick, slow = play(Holding(plan), instance), play(MoveByMove(plan), instance)
        assert np.array_equal(quick.partner, slow.partner)
        assert check(instance, quick) == pytest.approx(slow.cost)


def ratio(agent, source, count):
    episodes = [source.sample(seed) for seed in range(count)]
    return sum(play(agent, each).cost for each in episodes) / sum(optimum(e).cost for e in episodes)


def test_the_search_finds_the_room_in_the_default_distribution():
    source = workload("MPMD-LowerBound-v0")
    best = best_holding(source.for_fitting("tune", 8_000, 0))
    assert ratio(best, source, 40) < 0.9 * ratio(make("immediate"), source, 40)


def test_the_steep_ratio_rises():
    sources = [workload("MPMD-LowerBound-v0", points=n, preset="steep") for n in (64, 256, 4_096)]
    assert [source.r for source in sources] == [1, 2, 3]
    ratios = [ratio(Holding([]), source, 24) for source in sources]
    assert ratios[0] < 2 < ratios[1] < 2.5 < ratios[2]


def test_a_comparison_knows_it_by_name_and_searches_for_its_plan(mpmd):
    words = ["--agents", "holding,immediate", "--episodes", 30, "--set", "points=64"]
    found = mpmd.json("compare", "MPMD-LowerBound-v1", *words, "--tune-on", 2_000)["agents"]
    assert found["holding"]["cost"] < found["immediate"]["cost"]
    assert "at most 12 times of arrival" in mpmd.refuses("compare", "MPMD-Line-v1", *words[:2])
