import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mpmd_agents
from mpmd_gym import Instance, Line, MpmdError, QueueAgent, play
from mpmd_gym.sources import ENVS

SAMPLED = [
    name for name in ENVS if name.endswith("v1") and name.split("-")[1] not in ("Log", "Custom")
]


def make(env="MPMD-Line-v1", history=8, **options):
    return gym.make(env, actions="queue", history=history, **options)


def observations(env, **reset):
    observation, _ = env.reset(**reset)
    done = False
    while not done:
        yield observation
        observation, _, done, _, _ = env.step(observation["action_mask"].argmax())


def test_the_rows_are_plain_measurements_and_include_those_matched_at_once():
    """The first two are at one point. The mean gap, and so the unit, is 2."""
    instance = Instance(Line([0, 4, 10]), [0, 0, 1, 2], [0, 2, 4, 6], period=5)
    seen, _ = make(history=5, end="hidden").reset(options={"instance": instance})
    age, recurs = [0, 2, 4, 6], [0, 3, 1, 4]
    lengths = np.c_[age, recurs, [6, 0, 4, 4], [0, 6, 10, 10]]
    assert seen["history"][:4, [1, 2, 4, 5]] == pytest.approx(np.log1p(lengths / 2))
    assert seen["history"][:, 0].tolist() == [1, 1, 1, 1, 0]
    assert not seen["history"][4].any() and not seen["history"][:, 6:].any()


@pytest.mark.parametrize("env", SAMPLED)
def test_it_adds_a_key_and_changes_nothing_else(env):
    plain = observations(make(env, history=0), seed=0)
    for seen in observations(made := make(env), seed=0):
        assert seen in made.observation_space and seen.pop("history")[0, 0] == 1
        np.testing.assert_equal(seen, next(plain))


def test_gymnasium_accepts_it_also_for_groups():
    for options in ({}, {"group": 3}):
        check_env(make(requests=12, **options).unwrapped, skip_render_check=True)
    interface = make().unwrapped.interface
    assert pickle.loads(pickle.dumps(interface)) is interface


def test_no_observation_changes_when_only_the_future_does():
    env = make("MBPMD-Tree-v1", arrivals="timetable", requests=64)
    env.reset(seed=0)
    instance = env.unwrapped.instance
    later = np.arange(64) >= 40
    other = instance.changed(
        point=np.where(later, instance.point[0], instance.point), time=instance.time + later
    )
    first, second = (
        list(observations(env, options={"instance": each})) for each in (instance, other)
    )
    count = sum(
        each["history"][0, 0] and each["evidence"] < np.log(41) + 1e-4 for each in first
    ).item()
    assert count > 10
    np.testing.assert_equal(first[: int(count)], second[: int(count)])


def test_vector_envs_and_agents_see_what_the_single_env_shows():
    single = list(observations(env := make(requests=24), seed=0))
    envs = gym.make_vec("MPMD-Line-v1", 2, actions="queue", history=8, requests=24)
    seen, _ = envs.reset(seed=0)
    for each in single:
        np.testing.assert_equal(seen["history"][0], each["history"])
        seen, *_ = envs.step(seen["action_mask"].argmax(axis=1))

    shown = []

    def first_legal(observation, mask):
        shown.append(observation)
        return mask.argmax()

    class Reader(QueueAgent):
        listens = True
        history = 8

        def choose(self, observation, mask):
            return first_legal(observation, mask)

    play(Reader(), env.unwrapped.instance, "settle")
    np.testing.assert_equal(shown, single)
    shown.clear()
    options = {"actions": "queue", "history": 8, "episodes": 1, "jobs": 1}
    mpmd_agents.compare(env.unwrapped.instance, first_legal, end="settle", **options)
    np.testing.assert_equal(shown, single)


@pytest.mark.parametrize(
    ("env", "options", "words"),
    [
        ("MPMD-Tree-v1", {"history": 4}, "only the queue actions"),
        ("MPMD-Tree-v0", {"history": 4, "actions": "queue"}, "of -v1"),
        ("MPMD-Tree-v1", {"history": 4, "actions": "exact"}, "show no history"),
        ("MPMD-Tree-v1", {"history": 1_025, "actions": "queue"}, "1,024"),
    ],
)
def test_what_cannot_show_it_says_so(env, options, words):
    with pytest.raises(MpmdError, match=words):
        gym.make(env, **options)
