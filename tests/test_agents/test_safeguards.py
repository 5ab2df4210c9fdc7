"""`pretrained` and `worth` in a service's first minutes, and at the edges of a rating scale."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import mpmd_agents
from independent import all_distances, variants
from mpmd_gym import Matcher, play

BOTH = pytest.mark.parametrize("name", ["pretrained", "worth"])


def widest(instance, result):
    d, point = all_distances(instance.metric), instance.point
    return max((d[np.ix_(point[row], point[row])].max() for row in result.members), default=0)


@BOTH
@pytest.mark.parametrize("group", [2, 3])
@pytest.mark.parametrize("gap", [0, 0.01, 5, 1e3])
@pytest.mark.parametrize("apart", [601, 2_000, 100_000])
def test_the_first_few_are_not_matched_for_more_than_clearing_them(name, group, gap, apart):
    matcher = Matcher(mpmd_agents.load(name), penalty=300, group=group)
    for i in range(group):
        matcher.submit(i, 800 + i * apart, i * gap)
    assert sorted(each.ids for each in matcher.poll(1e6)) == [(i,) for i in range(group)]


@BOTH
@given(variants(sizes=(2, 2, 3, 4)))
def test_no_match_costs_more_than_clearing_its_members(name, instance):
    most = instance.variant.group * (instance.penalty or np.inf)
    assert widest(instance, play(mpmd_agents.load(name), instance)) <= most * (1 + 1e-12)


@BOTH
def test_nor_does_it_after_stalling(name):
    """A policy that only waits is made to take the best match on the menu."""
    idle = type("Idle", (type(mpmd_agents.load(name)),), {"choose": lambda *_: 3})()
    matcher = Matcher(idle, penalty=1e6)
    for i, place in enumerate([*[0] * 40, 0, 3e6]):
        matcher.submit(i, place, i)
    assert [each.ids for each in matcher.poll(1e9)][-2:] == [(40,), (41,)]


@BOTH
def test_nor_does_it_choose_one_in_an_env(name):
    env, agent = gym.make("MBPMD-Tree-v0", penalty=0.5, actions="adaptive"), mpmd_agents.load(name)
    for seed in range(12):
        (observation, info), done = env.reset(seed=seed), False
        while not done:
            observation, _, done, _, info = env.step(agent.choose(observation, info["action_mask"]))
        assert widest(env.unwrapped.instance, env.unwrapped.result) <= 1


@BOTH
@pytest.mark.parametrize("start", [0, 1_500])
@pytest.mark.parametrize("rules", [{}, {"group": 4}, {"penalty": 2_000}, {"signed": True}], ids=str)
def test_a_far_player_waits_about_as_long_as_the_distance_costs(name, start, rules):
    """A player every five seconds. An older one who is far farther out must not hide the rest."""
    rng, matcher = np.random.default_rng(0), Matcher(mpmd_agents.load(name), **rules)
    far = {start: 90_000, start + 1: 2_560, start + 2: 40}
    left = {}
    for i in range(start + 1_000):
        sign = (-1) ** i if "signed" in rules else None
        matcher.submit(i, far.get(i, rng.normal(1_300, 150)), 5 * i, sign)
        left |= {id: each.time - 5 * id for each in matcher.poll(5 * i) for id in each.ids}
    assert max(left.get(start + i, np.inf) for i in (1, 2)) < 4 * 1_260
