import copy
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import mpmd_baselines
from independent import ENDS, assert_same, instances, metrics, recheck
from mpmd_gym import (
    AgentPolicy,
    CandidateAgent,
    Coordinates,
    Instance,
    Line,
    MpmdError,
    Tree,
    play,
    workload,
)
from mpmd_gym.sources import ENVS

LONG_WAIT = 5


def arguments(env_id):
    return {"workload": nx.cycle_graph(9)} if "Custom" in env_id else {}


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
@pytest.mark.parametrize("actions", [None, "queue", "exact"])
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
        env.unwrapped._stepper.moves = 10**9  # as if it had been waiting for no time, over and over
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
        own = env._driver.batch.envs[0]
        queue = env._driver.batch.features[0][: own["episode"]["waiting"]]
        d = instance.metric.distances(queue["point"], queue["point"])
        fits = np.triu(queue["sign"][:, None] == -queue["sign"], 1)
        ranks = np.sort(d[fits] / (d + queue["value"][:, None] + queue["value"])[fits])[:3]
        assert own["memory"]["rank"][: mask[:3].sum()] == pytest.approx(ranks)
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


@pytest.mark.parametrize("actions", ["candidates", "adaptive", "queue", "exact"])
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


@pytest.mark.filterwarnings("ignore:a deep copy")
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copied_env_goes_on_alike(clone):
    env = gym.make("MPMD-Tree-v0", requests=10).unwrapped
    env.reset(seed=0)
    twin = clone(env)
    assert_same(env.step(0), twin.step(0))
    assert_same(run(env, sensible), run(twin, sensible))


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


@pytest.mark.parametrize("env_id", [each for each in ENVS if each.endswith("v1")])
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


@pytest.mark.parametrize("make", [gym.make, lambda name: gym.make_vec(name, 2)])
def test_setting_the_generator_decides_the_next_episodes(make):
    def after(seed):
        env = make("MPMD-Tree-v0")
        env.np_random = np.random.default_rng(seed)
        return env.reset()[0].tolist()

    assert after(0) == after(0) != after(1)


@pytest.mark.parametrize("actions", ["candidates", "exact"])
def test_rendering_before_a_reset_says_so(actions):
    options = {"render_mode": "ansi", "actions": actions}
    for env in (
        gym.make("MPMD-Tree-v0", **options).unwrapped,
        gym.make_vec("MPMD-Tree-v0", 2, **options),
    ):
        with pytest.raises(MpmdError, match="call reset"):
            env.render()


@pytest.mark.parametrize("metric", [Line([0, 1]), Coordinates([[0, 0], [1, 1]])])
@pytest.mark.parametrize("points", [[0, 1], [0, 0]])
def test_a_picture_shows_a_match_once_it_is_made(metric, points):
    def green(frame):
        return (abs(frame[:400].astype(int) - (0, 158, 115)).sum(axis=2) < 30).sum()

    instance = Instance(metric, [*points, 0, 1], [0, 0, 9, 9])
    env = gym.make("MPMD-Custom-v0", workload=instance, actions="exact", render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step({"move": 1, "requests": [0, 1]})
    assert green(before) == 0 and green(env.render()) > 50
