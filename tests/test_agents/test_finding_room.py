"""Training where there is something to learn, and scoring what was trained elsewhere."""

import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import mpmd_agents
from independent import recheck
from mpmd_gym import AdaptiveAgent, Matcher, MpmdError, play, workload

WORLD = {"arrivals": "timetable", "world": 100}
FEW = {"episodes": 20, "tune_on": 600, "jobs": 1}


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    out = tmp_path_factory.mktemp("prices") / "run"
    return mpmd_agents.train("MPMD-Tree-v1", out, options=WORLD, steps=50_000, **FEW)


def test_the_default_training_learns_a_timetable(priced):
    folder, found = priced
    assert json.loads((folder / "run.json").read_text())["settings"]["algo"] == "prices"
    rules = ("greedy", "threshold", "batch", "worth")
    assert found.mean("learned") < 0.97 * min(map(found.mean, rules))
    assert "by place and phase" in (folder / "report.html").read_text()


def test_prices_play_live_and_only_in_their_own_world(priced):
    agent, instance = mpmd_agents.load(priced[0]), workload("MPMD-Tree-v1", **WORLD).sample(9)
    result = play(agent, instance)
    recheck(instance, result)
    matcher = Matcher(agent, instance.metric, period=instance.period)
    for id, (point, time) in enumerate(zip(instance.point.tolist(), instance.time, strict=True)):
        matcher.submit(id, point, time)
    assert [pair.ids for pair in matcher.poll(1e6)] == [pair[:2] for pair in result.pairs]
    with pytest.raises(MpmdError, match="period"):
        play(agent, workload("MPMD-Tree-v1").sample(0))


def test_prices_need_a_period(tmp_path):
    with pytest.raises(MpmdError, match="one world with a period"):
        mpmd_agents.train("MPMD-Tree-v1", tmp_path / "run", algo="prices")
    assert not (tmp_path / "run").exists()


def test_a_log_of_a_station_is_learned_and_its_notices_are_priced(mpmd, blank_pictures):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/make_logs.py"))
    log = "demo/station.csv", "--time", "time", "--at", "lat,lon", "--wait-cost", 0.02, "--jobs", 1
    mpmd("train", *log, "--period", "hour", "--steps", 50_000, "--tune-on", 1_000, "--out", "run")
    agents = json.loads(Path("run/results.json").read_text())["agents"]
    assert agents.pop("learned")["cost"] < 0.97 * min(each["cost"] for each in agents.values())
    found = mpmd.json("compare", *log, "--notice", 300, "--agents", "pretrained", "--episodes", 1)
    worth = found["notice_worth"]
    assert worth[-1]["seconds"] == 600 and worth[-1]["percent"] < worth[0]["percent"] < 0


def test_pretrained_warns_on_the_wrong_actions():
    observation, info = gym.make("MPMD-Tree-v0").reset(seed=0)
    with pytest.warns(UserWarning, match="adaptive"):
        action = mpmd_agents.load("pretrained").choose(observation, info["action_mask"])
    assert info["action_mask"][action]


def test_a_batched_function_or_module_plays_as_a_plain_one():
    torch.manual_seed(0)
    module, rows = torch.nn.Linear(len(AdaptiveAgent.entries), 10), []

    def scores(observations, masks):
        rows.append(len(observations))
        return module(torch.as_tensor(observations)).detach().numpy()

    class OneByOne(AdaptiveAgent):
        def choose(self, observation, mask):
            own = module(torch.as_tensor(observation)).detach().numpy()
            return int(np.where(mask, own, -np.inf).argmax())

    agents = {"function": mpmd_agents.batched(scores), "module": mpmd_agents.batched(module)}
    found = mpmd_agents.compare(
        "MPMD-Line-v1", agents | {"plain": OneByOne()}, episodes=6, requests=20, jobs=1
    )
    assert found.mean("function") == found.mean("module") == pytest.approx(found.mean("plain"))
    assert max(rows) > 1


def test_a_saved_model_is_explained_and_lost_statistics_are_noted(mpmd):
    envs = VecNormalize(mpmd_agents.make_vec_env("MPMD-Line-v1", 2, actions="queue", requests=8))
    MaskablePPO("MultiInputPolicy", envs, n_steps=8, batch_size=16).learn(16).save("model.zip")
    assert "runs code" in mpmd.refuses("compare", "MPMD-Line-v1", "--agents", "model.zip")
    found = mpmd_agents.compare(
        "MPMD-Line-v1", MaskablePPO.load("model.zip"), episodes=1, requests=8
    )
    assert any("VecNormalize" in note for note in found.notes)


def test_the_benchmark_gives_a_function_one_interface():
    shapes = set()

    def first_legal(observation, mask):
        shapes.add(observation.shape)
        return mask.argmax()

    found = mpmd_agents.benchmark(first_legal, tasks=["daily", "quadratic"], jobs=1).to_dict()
    assert len(shapes) == 1 and "no room" in " ".join(found["tasks"]["quadratic"]["notes"])
