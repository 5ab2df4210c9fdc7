"""What the releases did and stored. None of these expectations may ever be changed."""

import dataclasses
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch

import mpmd_agents
import recording_variants
from mpmd_agents.training import cells, grid, run_folder, sweep
from mpmd_agents.training.settings import Settings
from mpmd_gym import Instance, Matcher, Metric, MpmdError, optimum, play, workload
from recording import SETTINGS, V1_SETTINGS, baseline_costs, env_record, label, v1_record

pytestmark = pytest.mark.usefixtures("blank_pictures")

STORED = Path(__file__).parent / "stored/1"
SECOND = STORED.parent / "2"
THIRD = STORED.parent / "3"
EVERY_VARIANT = pytest.mark.parametrize(
    "setting", recording_variants.SETTINGS, ids=lambda setting: label(*setting)
)
EVERY_SETTING = pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: label(*setting))


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_every_env_id_is_recorded():
    ids = {name for name in gym.registry if name.startswith(("MPMD-", "MBPMD-"))}
    assert ids == {env_id for env_id, _ in SETTINGS + V1_SETTINGS} | {"MPMD-Adversary-v1"}


def test_the_adversarys_env_returns_what_it_did():
    env = gym.make("MPMD-Adversary-v1")
    observation, info = env.reset(seed=0)
    seen = observation.sum()
    earned = 0
    for step in range(256):
        legal = info["action_mask"].nonzero()[0]
        observation, reward, _, _, info = env.step(legal[step % len(legal)])
        seen += step * float(observation.sum())
        earned += reward
    assert [seen, earned, info["cost"], info["optimum"]] == pytest.approx(
        [291_695, -476, 798, 92], 1e-5
    )


@pytest.mark.parametrize("setting", V1_SETTINGS, ids=lambda setting: label(*setting))
def test_v1_envs_return_what_they_did(setting):
    then = json.loads((THIRD / "v1.json").read_text())[label(*setting)]
    assert v1_record(*setting) == pytest.approx(then, rel=1e-4, abs=1e-4)


@EVERY_SETTING
def test_envs_return_what_they_did(setting):
    with np.load(STORED / "envs.npz") as then:
        for name, values in env_record(*setting).items():
            expected = then[f"{label(*setting)}: {name}"]
            np.testing.assert_allclose(values, expected, rtol=1e-5, atol=1e-5, err_msg=name)


@EVERY_SETTING
def test_baselines_cost_what_they_did(setting):
    then = json.loads((STORED / "baselines.json").read_text())[label(*setting)]
    found = baseline_costs(*setting)
    assert found.keys() == then.keys()
    for name, costs in then.items():
        # Manhattan distances give greedy-dual exact ties, which the positions' last bits decide.
        has_ties = name == "greedy-dual" and "manhattan" in label(*setting)
        assert found[name] == pytest.approx(costs, rel=5e-3 if has_ties else 1e-7), name


def test_an_instance_and_a_finished_run_open(mpmd, stored):
    instance = Instance.load(stored / "instance.json")
    then = json.loads((stored / "scores.json").read_text())
    assert optimum(instance).cost == pytest.approx(then["optimum"])
    assert play(mpmd_agents.load(stored / "run"), instance).cost == pytest.approx(
        then["agents"]["run"]["cost"]
    )
    closing = json.loads((stored / "run/results.json").read_text())["agents"]["learned"]["cost"]
    resumed = mpmd.json("train", "--resume", "--out", stored / "run")
    assert resumed["agents"]["learned"]["cost"] == pytest.approx(closing)


def test_an_unfinished_run_goes_on_from_its_checkpoint(mpmd, stored):
    run = stored / "unfinished"
    before = torch.load(run / "checkpoint.pt")
    mpmd("train", "--resume", "--out", run, "--jobs", 1)
    after = torch.load(run / "checkpoint.pt")
    assert (before["steps"], after["steps"]) == (16_384, 40_960)
    assert after["optimiser"]["state"][0]["step"] == 40 * 3
    assert (run / "results.json").exists()


def test_a_sweep_finds_its_finished_cells(mpmd, stored):
    then = json.loads((stored / "sweep/summary.json").read_text())
    words = "--seeds 0,1 --steps 2000 --envs 16 --width 4 --requests 20 --episodes 2 --tune-on 20"
    found = mpmd.json("sweep", "MPMD-Line-v0", *words.split(), "--out", stored / "sweep")
    assert found["trained"] == 0
    for key in ("runs", "cost", "ratio", "baselines"):
        assert found["rows"][0][key] == then["rows"][0][key]


def test_a_sweep_keeps_the_default_length_that_it_began_with(mpmd, stored, monkeypatch):
    monkeypatch.setattr(sweep, "_FIRST_RELEASE_STEPS", 2_000)  # what the stored one ran for
    monkeypatch.setattr(cells, "_train", None)
    words = "--seeds 0,1 --envs 16 --width 4 --requests 20 --episodes 2 --tune-on 20 --jobs 1"
    found = mpmd.json("sweep", "MPMD-Line-v0", *words.split(), "--out", stored / "sweep")
    assert found["trained"] == 0


def test_a_new_setting_disturbs_no_stored_run_or_sweep(mpmd, stored, monkeypatch):
    @dataclasses.dataclass
    class Later(Settings):
        novelty: int = 0

    for module in (run_folder, sweep, grid):
        monkeypatch.setattr(module, "Settings", Later)
    test_a_sweep_finds_its_finished_cells(mpmd, stored)
    assert run_folder.reopen(stored / "unfinished", None, {}, {})[1].novelty == 0
    assert Later(novelty=1).to_dict() == Settings().to_dict() | {"novelty": 1}


def test_a_policy_names_its_interface(stored, monkeypatch):
    policy = mpmd_agents.load(stored / "run")
    assert policy.interface.name == "candidates-v0"
    monkeypatch.setattr(policy, "interface", SimpleNamespace(name="unheard-of", is_v1=False))
    policy.save(stored / "later.npz")
    with pytest.raises(MpmdError, match="trained on the interface 'unheard-of'"):
        mpmd_agents.load(stored / "later.npz")


def test_the_imports_that_the_manual_taught():
    from mpmd_baselines.pair_rule import PairRule
    from mpmd_gym.metrics import kernel

    class Packed(Metric):
        size, _packed = 2, (kernel.LINE, 1, np.array([0.0, 3.0]))

    class AtOnce(PairRule):
        def due(self, older, younger, d):
            return younger.time

    assert play(AtOnce(), Instance(Packed(), [0, 1], [0, 1])).cost == 4


def test_an_instance_in_format_2_opens():
    """The first request cannot wait for a group. The others are 1 apart, and wait 2, 1 and 0."""
    assert optimum(Instance.load(SECOND / "instance.json")).cost == 5 + 1 + 2**2 + 1


def test_training_goes_on_with_the_actions_that_it_began_with(mpmd, stored):
    small = ["--steps", 64, "--envs", 4, "--requests", 20, "--episodes", 1, "--tune-on", 20]
    mpmd("train", "--from", stored / "run", "--out", "more", "--jobs", 1, *small)
    words = "--seeds 0,1,2 --steps 2000 --envs 16 --width 4 --requests 20 --episodes 2 --tune-on 20"
    found = mpmd.json("sweep", "MPMD-Line-v0", *words.split(), "--out", stored / "sweep")
    runs = ["more", *(stored / "sweep").glob("*seed2")]
    assert found["trained"] == 1 and len(runs) == 2
    assert {mpmd_agents.load(run).interface.name for run in runs} == {"candidates-v0"}


@EVERY_VARIANT
def test_the_learners_actions_and_rewards_are_what_they_were(setting):
    prefix, found = f"{label(*setting)}: ", recording_variants.env_record(*setting)
    with np.load(SECOND / "envs.npz") as then:
        assert {prefix + name for name in found} == {key for key in then if key.startswith(prefix)}
        for name, values in found.items():
            expected = then[prefix + name]
            np.testing.assert_allclose(values, expected, rtol=1e-5, atol=1e-5, err_msg=name)


@EVERY_VARIANT
def test_the_rules_cost_what_they_did_in_every_variant(setting):
    then = json.loads((SECOND / "baselines.json").read_text())[label(*setting)]
    found = recording_variants.rule_costs(*setting)
    assert found.keys() == then.keys()
    for name, costs in then.items():
        assert found[name] == pytest.approx(costs, rel=1e-7), name


@pytest.mark.parametrize(
    ("file", "env", "options", "cost"),
    [
        ("run", "MBPMD-Line-v0", {"penalty": 1, "patience": 0.5}, 22.041769632752327),
        ("groups-policy.npz", "MPMD-Line-v0", {"group": 4}, 137.8255572737977),
    ],
)
def test_a_policy_in_format_2_plays_as_it_did(file, env, options, cost):
    instance = workload(env, requests=40, **options).sample(0)
    assert play(mpmd_agents.load(SECOND / file), instance).cost == pytest.approx(cost)


@pytest.mark.parametrize("number", [2, 3])
def test_a_later_run_is_scored_again_from_its_checkpoint(mpmd, tmp_path, number):
    run = shutil.copytree(STORED.parent / f"{number}/run", tmp_path / "run")
    closing = json.loads((run / "results.json").read_text())["agents"]["learned"]["cost"]
    assert json.loads((run / "run.json").read_text())["format"] == number
    (run / "results.json").unlink()
    resumed = mpmd.json("train", "--resume", "--out", run, "--jobs", 1)
    assert resumed["agents"]["learned"]["cost"] == pytest.approx(closing)


@pytest.mark.parametrize(
    ("file", "env", "options", "cost"),
    [
        ("run", "MPMD-Line-v1", {"notice": "mixed"}, 17.672711984425273),
        (
            "prices.npz",
            "MBPMD-Line-v1",
            {"arrivals": "timetable", "world": 1, "points": 4},
            25.639909521232326,
        ),
    ],
)
def test_a_policy_in_format_3_plays_as_it_did(file, env, options, cost):
    instance = workload(env, requests=40, **options).sample(0)
    assert play(mpmd_agents.load(THIRD / file), instance).cost == pytest.approx(cost)


def test_an_instance_in_format_3_opens_with_its_notices():
    instance = Instance.load(THIRD / "instance.json")
    assert (len(instance), len(instance.notices)) == (12, 11)
    assert (instance.notices.request < 0).sum() == 1
    assert instance.period == pytest.approx(1.456344929904576)
    assert optimum(instance).cost == pytest.approx(0.9113735639565186)
    assert instance.to_dict() == json.loads((THIRD / "instance.json").read_text())


def test_a_queue_in_format_2_opens_with_its_notices():
    """It holds a pair that was not collected, `c` at 41, and the notices `booked` and `false`."""
    with pytest.warns(UserWarning, match="its queue is kept"):
        matcher = Matcher.load(THIRD / "matcher.json", mpmd_agents.load("planner"))
    assert [each.ids for each in matcher.poll(3)] == [("a", "b")]
    for id in ("booked", "false"):
        with pytest.raises(MpmdError, match="already expected"):
            matcher.expect(id, 0, due=20, time=3)
    matcher.submit("booked", 40, 3)
    assert [(each.ids, each.distance) for each in matcher.poll(90)] == [(("c", "booked"), 1)]
