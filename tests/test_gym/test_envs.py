import copy
import pickle
from unittest.mock import Mock

import gymnasium as gym
import networkx as nx
import numba
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import mpmd_agents
import mpmd_baselines
from independent import ENDS, instances, metrics, recheck
from mpmd_gym import AgentPolicy, CandidateAgent, Instance, Line, MpmdError, Tree, play, workload
from mpmd_gym.interfaces import threaded
from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.driver import Driver
from mpmd_gym.sources import CUSTOM, ENVS

LONG_WAIT = 5


def arguments(env_id):
    return {"workload": nx.cycle_graph(9)} if env_id == CUSTOM else {}


def run(env, choose, **reset):
    """Every observation and reward of one episode, and its last info."""
    observations, rewards, done = [env.reset(**reset)[0]], [], False
    while not done:
        action = choose(observations[-1], env.unwrapped.action_masks())
        observation, reward, done, truncated, info = env.step(action)
        assert observation in env.observation_space and not truncated
        observations.append(observation)
        rewards.append(reward)
    return observations, rewards, info


def sensible(observation, mask):
    closeness, idle = (
        observation[CandidateAgent.entries[name]] for name in ("pair0.closeness", "idle")
    )
    return 0 if mask[0] and closeness > 0.43 else 6 if mask[6] and idle > 0.1 else 4


def at_random(seed):
    rng = np.random.default_rng(seed)
    return lambda observation, mask: rng.integers(len(mask))


@pytest.mark.filterwarnings(
    "ignore:.*(infinity|Sequence|unconventional|Dict|Discrete|action space|render|deep copy)"
)
@pytest.mark.parametrize("actions", ["candidates", "queue", "exact"])
@pytest.mark.parametrize("env_id", ENVS)
def test_both_checkers(env_id, actions):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(env_id, actions=actions, **arguments(env_id))
    check_env(env.unwrapped, skip_render_check=env_id != "MBPMD-Tree-v0")
    check_for_sb3(env)


@given(
    instances(),
    ENDS,
    st.sampled_from([at_random(0), sensible, lambda observation, mask: LONG_WAIT]),
)
def test_any_policy_ends_in_a_paid_matching(instance, end, choose):
    env = gym.make("MPMD-Tree-v0", end=end)
    _, rewards, info = run(env, choose, options={"instance": instance})
    assert -sum(rewards) == pytest.approx(info["cost"]) == recheck(instance, env.unwrapped.result)


@given(instances(), ENDS, st.sampled_from(["random", "forever", "no time"]))
def test_any_exact_policy_ends_in_a_paid_matching(instance, end, style):
    env = gym.make("MPMD-Tree-v0", end=end, actions="exact")
    env.action_space.seed(0)
    if style == "no time":
        env.reset(options={"instance": instance})
        env.unwrapped._replay.moves = 10**9  # as if it had been waiting for no time, over and over
        info = env.step({"move": 0, "until": instance.time[0]})[4]
    else:
        choose = (
            (lambda *_: env.action_space.sample()) if style == "random" else lambda *_: {"move": 0}
        )
        _, rewards, info = run(env, choose, options={"instance": instance})
        assert -sum(rewards) == pytest.approx(info["cost"])
    assert info["cost"] == pytest.approx(recheck(instance, env.unwrapped.result))


@pytest.mark.parametrize(("actions", "stall"), [("candidates", LONG_WAIT), ("exact", {"move": 0})])
def test_stalling_never_pays(actions, stall):
    instance = Instance(Line([0, 1]), [0, 1], [0, 0])
    *_, info = run(
        gym.make("MPMD-Line-v0", end="hidden", actions=actions),
        lambda *_: stall,
        options={"instance": instance},
    )
    assert info["forced"] and info["cost"] > play(mpmd_baselines.make("tree"), instance).cost


def test_a_masked_action_is_a_flagged_wait():
    first, second = gym.make("MPMD-Tree-v0"), gym.make("MPMD-Tree-v0")
    first.reset(seed=0)
    second.reset(seed=0)
    masked, waited = first.step(7), second.step(LONG_WAIT)
    assert (masked[0] == waited[0]).all() and masked[4]["masked"] and not waited[4]["masked"]


@pytest.mark.parametrize("env_id", ["MPMD-Tree-v0", "MBPMD-Plane-v0"])
@pytest.mark.parametrize("cut", [10, 50, 280])
def test_observations_agree_until_the_instances_part(env_id, cut):
    whole = workload(env_id, requests=300, penalty=0.7).sample(cut)
    env = gym.make(env_id)
    short = run(env, sensible, options={"instance": whole.prefix(cut)})[0][:-1]
    assert len(short) > 3 and np.array_equal(
        short, run(env, sensible, options={"instance": whole})[0][: len(short)]
    )


@pytest.mark.parametrize("factor", [1e-6, 3.7, 1e9])
@pytest.mark.parametrize(
    "env_id", ["MPMD-Tree-v0", "MBPMD-Tree-v0", "MPMD-Line-v0", "MPMD-LowerBound-v0"]
)
@pytest.mark.parametrize("penalty", [None, 0.4])
def test_scaling_changes_no_observation(env_id, factor, penalty):
    env = gym.make(env_id)
    for seed in range(6):
        one = workload(env_id, penalty=penalty).sample(seed)
        metric = (
            Tree(one.metric.parent, one.metric.weight * factor)
            if "Tree" in env_id
            else Line(one.metric.position * factor)
        )
        scaled = Instance(
            metric, one.point, one.time * factor, one.sign, penalty and penalty * factor
        )
        first, second = (
            run(env, sensible, options={"instance": each})[0] for each in (one, scaled)
        )
        np.testing.assert_allclose(first, second, atol=1e-5)


@given(instances(metrics(most=30), most=25))
def test_the_menu_holds_the_best_pairs(instance):
    env = gym.make("MPMD-Tree-v0", end="hidden").unwrapped

    def check(observation, mask):
        seat = env._driver.seats[0]
        queue = env._driver.notes[0][: seat["episode"]["waiting"]]
        d = instance.metric.distances(queue["point"], queue["point"])
        fits = np.triu(queue["sign"][:, None] == -queue["sign"], 1)
        ranks = np.sort(d[fits] / (d + queue["worth"][:, None] + queue["worth"])[fits])[:3]
        assert seat["state"]["rank"][: mask[:3].sum()] == pytest.approx(ranks)
        return 1 if len(queue) > 14 else LONG_WAIT

    run(env, check, options={"instance": instance})


class Sensible(CandidateAgent):
    def choose(self, observation, mask):
        return sensible(observation, mask)


@given(instances(most=30), ENDS)
def test_a_policy_costs_the_same_as_an_agent(instance, end):
    env = gym.make("MPMD-Tree-v0", end=end)
    run(env, sensible, options={"instance": instance})
    assert play(Sensible(), instance, end).pairs == env.unwrapped.result.pairs


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("MPMD-Tree-v0", {"requests": 20}),
        ("MPMD-Tree-v0", {"requests": 2, "world": 1}),
        ("MBPMD-Plane-v0", {"requests": 21, "penalty": 0.5, "end": "hidden"}),
        ("MBPMD-LowerBound-v0", {"points": 16}),
        (
            CUSTOM,
            {
                "workload": lambda seed: workload(
                    "MPMD-Tree-v0", points=2 + seed % 90, requests=2 + seed % 9 * 2
                ).sample(seed)
            },
        ),
    ],
)
@pytest.mark.parametrize(
    ("actions", "reward"), [("candidates", "cost"), ("candidates", "shaped"), ("queue", "shaped")]
)
def test_the_vector_env_equals_single_ones(env_id, options, actions, reward):
    options = options | {"actions": actions, "reward": reward}
    native, plain = (gym.make_vec(env_id, 5, mode, **options) for mode in (None, "sync"))
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.metadata["autoreset_mode"] == plain.metadata["autoreset_mode"]
    assert_alike(native, plain)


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
        np.testing.assert_equal(ours, theirs)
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


@pytest.mark.parametrize("actions", ["candidates", "queue", "exact"])
def test_info_has_the_same_keys_and_the_mask_throughout(actions):
    env = gym.make("MBPMD-Line-v0", actions=actions, requests=20, penalty=1)
    env.action_space.seed(0)
    infos, done, paid = [env.reset(seed=0)[1]], False, 0.0
    while not done:
        assert np.array_equal(infos[-1]["action_mask"], env.unwrapped.action_masks())
        _, reward, done, _, info = env.step(env.action_space.sample())
        infos, paid = [*infos, info], paid - reward
        assert info["cost"] == pytest.approx(paid)
    assert len({tuple(info) for info in infos}) == 1


def test_an_unknown_argument_is_also_pythons_usual_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("MPMD-Tree-v0", frameskip=1)


@pytest.mark.parametrize("options", [{}, {"actions": "queue", "reward": "shaped"}])
def test_the_sb3_front_equals_sb3s_own(options):
    from stable_baselines3.common.vec_env import DummyVecEnv

    front = mpmd_agents.make_vec_env("MBPMD-Line-v0", 3, requests=12, **options)
    plain = DummyVecEnv([lambda: gym.make("MBPMD-Line-v0", requests=12, **options)] * 3)
    plain._seeds = list(front.seed(0))
    np.testing.assert_equal(front.reset(), plain.reset())
    for actions in np.random.default_rng(0).integers(8, size=(100, 3)):
        ours, theirs = front.step(actions), plain.step(actions)
        for info, other in zip(ours[3], theirs[3], strict=True):
            assert ("episode" in info) == ("terminal_observation" in other)
            np.testing.assert_equal(other | info, info | other | {"TimeLimit.truncated": False})
        np.testing.assert_equal(ours[:3], theirs[:3])
        np.testing.assert_equal(front.reset_infos, plain.reset_infos)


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


@pytest.mark.filterwarnings("ignore:a deep copy")
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copied_env_goes_on_alike(clone):
    env = gym.make("MPMD-Tree-v0", requests=10).unwrapped
    env.reset(seed=0)
    twin = clone(env)
    np.testing.assert_equal(env.step(0), twin.step(0))
    np.testing.assert_equal(run(env, sensible), run(twin, sensible))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pionts": 4}, "did you mean 'points'"),
        ({"ned": "hidden"}, "did you mean 'end'"),
        ({"requests": 7}, "odd number"),
        ({"rate": -1}, "above 0"),
        ({"arrivals": "burst"}, "did you mean 'bursts'"),
        ({"points": 10**9}, "to 1,000,000"),
        ({"shape": "star", "branching": 2}, "raise one"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(MpmdError, match=message):
        gym.make("MPMD-Tree-v0", **options)


def test_bad_actions():
    env, envs = gym.make("MPMD-Tree-v0"), gym.make_vec("MPMD-Tree-v0", 2)
    env.reset()
    envs.reset()
    env.step(0)
    for step in (
        lambda: env.step(8),
        lambda: env.step(0.5),
        lambda: envs.step([0, -3]),
        lambda: envs.step([0]),
    ):
        with pytest.raises(MpmdError, match="whole number"):
            step()


@pytest.mark.parametrize("env_id", ENVS)
def test_rendering(env_id):
    for mode in ("rgb_array", "ansi"):
        env = gym.make(env_id, render_mode=mode, actions="exact", **arguments(env_id))
        policy, frames = AgentPolicy(mpmd_baselines.make("tree"), env), []
        env.reset(seed=0)
        for step in range(6):
            env.step(policy())
            frames += [env.render()] * (step in (1, 5))
        assert not np.array_equal(*frames)
        assert "edge above" in frames[1] if mode == "ansi" else frames[1].shape == (480, 640, 3)


def test_recording_a_video(tmp_path):
    env = gym.wrappers.RecordVideo(
        gym.make("MPMD-Tree-v0", requests=8, render_mode="rgb_array"), str(tmp_path / "video")
    )
    run(env, sensible, seed=0)
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1_000


def test_threads_change_no_result(monkeypatch):
    if numba.config.NUMBA_NUM_THREADS < 2:
        pytest.skip("it takes two cores")
    monkeypatch.setattr(threaded, "_ROUND", 20)
    monkeypatch.setattr(threaded, "_step_shared", spy := Mock(wraps=threaded._step_shared))
    shared, alone = (gym.make_vec("MBPMD-Tree-v0", 200, requests=20) for _ in range(2))
    alone.driver = Driver(CANDIDATES, 200, "settle")
    np.testing.assert_equal(shared.reset(seed=0), alone.reset(seed=0))
    for actions in np.random.default_rng(0).integers(8, size=(60, 200)):
        np.testing.assert_equal(shared.step(actions), alone.step(actions))
    assert spy.call_count >= 16


def test_numpy_seeds_are_plain_seeds():
    envs, env = gym.make_vec("MPMD-Tree-v0", 2), gym.make("MPMD-Tree-v0")
    plain = envs.reset(seed=[3, 4])[0], envs.reset()[0]
    for seed in (np.int64(3), np.array([3, 4]), [np.uint8(3), np.int32(4)]):
        np.testing.assert_equal((envs.reset(seed=seed)[0], envs.reset()[0]), plain)
    np.testing.assert_equal(env.reset(seed=np.int64(3))[0], plain[0][0])


@pytest.mark.parametrize("make", [gym.make, lambda name: gym.make_vec(name, 2)])
def test_setting_the_generator_decides_the_next_episodes(make):
    def after(seed):
        env = make("MPMD-Tree-v0")
        env.np_random = np.random.default_rng(seed)
        return env.reset()[0].tolist()

    assert after(0) == after(0) != after(1)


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


@pytest.mark.parametrize("actions", ["candidates", "exact"])
def test_rendering_before_a_reset_says_so(actions):
    options = {"render_mode": "ansi", "actions": actions}
    for env in (
        gym.make("MPMD-Tree-v0", **options).unwrapped,
        gym.make_vec("MPMD-Tree-v0", 2, **options),
    ):
        with pytest.raises(MpmdError, match="call reset"):
            env.render()
