"""What the first release did and stored. None of these expectations may ever be changed."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import mpmd_agents
from mpmd_gym import Instance, optimum, play
from recording import SETTINGS, baseline_costs, env_record, label

STORED = Path(__file__).parent / "stored/1"
EVERY_SETTING = pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: label(*setting))


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_every_env_id_is_recorded():
    ids = {name for name in gym.registry if name.startswith(("MPMD-", "MBPMD-"))}
    assert ids == {env_id for env_id, _ in SETTINGS}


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
        assert found[name] == pytest.approx(costs, rel=1e-7), name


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
