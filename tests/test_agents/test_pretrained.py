"""The shipped policies away from friendly conditions, and the recipe that makes them."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import mpmd_agents
from independent import ENDS, instances, recheck
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import FOLDER, KINDS, Pretrained, shipped
from mpmd_agents.pretraining import run as pretraining
from mpmd_agents.pretraining.close_calls import close_calls
from mpmd_agents.training.worlds import Mixture
from mpmd_gym import Coordinates, Instance, Line, Matcher, play, workload
from mpmd_gym.engine.driver import Driver
from mpmd_gym.support.seeds import seeds


class MoveByMove(Pretrained):
    """A subclass from outside the package is not played in one compiled call."""


def total(name, episodes, end):
    return sum(play(mpmd_agents.load(name), each, end).cost for each in episodes)


def test_the_shipped_policies_are_small():
    assert all((FOLDER / f"{kind}.npz").stat().st_size < 200_000 for kind in KINDS)


@pytest.mark.parametrize(
    ("env", "options", "most"),
    [
        ("MPMD-Tree-v0", {}, 0.92),
        ("MBPMD-Line-v0", {}, 0.92),
        ("MPMD-Plane-v0", {"penalty": 0.5}, 0.85),
        ("MBPMD-Tree-v0", {"penalty": 0.5}, 0.88),
        ("MPMD-LowerBound-v0", {}, 1),
        ("MBPMD-LowerBound-v0", {}, 1),
        ("MPMD-Plane-v0", {"points": 20_000, "rate": 3_000, "requests": 1_000}, 0.92),
        ("MPMD-Line-v0", {"delay_power": 2}, 0.95),
        ("MPMD-Line-v0", {"penalty": 1, "patience": 0.5}, 0.85),
        ("MPMD-Line-v0", {"group": 4}, 0.97),
        ("MPMD-Line-v0", {"group": 3, "penalty": 1, "max_wait": 1}, 0.97),
    ],
)
def test_pretrained_beats_greedy(env, options, most):
    source = workload(env, **options)
    episodes = source.scored(30, 0).instances
    assert total("pretrained", episodes, source.end) < most * total("greedy", episodes, source.end)


def test_a_live_queue_is_emptied_at_night_and_sound_the_next_morning():
    def costs(name):
        rng, matcher, spent = np.random.default_rng(0), Matcher(mpmd_agents.load(name)), np.zeros(2)
        time = np.cumsum(rng.exponential(size=2_000)) + 8 * 3_600 * (np.arange(2_000) >= 1_400)
        for i, place in enumerate(rng.normal(1_500, 200, 2_000)):
            matcher.submit(i, place, time[i])
        for pair in matcher.poll(1e9):
            assert (pair.first < 1_400) == (pair.second < 1_400)
            spent[int(pair.first >= 1_400)] += (
                pair.distance + 2 * pair.time - time[list(pair.ids)].sum()
            )
        return spent

    assert (costs("pretrained") < 0.95 * costs("greedy")).all()


@settings(max_examples=40)
@given(instances(), ENDS)
def test_it_plays_alike_in_one_call_and_move_by_move(instance, end):
    whole, stepped = play(Pretrained(), instance, end), play(MoveByMove(), instance, end)
    assert whole.pairs == stepped.pairs and recheck(instance, whole) == pytest.approx(stepped.cost)


@pytest.mark.parametrize("kind", KINDS)
def test_it_does_so_in_every_kind_of_world(kind):
    for seed in range(8):
        instance, end, _ = Mixture(kind).deal(seed)
        instance = instance.prefix(100)
        whole, stepped = play(Pretrained(), instance, end), play(MoveByMove(), instance, end)
        assert np.array_equal(whole.partner, stepped.partner)


def test_a_live_queue_keeps_the_places_that_a_large_crowd_left_behind():
    rng, matcher = np.random.default_rng(0), Matcher(Pretrained())
    place, time = rng.random(5_600), np.append(np.zeros(3_000), np.arange(1, 2_601) * 1e-3)
    for i in range(5_600):
        matcher.submit(i, place[i], time[i])
    live = [pair[:2] for pair in matcher.poll(1e9)]
    assert sorted(live) == sorted(
        pair[:2] for pair in play(Pretrained(), Instance(Line(place), np.arange(5_600), time)).pairs
    )


@pytest.mark.parametrize("actions", ["adaptive", "candidates"])
def test_it_chooses_from_an_envs_observations(actions):
    """Those of the candidate actions lack some entries, and rest on the older estimates."""
    env, agent, costs = gym.make("MBPMD-Tree-v0", penalty=0.5, actions=actions), Pretrained(), []
    for seed in range(8):
        (observation, info), done = env.reset(seed=seed), False
        while not done:
            observation, _, done, _, info = env.step(agent.choose(observation, info["action_mask"]))
        costs.append([info["cost"], play(agent, env.unwrapped.instance, "settle").cost])
    assert np.divide(*np.sum(costs, 0)) == pytest.approx(
        1, abs=1e-9 if actions == "adaptive" else 0.25
    )


@pytest.mark.parametrize("shift", [-1.5, 1.5])
def test_close_calls_point_back_from_too_narrow_or_too_wide_a_reach(shift):
    source = workload("MPMD-Plane-v0")
    good = shipped(source.variant)
    actor = [good.actor[0], (good.actor[1][0], good.actor[1][1] + shift * (np.arange(8) < 3))]
    policy, driver = (
        Policy(actor, [], True, {}, good.interface),
        Driver(good.interface, 3, "settle"),
    )
    found = [
        close_calls(driver, policy.network, source.sample(seed), "settle", seed)
        for seed in seeds("train", 0, 40)
    ]
    slope = np.mean([calls.slope[calls.rival == 3].sum() for calls in found])
    assert slope * np.sign(shift) > 0.005  # of the cost, for each point of a match's score


@pytest.mark.long
def test_pretraining_learns_repeats_and_resumes(tmp_path, monkeypatch, mpmd):
    steps, rounds = 80_000, pretraining._Pretraining.one_round
    monkeypatch.setattr(pretraining, "_EPISODES", 10)
    monkeypatch.setattr(pretraining, "_KEPT_EVERY", 10)
    whole = pretraining.pretrain("signed-penalty", tmp_path / "whole", steps)

    def stop_once(work):
        if work.counts["rounds"] == 15:
            monkeypatch.setattr(pretraining._Pretraining, "one_round", rounds)
            raise KeyboardInterrupt
        rounds(work)

    monkeypatch.setattr(pretraining._Pretraining, "one_round", stop_once)
    words = ["pretrain", "signed-penalty", "--out", "broken", "--jobs", 1, "--steps"]
    mpmd(*words, steps, status=130)
    checkpoint = tmp_path / "broken/signed-penalty/pretraining.json"
    assert json.loads(checkpoint.read_text())["rounds"] == 10
    mpmd(*words, steps)
    assert checkpoint.with_name("signed-penalty.npz").read_bytes() == whole.read_bytes()
    assert "was started with --steps 80000" in mpmd(*words, 7, status=1).err
    first = pretraining.pretrain("signed-penalty", tmp_path / "first", 1)
    episodes = workload("MBPMD-Line-v0", penalty=0.5).scored(50, 0).instances
    assert total(whole, episodes, "settle") < 0.99 * total(first, episodes, "settle")


@pytest.mark.parametrize("duration", [1e-4, 0.4])
def test_clumps_are_matched_nearly_as_well_as_crowds_at_one_instant(duration):
    rng, rows = np.random.default_rng(0), np.arange(2_000)
    crowds = Instance(Coordinates(40 * rng.random((2_000, 2))), rows, rows // 20 * 20.0)
    clumps = crowds.changed(time=np.sort(crowds.time + duration * rng.random(2_000)))
    assert total("pretrained", [clumps], "hidden") < 1.15 * total("pretrained", [crowds], "hidden")
