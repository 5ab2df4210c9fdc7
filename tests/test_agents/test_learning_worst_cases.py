"""Policies that are trained against the adversary, `learned-rule` and `robust`."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import mpmd_agents
from mpmd_agents import exact_ratio, load, worst_case
from mpmd_agents.policies.adapters import of_model
from mpmd_agents.policies.learned_rule import LearnedRule, Numbers
from mpmd_agents.pretraining import rule
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training import models, run_folder
from mpmd_baselines import Guard
from mpmd_gym import Instance, Line, Matcher, Matrix, MpmdError, Tree, optimum, play, workload

pytestmark = pytest.mark.usefixtures("blank_pictures")

ID = "MPMD-Adversary-v1"
LINE = Line([0, 2, 4])
QUICK = {"episodes": 2, "jobs": 1}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adversary")
    return mpmd_agents.train(ID, folder, options={"metric": LINE}, steps=100_000, **QUICK)


def test_a_run_learns_nearly_the_best_ratio_and_reports_it(trained):
    folder, comparison = trained
    ratio = exact_ratio(folder, LINE).ratio
    assert ratio <= 3.3
    stored = json.loads((folder / "results.json").read_text())["worst_case"]
    ratios = {name: each["ratio"] for name, each in stored["agents"].items()}
    assert ratios == {"learned": ratio, "tree": 5, "work-function": 4} and stored["value"] == 3
    assert f"at most {ratio:.2f} times" in str(comparison)
    assert "worst cycle" in (folder / "report.html").read_text()
    cycle = Instance.load(folder / "worst-cycle.json")
    shown = play(load(folder), cycle, "hidden").cost / optimum(cycle).cost
    assert shown == pytest.approx(ratio, rel=0.03)


def test_tensorboard_has_the_falling_ratio_beside_level_lines(trained):
    curves = Dashboard(trained[0] / "tensorboard").curves()
    learned = curves.pop("learned")[:, 1]
    assert learned[0] > 5 > learned[-1]
    levels = {name: set(curve[:, 1]) for name, curve in curves.items()}
    assert levels == {"tree": {5}, "work-function": {4}, "best-possible": {3}}


def test_the_ratio_holds_between_the_ticks_and_at_any_scale(trained):
    ratio = exact_ratio(trained[0], LINE).ratio
    assert exact_ratio(trained[0], Line([7, 7.1, 7.2]), tick=0.05).ratio == ratio
    assert worst_case(trained[0], metric=LINE, tries=300).ratio <= 1.15 * ratio


def test_the_run_is_a_guards_fallback_and_plays_live_across_a_restart(trained, tmp_path):
    instance = workload(LINE, requests=60).sample(0)
    alone = play(load(trained[0]), instance, "hidden")
    guard = Guard(load("immediate"), load(trained[0]), factor=1.05)
    assert play(guard, instance, "hidden").cost <= 1.05 * alone.cost + 1e-9

    matcher = Matcher(load(trained[0]), LINE)
    for request, (point, time) in enumerate(zip(instance.point, instance.time, strict=True)):
        matcher.submit(request, int(point), time=float(time))
        if request == 30:
            matcher.save(tmp_path / "queue.json")
            matcher = Matcher.load(tmp_path / "queue.json", load(trained[0]), LINE)
    made = matcher.poll(time=instance.time[-1] + 100)
    assert {(each.first, each.second) for each in made} == {pair[:2] for pair in alone.pairs}


def test_the_policy_refuses_another_metric(trained):
    for metric in (Line([0, 2, 5]), Line([0, 2])):
        with pytest.raises(MpmdError, match="another metric"):
            play(load(trained[0]), workload(metric).sample(0))


def test_a_stopped_run_resumes_from_its_folder_alone(tmp_path, mpmd):
    star = Tree([-1, 0, 0], [0, 1, 1])
    mpmd_agents.train(ID, tmp_path / "run", options={"metric": star}, steps=64, envs=4, **QUICK)
    assert json.loads((tmp_path / "run/run.json").read_text())["format"] == 4
    first = (tmp_path / "run" / run_folder.RESULTS).read_text()
    (tmp_path / "run" / run_folder.RESULTS).unlink()
    mpmd("train", "--resume", "--out", tmp_path / "run", "--jobs", 1)
    assert (tmp_path / "run" / run_folder.RESULTS).read_text() == first


def test_a_damaged_policy_is_refused(trained, tmp_path):
    policy = load(shutil.copy(trained[0] / "policy.npz", tmp_path))
    policy.apart = policy.apart[:2, :2]
    policy.save(tmp_path / "other.npz")
    with pytest.raises(MpmdError, match="damaged"):
        load(tmp_path / "other.npz")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--algo dqn", "masks"),
        ("--from pretrained", "drop --from"),
        ("--set metric=0,2.5", "whole number"),
        ("--set signed=true", "signed"),
    ],
)
def test_settings_that_do_not_fit_are_refused_before_a_folder_is_made(flags, words, mpmd, tmp_path):
    assert words in mpmd.refuses("train", ID, *flags.split(), "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_vec_env_plays_as_the_single_env():
    envs = mpmd_agents.make_vec_env(ID, 2, length=9)
    env = gym.make(ID, length=9)
    observation, _ = env.reset(seed=envs.seed(3)[1])
    assert (envs.reset()[1] == observation).all()
    for action in [0, 1, 0, 6, 0, 0, 2, 0, 0]:
        assert (envs.action_masks()[1] == env.unwrapped.action_masks()).all()
        observation, reward, _, truncated, info = env.step(action)
        _, rewards, done, infos = envs.step(np.array([0, action]))
        assert (rewards[1], done[1]) == (reward, truncated)
    assert (infos[1]["terminal_observation"] == observation).all()
    assert infos[1]["TimeLimit.truncated"] and infos[1]["cost"] == info["cost"]


@pytest.mark.parametrize("kind", [MaskablePPO, PPO, DQN])
def test_a_stock_model_is_scored_by_its_own_first_choices(kind):
    env = gym.make(ID, noise=1)
    model = kind("MlpPolicy", env, seed=1)
    agent = of_model(model)
    pairs_seen = 0
    for seed in range(25):
        observation, info = env.reset(seed=seed)
        points = np.flatnonzero(observation[:4]).tolist()
        masks = {"action_masks": info["action_mask"]} if kind is MaskablePPO else {}
        action = model.predict(observation, deterministic=True, **masks)[0]
        matcher = Matcher(agent, Line([0, 2, 4, 6]))
        for point in points:
            matcher.submit(point, point, time=0)
        matches = matcher.poll(0)
        if len(points) == 2:
            assert bool(matches) == bool(action and info["action_mask"][action])
            pairs_seen += 1
    assert pairs_seen > 5


def test_a_model_that_cannot_be_copied_is_refused():
    with models.repeatable_torch():
        model = MaskablePPO("MlpPolicy", VecNormalize(mpmd_agents.make_vec_env(ID, 2)))
    with pytest.raises(MpmdError, match="VecNormalize"):
        exact_ratio(model, Line([0, 2, 4, 6]))


@pytest.mark.parametrize("weight", [1, 1.5, 2, 3])
def test_on_two_points_a_weight_gives_a_ratio_of_two_more(weight):
    """In each cycle the pair waits d / weight, and the optimum pays that once."""
    assert exact_ratio(f"work-function@weight={weight}", Line([0, 12])).ratio == weight + 2


def test_the_rules_numbers_give_its_weights():
    weights = Numbers(0.5, 0.25, 0.125).strategy(points=8).weights
    assert weights[[2, 4, 8]].tolist() == [2, 2.125, 2.25]
    assert exact_ratio(LearnedRule(Numbers()), LINE).ratio == 4  # as work-function


def test_the_recipe_improves_on_the_work_function_rule():
    metrics = [Line([0, 6, 12])]
    assert rule.mean_ratio(rule.fit(metrics), metrics) < 3.6 < rule.mean_ratio(Numbers(), metrics)


def test_the_shipped_rule_beats_the_work_function_rule_on_metrics_that_it_has_not_seen():
    ring = Matrix([[2 * min(abs(a - b), 5 - abs(a - b)) for a in range(5)] for b in range(5)])
    for metric in (Line([0, 6, 22]), Line([0, 2, 10, 12]), ring):
        assert (
            exact_ratio("learned-rule", metric).ratio < exact_ratio("work-function", metric).ratio
        )
    assert exact_ratio("learned-rule", Line([0, 8])).ratio == 3


@pytest.mark.parametrize(
    ("env", "options", "fallback"),
    [
        ("MPMD-Line-v1", {}, "learned-rule"),
        ("MPMD-Line-v1", {"points": 17}, "tree"),
        ("MPMD-Line-v1", {"penalty": 1}, "tree"),
        ("MBPMD-Line-v1", {}, "tree"),
    ],
)
def test_robust_stays_within_its_factor_of_the_fallback_that_suits(env, options, fallback):
    agents = {"robust": load("robust"), "fallback": load(fallback)}
    agents["robust"].agent = load("immediate")  # so that the bound is needed
    found = mpmd_agents.compare(env, agents, end="hidden", requests=64, **QUICK, **options)
    assert found.score("robust")["fallback"] == fallback
    if fallback != "tree" or not options.get("penalty"):  # which is random there
        assert found.mean("robust") <= 1.25 * found.mean("fallback") + 1e-9


def test_robust_beats_tree_on_both_measures():
    assert worst_case("robust", points=4, tries=300).ratio < 6  # tree has 7 there
    found = mpmd_agents.compare("MPMD-Line-v1", "robust,pretrained", end="hidden", episodes=6)
    assert found.mean("robust") < 1.05 * found.mean("pretrained")
