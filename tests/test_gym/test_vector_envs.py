from unittest.mock import Mock

import gymnasium as gym
import numba
import numpy as np
import pytest

import mpmd_agents
from independent import assert_same
from mpmd_gym import MpmdError, workload
from mpmd_gym.actions.candidates import CANDIDATES
from mpmd_gym.engine import threaded
from mpmd_gym.engine.driver import Driver


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("MPMD-Tree-v0", {"requests": 20}),
        ("MPMD-Tree-v0", {"requests": 2, "world": 1}),
        ("MBPMD-Plane-v0", {"requests": 21, "penalty": 0.5, "end": "hidden"}),
        ("MBPMD-LowerBound-v0", {"points": 16}),
        (
            "MPMD-Custom-v0",
            {
                "workload": lambda seed: workload(
                    "MPMD-Tree-v0", points=2 + seed % 90, requests=2 + seed % 9 * 2
                ).sample(seed)
            },
        ),
    ],
)
@pytest.mark.parametrize(
    ("actions", "reward"),
    [("candidates", "cost"), ("candidates", "shaped"), ("adaptive", "shaped"), ("queue", "shaped")],
)
def test_the_vector_env_equals_single_ones(env_id, options, actions, reward):
    options = options | {"actions": actions, "reward": reward}
    native, plain = (gym.make_vec(env_id, 5, mode, **options) for mode in (None, "sync"))
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.metadata["autoreset_mode"] == plain.metadata["autoreset_mode"]
    assert_alike(native, plain)


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("MBPMD-Tree-v0", {"points": 70, "arrivals": "bursts", "block": 4}),
        ("MPMD-Line-v0", {"penalty": 1, "patience": 0.3, "max_wait": 0.4}),
        ("MPMD-Plane-v0", {"penalty": 1, "max_wait": 0.2, "world": 2, "end": "hidden"}),
        ("MPMD-Tree-v0", {"group": 3, "arrivals": "drift"}),
        ("MPMD-Tree-v0", {"group": 3}),
    ],
)
def test_episodes_that_are_dealt_without_an_instance_are_those_of_the_workload(env_id, options):
    native, plain = (
        gym.make_vec(env_id, 5, mode, requests=12, **options) for mode in (None, "sync")
    )
    assert_alike(native, plain)
    ours, theirs = ([each.to_dict() for each in envs.call("instance")] for envs in (native, plain))
    assert ours == theirs


def assert_alike(native, plain, reset_by_hand=False):
    steps, rng = [(native.reset(seed=3), plain.reset(seed=3))], np.random.default_rng(0)
    ends = 0
    for _ in range(200):
        masks = np.array(native.call("action_masks"))
        assert np.array_equal(masks, plain.call("action_masks"))
        actions = (rng.random(masks.shape) + 0.8 * masks).argmax(axis=1)  # now and then illegal
        steps.append((native.step(actions), plain.step(actions)))
        ended = steps[-1][0][2] | steps[-1][0][3]
        ends += ended.sum()
        if reset_by_hand and ended.any():
            steps.append([envs.reset(options={"reset_mask": ended}) for envs in (native, plain)])
    for ours, theirs in steps:  # compared only now, so that a reused buffer would show
        for info in (ours[-1], theirs[-1]):
            info["final_obs"] = list(info.get("final_obs", []))
        assert_same(ours, theirs)
    assert ends > 10


@pytest.mark.parametrize("actions", ["candidates", "queue"])
@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_the_vector_env_has_every_mode_of_reset_and_a_time_limit(mode, actions):
    options = {"requests": 14, "actions": actions, "reward": "shaped", "max_episode_steps": 9}
    native = gym.make_vec("MPMD-Line-v0", 5, autoreset_mode=mode, **options)
    plain = gym.make_vec("MPMD-Line-v0", 5, "sync", {"autoreset_mode": mode}, **options)
    assert_alike(native, plain, mode is gym.vector.AutoresetMode.DISABLED)
    with pytest.raises(MpmdError, match="vectorization_mode='sync'"):
        native.call("fork")


@pytest.mark.parametrize("options", [{}, {"actions": "queue", "reward": "shaped"}])
def test_the_sb3_front_equals_sb3s_own(options):
    from stable_baselines3.common.vec_env import DummyVecEnv

    front = mpmd_agents.make_vec_env("MBPMD-Line-v0", 3, requests=12, **options)
    plain = DummyVecEnv([lambda: gym.make("MBPMD-Line-v0", requests=12, **options)] * 3)
    plain._seeds = list(front.seed(0))
    assert_same(front.reset(), plain.reset())
    for actions in np.random.default_rng(0).integers(8, size=(100, 3)):
        ours, theirs = front.step(actions), plain.step(actions)
        for info, other in zip(ours[3], theirs[3], strict=True):
            assert ("episode" in info) == ("terminal_observation" in other)
            assert_same(other | info, info | other | {"TimeLimit.truncated": False})
        assert_same(ours[:3], theirs[:3])
        assert_same(front.reset_infos, plain.reset_infos)


def test_stock_learners_need_no_glue():
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from stable_baselines3 import PPO

    assert PPO("MlpPolicy", gym.make("MPMD-Tree-v0"), n_steps=64).learn(64).num_timesteps == 64
    for env in (
        gym.make("MPMD-Tree-v0", requests=16),
        mpmd_agents.make_vec_env("MPMD-Tree-v0", 4, requests=16),
    ):
        model = MaskablePPO("MlpPolicy", env, n_steps=64).learn(64)
        assert not model.rollout_buffer.action_masks[:, 6:].any()
        assert evaluate_policy(model, model.get_env(), 2, warn=False)[0] < 0


def test_the_env_and_its_masks_reach_worker_processes():
    from sb3_contrib.common.maskable.utils import get_action_masks
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = SubprocVecEnv([lambda: __import__("gymnasium").make("mpmd_gym:MPMD-Tree-v0")], "spawn")
    envs.reset()
    assert get_action_masks(envs)[0, [0, 5, 6]].tolist() == [True, True, False]
    envs.close()


def test_threads_change_no_result(monkeypatch):
    if numba.config.NUMBA_NUM_THREADS < 2:
        pytest.skip("it takes two cores")
    monkeypatch.setattr(threaded, "_ROUND", 20)
    monkeypatch.setattr(threaded, "_step_shared", spy := Mock(wraps=threaded._step_shared))
    shared, alone = (gym.make_vec("MBPMD-Tree-v0", 200, requests=20) for _ in range(2))
    alone.driver = Driver(CANDIDATES, 200, "settle")
    assert_same(shared.reset(seed=0), alone.reset(seed=0))
    for actions in np.random.default_rng(0).integers(8, size=(60, 200)):
        assert_same(shared.step(actions), alone.step(actions))
    assert spy.call_count >= 16


def test_numpy_seeds_are_plain_seeds():
    envs, env = gym.make_vec("MPMD-Tree-v0", 2), gym.make("MPMD-Tree-v0")
    plain = envs.reset(seed=[3, 4])[0], envs.reset()[0]
    for seed in (np.int64(3), np.array([3, 4]), [np.uint8(3), np.int32(4)]):
        assert_same((envs.reset(seed=seed)[0], envs.reset()[0]), plain)
    assert_same(env.reset(seed=np.int64(3))[0], plain[0][0])


def test_a_reset_of_the_sb3_front_starts_its_lengths_afresh():
    def first_length(steps_before):
        front = mpmd_agents.make_vec_env("MPMD-Line-v0", 1, requests=20)
        front.reset()
        for _ in range(steps_before):
            front.step(np.array([0]))
        front.seed(0)
        front.reset()
        while "episode" not in (info := front.step(np.array([0]))[3][0]):
            pass
        return info["episode"]["l"]

    assert first_length(2) == first_length(0)
