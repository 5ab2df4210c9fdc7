"""MPMD-Adversary-v1, checked against the engine, the optimum and Gymnasium's own vector env."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from mpmd_gym import Instance, Line, Matrix, MpmdError, check, optimum

ID = "MPMD-Adversary-v1"
TRIANGLE = Matrix([[0, 2, 3], [2, 0, 2], [3, 2, 0]])


def played(env, seed, steps=None):
    """With random legal actions. Returns the rewards and the last info."""
    rng = np.random.default_rng(seed)
    _, info = env.reset(seed=seed)
    rewards = []
    for _ in range(steps or env.unwrapped.duels.length):
        _, reward, terminated, truncated, info = env.step(
            rng.choice(np.flatnonzero(info["action_mask"]))
        )
        rewards.append(reward)
    assert not terminated and truncated == (steps is None)
    return rewards, info


def test_it_passes_gymnasiums_checker():
    check_env(gym.make(ID, render_mode="ansi").unwrapped, skip_render_check=True)


@pytest.mark.parametrize("arguments", [{}, {"metric": TRIANGLE, "tick": 0.5, "noise": 1}])
@pytest.mark.parametrize("seed", range(3))
def test_an_episode_is_an_ordinary_instance_with_the_same_cost(arguments, seed, tmp_path):
    env = gym.make(ID, reward="cost", length=80, **arguments)
    rewards, info = played(env, seed)
    env.unwrapped.instance.save(tmp_path / "episode.json")
    instance = Instance.load(tmp_path / "episode.json")
    check(instance, env.unwrapped.result)
    assert env.unwrapped.result.cost == pytest.approx(-sum(rewards)) == info["cost"]
    # At the end the optimum must have the agent's queue, which the last observation prices.
    diameter = instance.metric.distances(range(instance.metric.size)).max()
    entries = 2 ** (instance.metric.size - 1)
    surplus = env.unwrapped.duels.observations()[0, -entries] * diameter
    assert optimum(instance).cost == pytest.approx(info["optimum"] + surplus, abs=1e-4)


def test_the_usual_reward_adds_the_games_value_times_the_optimums_rise():
    rewards, info = played(gym.make(ID), 0)
    assert sum(rewards) == pytest.approx(3.5 * info["optimum"] - info["cost"])
    rewards, info = played(gym.make(ID, ratio=2), 0)
    assert sum(rewards) == pytest.approx(2 * info["optimum"] - info["cost"])


def test_the_observation_is_the_queue_the_distances_and_the_work_function():
    env = gym.make(ID, metric=Line([0, 8]), noise=0)
    observation, _ = env.reset(seed=0)
    assert observation.tolist() == [1, 1, 1, 0, 1]
    observation, reward, *_ = env.step(0)  # both wait a tick, which the optimum pays for too
    assert observation[2:].tolist() == [1, 0, 0.75] and reward == 3 * 2 - 2


def test_the_actions_are_the_pairs_in_order_and_an_illegal_one_waits():
    env = gym.make(ID, noise=1, reward="cost")
    observation, info = env.reset(seed=0)
    pairs = list(itertools.combinations(range(4), 2))
    for action in itertools.islice(itertools.cycle(range(1, 7)), 100):
        first, second = pairs[action - 1]
        is_legal = bool(observation[first] and observation[second])
        assert info["action_mask"][action] == is_legal
        cost = 2 * (second - first) if is_legal else observation[:4].sum()
        observation, reward, _, _, info = env.step(action)
        assert (-reward, info["masked"]) == (cost, not is_legal)


@pytest.mark.parametrize("patience", [0, 2, 3, 1000])
@pytest.mark.parametrize(("positions", "value"), [([0, 2, 4, 6], 3.5), ([0, 40], 3)])
def test_without_noise_the_adversary_holds_any_agent_to_the_games_value(patience, positions, value):
    env = gym.make(ID, metric=Line(positions), noise=0, length=2000)
    _, info = env.reset(seed=0)
    waited = 0
    for _ in range(2000):
        action = np.flatnonzero(info["action_mask"])[-1] if waited >= patience else 0
        waited = 0 if action else waited + 1
        info = env.step(action)[4]
    assert info["cost"] >= 0.95 * value * max(info["optimum"], 100)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_gives_what_gymnasiums_own_would(mode):
    ours = gym.make_vec(ID, 3, length=7, autoreset_mode=mode)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, length=7)
    assert data_equivalence(ours.reset(seed=5), theirs.reset(seed=5))
    for actions in np.random.default_rng(0).integers(7, size=(20, 3)):
        assert data_equivalence(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_it_renders_the_queue(mode):
    env = gym.make(ID, render_mode=mode)
    played(env, 0, steps=12)
    scene = env.unwrapped.duels.scene(0)
    waiting = np.flatnonzero(env.unwrapped.duels.observations()[0, :4])
    assert sorted(scene.instance.point[scene.pending]) == waiting.tolist()
    assert len(env.render())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"metric": Line([0, 2.5])}, "whole number"),
        ({"metric": Line(range(9))}, "2 to 7 points"),
        ({"noise": 2}, "share"),
        ({"reward": "costs"}, "cost"),
        ({"tik": 1}, "tick"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(MpmdError, match=words):
            make(ID, **arguments)


def test_steps_outside_an_episode_and_unknown_actions_are_refused():
    env = gym.make(ID, length=1).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    for action in (7, -1, 0.5):
        with pytest.raises(MpmdError, match="0 to 6"):
            env.step(action)
    env.step(0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
