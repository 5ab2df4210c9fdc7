from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import Mock

import gymnasium as gym
import numba
import numpy as np
import pytest
from stable_baselines3.common import env_util
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import mpmd_agents
from independent import assert_same
from mpmd_gym import MpmdError, set_workload, workload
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
    monkeypatch.setattr(threaded, "_offer", spy := Mock(wraps=threaded._offer))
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


def test_vector_envs_in_threads_of_their_own_disturb_nothing(monkeypatch):
    def rewards(seed):
        envs = gym.make_vec("MPMD-Tree-v0", 200, requests=20)
        envs.reset(seed=seed)
        return [envs.step(envs.action_masks().argmax(1))[1].sum() for _ in range(60)]

    monkeypatch.setattr(threaded, "_ROUND", 20)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(rewards, [0, 1_000])) == [rewards(0), rewards(1_000)]
    with pytest.raises(ValueError, match="not initialized"):  # which would change torch's threads
        numba.threading_layer()


def vec_env():
    return mpmd_agents.make_vec_env("MPMD-Tree-v1", 2)


def vector(**options):
    return gym.make_vec("MPMD-Tree-v1", 2, **options)


OUR_OWN = [vector, partial(vector, actions="exact"), vec_env]
WRAPPED = [
    partial(vector, vectorization_mode="sync"),
    lambda: gym.wrappers.vector.RecordEpisodeStatistics(vector()),
    lambda: VecMonitor(VecNormalize(vec_env())),
    lambda: env_util.make_vec_env("MPMD-Tree-v1", 2),
]


def lengths_after_a_reset(envs):
    envs.reset()
    inner = envs if hasattr(envs, "env_method") else envs.unwrapped
    return [len(each) for each in inner.get_attr("instance")]


@pytest.mark.parametrize("make", OUR_OWN + WRAPPED)
def test_a_new_workload_reaches_every_env(make):
    envs = make()
    set_workload(envs, workload("MPMD-Tree-v1", requests=8))
    assert lengths_after_a_reset(envs) == [8, 8]
    if make in OUR_OWN:
        envs.workload = workload("MPMD-Tree-v1", requests=6)
        assert lengths_after_a_reset(envs) == [6, 6]


def test_a_workload_is_set_on_a_single_env_and_on_no_stranger():
    set_workload(env := gym.make("MPMD-Tree-v1"), workload("MPMD-Line-v1", requests=8))
    env.reset()
    assert len(env.unwrapped.instance) == 8
    for other in (gym.make("CartPole-v1"), gym.make_vec("CartPole-v1", 2, "sync")):
        with pytest.raises(MpmdError, match="has no workload"):
            set_workload(other, "MPMD-Tree-v1")


def test_each_env_has_metadata_of_its_own():
    first, second = vector(actions="exact", autoreset_mode="SameStep"), vector(actions="exact")
    assert [each.metadata["autoreset_mode"].value for each in (first, second)] == [
        "SameStep",
        "NextStep",
    ]
    assert first.envs[0].metadata is not second.envs[0].metadata


def test_stable_baselines3_evaluates_by_the_cost_whatever_the_reward():
    model = Mock(predict=lambda rows, **_: (np.zeros(len(rows), int), None))
    envs = [
        mpmd_agents.make_vec_env("MPMD-Tree-v1", 2, seed=0, requests=20, reward=reward)
        for reward in ("cost", "shaped")
    ]
    plain, shaped = (evaluate_policy(model, each, 2)[0] for each in envs)
    assert shaped == plain < 0
    assert envs[0].env_method("get_wrapper_attr", "end") == ["settle"] * 2
