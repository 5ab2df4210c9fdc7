"""One agent object, in several places at once."""

import gymnasium as gym
import pytest

import mpmd_agents
from mpmd_baselines import Clearing, Guard, make
from mpmd_gym import AgentPolicy, Matcher, play, workload

INSTANCE = workload("MPMD-Line-v0", requests=20).sample(0)


def served(matchers, meanwhile=lambda: None):
    for i, place in enumerate([1500, 1580, 1000, 1010]):
        for shift, matcher in enumerate(matchers):
            matcher.submit(i, place * (1 + shift), 10 * i)
            meanwhile()
    return [matcher.poll(10_000) for matcher in matchers]


@pytest.mark.parametrize("name", ["greedy", "pretrained"])
@pytest.mark.parametrize("wrap", [lambda a: a, Clearing, lambda a: Guard(a, make("greedy"))])
def test_two_matchers_may_be_given_one_agent(name, wrap):
    agent = mpmd_agents.load(name)
    apart = served([Matcher(wrap(mpmd_agents.load(name))) for _ in range(2)])
    assert served([Matcher(wrap(agent)) for _ in range(2)], lambda: play(agent, INSTANCE)) == apart


def test_the_first_keeper_uses_the_callers_own_object():
    guard = Guard(make("immediate"), make("greedy"))
    served([Matcher(guard)])
    assert guard.stepped_in > 0


def test_a_guard_may_be_given_one_agent_twice():
    agent = make("tree")
    assert play(Guard(agent, agent), INSTANCE).pairs == play(agent, INSTANCE).pairs


def test_two_envs_may_be_played_by_one_agent():
    agent, envs = make("tree"), [gym.make("MPMD-Line-v0", actions="exact") for _ in range(2)]
    policies = [AgentPolicy(agent, env) for env in envs]
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
    playing = list(zip(envs, policies, strict=True))
    while playing:
        playing = [(env, policy) for env, policy in playing if not env.step(policy())[2]]
    for env in envs:
        alone = play(make("tree"), env.unwrapped.instance, "settle")
        assert env.unwrapped.result.pairs == alone.pairs
