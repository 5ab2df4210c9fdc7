"""Training on the queue, networks of one's own, demonstrations, and scoring what was trained."""

import json
import runpy
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import mpmd_agents
from independent import ENDS, instances
from mpmd_agents.policies import dense_network
from mpmd_agents.policies.dense_network import ACTIVATIONS
from mpmd_agents.policies.policy import Policy
from mpmd_agents.training import models
from mpmd_agents.training.recipes.crowds import CostEnv
from mpmd_agents.training.recipes.shaped import ShapedEnv
from mpmd_agents.training.settings import Settings
from mpmd_gym import CandidateAgent, Matcher, MpmdError, QueueAgent, optimum, workload
from mpmd_gym.actions.policy_rule import Sight

pytestmark = pytest.mark.usefixtures("blank_pictures")

ROOT = Path(__file__).resolve().parents[2]
SMALL = {"steps": 64, "envs": 4, "episodes": 1, "tune_on": 20, "jobs": 1}


@pytest.mark.slow
def test_the_reference_network_learns_and_runs_without_torch(mpmd, tmp_path):
    words = [
        "--steps",
        60_000,
        "--envs",
        64,
        "--episodes",
        20,
        "--tune-on",
        250,
        "--out",
        "run",
        "--jobs",
        1,
    ]
    scores = mpmd.json("train", "--set", "actions=queue", "--requests", 128, *words)["agents"]
    assert scores["learned"]["cost"] < 0.97 * scores["greedy"]["cost"]
    assert json.loads((tmp_path / "run/run.json").read_text())["format"] == 3
    code = (
        "import sys, mpmd_agents as a; "
        "print(a.compare('MPMD-Tree-v0', 'run', requests=128, episodes=20).mean('run'), "
        "'torch' in sys.modules)"
    )
    cost, has_torch = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert (float(cost), has_torch) == (scores["learned"]["cost"], "False")
    matcher = Matcher(mpmd_agents.load("run"))
    for i in range(20):
        matcher.submit(i, i * i % 7 + i / 50, i)
    assert len(matcher.poll(10**6)) == 10
    assert "--set actions=queue" in mpmd.refuses(
        "train", "--from", "run", "--set", "actions=adaptive"
    )
    assert "--set actions=adaptive" in mpmd.refuses(
        "train", "--set", "actions=queue", "--from", "pretrained"
    )
    assert "need masks" in mpmd.refuses("train", "--set", "actions=queue", "--algo", "dqn")


def played_both_ways(settings, actions):
    env = ShapedEnv(16, workload("MBPMD-Line-v0", penalty=1), "settle", actions)
    model = models.build(settings, env).learn(1_024)
    observations, masks = env._latest, env.action_masks()
    policy = models.export(model, {})
    expected = model.predict(observations, deterministic=True, action_masks=masks)[0]
    assert policy.choose_all(observations, masks).tolist() == expected.tolist()
    return policy, observations, masks


@pytest.mark.parametrize("actions", ["adaptive-v1", "queue-v1"])
def test_a_policy_takes_the_actions_for_a_crowd_only_once_it_has_trained_on_them(actions):
    def untrained(source, start=None):
        kind = CostEnv if "LowerBound" in source else ShapedEnv
        env = kind(1, workload(source), "hidden", actions, start)
        return models.export(models.build(Settings.of({}, actions), env, start), {})

    def serves_when_nothing_else_but_one_match_is_legal(policy):
        envs = CostEnv(8, workload("MPMD-LowerBound-v1"), "hidden", actions)
        envs.reset()
        masks = np.zeros_like(envs.driver.masks)
        masks[:, [0, -2, -1]] = True
        policy.actor[-1][1][-2:] += 99  # far more than chance could give them
        return (policy.choose_all(envs._latest, masks) > 0).all()

    steady = untrained("MPMD-Tree-v1")
    crowded = untrained("MPMD-LowerBound-v1", steady)
    later = [untrained("MPMD-Tree-v1", start) for start in (steady, crowded)]
    found = map(serves_when_nothing_else_but_one_match_is_legal, [steady, crowded, *later])
    assert list(found) == [False, True, False, True]


def test_the_reference_network_does_not_depend_on_the_order_of_the_slots():
    policy, flat, masks = played_both_ways(Settings.of({}, "queue"), "queue")
    row = masks.sum(axis=1).argmax()
    before = policy.interface.present(flat[row], masks[row])
    count = int(before["present"].sum())
    order = np.array([*np.roll(range(count), 1)[::-1], *range(count, 12)])
    after = {key: value[order] if len(value) == 12 else value for key, value in before.items()}
    after["distance"] = after["distance"][:, order]
    pair = {tuple(slots): action for action, slots in enumerate(QueueAgent.pairs.tolist())}
    moved = [pair[tuple(sorted(order[slots]))] for slots in QueueAgent.pairs] + [
        66,
        67,
        68,
        69,
        *(70 + order),
    ]
    scores, unmoved = policy.queue_scores(np.array([policy.interface.flatten(after), flat[row]]))
    legal = masks[row][moved]
    assert count > 3 and scores[legal] == pytest.approx(unmoved[moved][legal], abs=1e-5)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_each_activation_is_torchs(activation):
    x = np.linspace(-9, 9, 65, dtype=np.float32)
    layers = [(np.ones((1, 65)), x - 1), (np.eye(65), np.zeros(65))]
    network = dense_network.Network.of(layers, activation, False)
    sight = Sight.of(QueueAgent.interface)._replace(numbers=np.ones(1, np.float32))
    dense_network.best_action(network, sight)
    expected = getattr(torch.nn, activation)()(torch.tensor(x)).numpy()
    assert network.work[0] == pytest.approx(expected, abs=1e-4)


def test_policy_kwargs_shape_the_stored_network(tmp_path):
    network = {"net_arch": {"pi": [8, 6, 4], "vf": [5]}, "activation_fn": torch.nn.ReLU}
    played_both_ways(Settings(policy_kwargs=network), "candidates")
    mpmd_agents.train(out=tmp_path, options={"requests": 20}, policy_kwargs=network, **SMALL)
    stored = Policy.load(tmp_path)
    assert (stored.widths, stored.activation) == ([8, 6, 4], "ReLU")
    assert mpmd_agents.train(out=tmp_path, resume=True, jobs=1)[0] == tmp_path
    with pytest.raises(MpmdError, match="give the model to compare"):
        mpmd_agents.train(policy_kwargs={"features_extractor_class": object})


@pytest.mark.parametrize(
    ("kind", "network", "actions", "wrap"),
    [
        (MaskablePPO, "MultiInputPolicy", "queue", lambda envs: envs),
        (PPO, "MlpPolicy", "candidates", VecNormalize),
        (MaskablePPO, "MlpPolicy", "adaptive", lambda envs: envs),
    ],
)
def test_a_model_is_scored_as_it_plays_in_the_env(kind, network, actions, wrap):
    envs = wrap(mpmd_agents.make_vec_env("MPMD-Line-v0", 4, actions=actions, reward="shaped"))
    model = kind(network, envs, n_steps=32, seed=0).learn(128)
    found = mpmd_agents.compare("MPMD-Line-v0", [model, "greedy"], episodes=1, requests=40, jobs=2)
    env, done = gym.make("MPMD-Line-v0", actions=actions), False
    observation, info = env.reset(options={"instance": found.instances[0]})
    while not done:
        masks = {"action_masks": info["action_mask"]} if kind is MaskablePPO else {}
        observation = envs.normalize_obs(observation) if wrap is VecNormalize else observation
        observation, _, done, _, info = env.step(
            model.predict(observation, deterministic=True, **masks)[0]
        )
    assert found.mean(kind.__name__) == pytest.approx(info["cost"])


def test_a_function_is_an_agent_and_the_comparison_prints_as_its_table():
    def rule(observation, mask):
        return 0 if observation[CandidateAgent.entries["pair0.closeness"]] > 0.5 else 3

    found = mpmd_agents.compare(
        "MBPMD-Line-v0",
        [rule, "worth@quiet=1e9"],
        actions="adaptive",
        versus="greedy",
        episodes=5,
        seed=7,
    )
    data = found.to_dict()
    assert found.mean("rule") == found.mean("worth@quiet=1e9")
    assert (data["seed"], data["source"]["name"], data["version"]) == (
        7,
        "MBPMD-Line-v0",
        version("mpmd-gym"),
    )
    versus = data["agents"]["rule"]["versus"]
    assert versus["percent"] == pytest.approx(100 * (found.mean("rule") / found.mean("greedy") - 1))
    assert versus["percent_ci"][0] < versus["percent"] < versus["percent_ci"][1]
    for shown in (str(found), repr(found), found._repr_html_()):
        assert (
            "versus greedy" in shown
            and f"{versus['percent']:+.1f}% [" in shown
            and len(shown) < 2_500
        )


@settings(max_examples=40)
@given(instances(most=6), ENDS)
def test_a_demonstration_of_the_optimum_costs_the_optimum(instance, end):
    (shown,) = mpmd_agents.demonstrate(instance, "optimum", 1, end=end)
    assert shown.cost == pytest.approx(optimum(instance).cost, abs=1e-6) == -shown.rewards.sum()


@pytest.mark.parametrize("agent", ["tree", "threshold", "pretrained", "online-optimum"])
@pytest.mark.parametrize("options", [{}, {"penalty": 0.5, "end": "hidden"}])
def test_demonstrations_are_legal_and_cost_about_what_their_teacher_does(agent, options):
    shown = mpmd_agents.demonstrate("MPMD-Line-v0", agent, 3, points=8, requests=100, **options)
    for each in shown:
        masks = each.observations["action_mask"]
        assert (
            len(masks) == len(each.actions) + 1
            and masks[range(len(each.actions)), each.actions].all()
        )
    cost, alone = (sum(getattr(each, key) for each in shown) for key in ("cost", "teacher_cost"))
    assert cost == pytest.approx(alone, rel=0.05)


def test_a_demonstration_in_a_crowd_serves_everyone():
    (shown,) = mpmd_agents.demonstrate("MPMD-LowerBound-v0", "greedy", 1, points=64)
    assert shown.teacher_cost / 2 < shown.cost < 2 * shown.teacher_cost


def test_the_example_trainer_runs(monkeypatch, capsys):
    words = ["--steps", "2048", "--envs", "16", "--episodes", "1", "--env", "MBPMD-Line-v0"]
    monkeypatch.setattr(sys, "argv", ["ppo_queue.py", *words])
    with models.repeatable_torch():  # which puts back torch's number of threads
        runpy.run_path(str(ROOT / "examples/ppo_queue.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "round 2 of 2" in printed and "versus threshold" in printed


@pytest.mark.parametrize("is_scaled", [False, True])
def test_an_off_policy_model_gets_a_warning_only_if_it_was_scaled(tmp_path, is_scaled):
    envs = mpmd_agents.make_vec_env("MPMD-Tree-v1", 2, seed=0)
    model = DQN("MlpPolicy", VecNormalize(envs) if is_scaled else envs, buffer_size=99, seed=0)
    model.learn(40).save(tmp_path / "model.zip")
    found = mpmd_agents.compare(
        "MPMD-Tree-v1", DQN.load(tmp_path / "model.zip"), episodes=1, requests=8
    )
    assert any("VecNormalize" in note for note in found.notes) == is_scaled
