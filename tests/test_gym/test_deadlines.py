"""Giving up, limits and uneven delays: in the rules, in `check`, in the envs and in the optimum."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from independent import (
    ENDS,
    assert_same,
    brute_force_optimum,
    metrics,
    networkx_optimum,
    recheck,
    variants,
)
from mpmd_gym import (
    Agent,
    AgentError,
    Instance,
    Line,
    Match,
    MpmdError,
    QueueAgent,
    Result,
    Wait,
    check,
    optimum,
    play,
    workload,
)
from mpmd_gym.problem.variant import FIELDS

LINE = Line([0, 1, 5])


class Watcher(Agent):
    """Notes all that it is shown, and matches the oldest two from a given time on."""

    supports = FIELDS

    def __init__(self, start=np.inf):
        self.start, self.seen = start, []

    def act(self, view):
        self.seen.append((view.now, list(view.pending), [each.id for each in view.cancelled]))
        if view.now >= self.start and len(view.pending) > 1:
            return Match(*list(view.pending.values())[:2])
        return Wait(self.start if view.now < self.start else np.inf)


def test_one_who_gives_up_pays_the_wait_and_the_penalty_and_the_agent_is_told():
    instance = Instance(
        LINE, [0, 1], [0, 1], penalty=10, patience=[2, None], max_wait=3, delay_power=2
    )
    result = play(watcher := Watcher(), instance)
    assert (result.abandoned, result.cleared, result.cost) == ([(0, 2), (1, 4)], [], 4 + 9 + 20)
    assert watcher.seen == [(0, [0], []), (1, [0, 1], []), (2, [1], [0])]


@pytest.mark.parametrize("limit", [{"patience": [2, 9]}, {"max_wait": 2}])
def test_a_request_can_be_served_at_its_deadline_and_no_later(limit):
    for arrival in (1, 2):
        instance = Instance(LINE, [0, 1], [0, arrival], penalty=10, **limit)
        assert play(Watcher(2), instance).pairs == [(0, 1, 2)] and len(optimum(instance).pairs) == 1
        assert play(Watcher(2.001), instance).abandoned[0] == (0, 2)


def test_a_match_that_is_too_wide_is_illegal_and_settling_makes_none():
    instance = Instance(LINE, [0, 2, 0], [0, 0, 1], penalty=10, max_distance=4)
    with pytest.raises(AgentError, match="5 apart; keep within 4"):
        play(Watcher(0), instance)
    assert play(Watcher(), instance.prefix(2), "settle").cost == 20


def test_an_agent_refuses_a_variant_by_default():
    class Plain(Watcher):
        supports = Agent.supports

    with pytest.raises(MpmdError, match="no rule for a delay that is not linear"):
        play(Plain(), Instance(LINE, [0, 1], [0, 0], delay_power=2))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"delay": 1.5}, "states a delay cost"),
        ({"connection": 0.0}, "states a connection cost"),
        ({"penalty": 0.0}, "states a penalty cost"),
        ({"partner": [1, 2, -2, -1]}, "name each other"),
        ({"partner": [1, 0, -3, -1]}, "never served"),
        ({"partner": [1, 0, -2, -2]}, "gives up at"),
        ({"partner": [3, -1, -2, 0]}, "same sign"),
        ({"partner": [-1, 3, -2, 1]}, "over the maximum distance"),
        ({"left": [1, 1.5, 3, 1]}, "different times"),
        ({"left": [2.5, 2.5, 3, 1]}, "after its deadline"),
        ({"left": [0.5, 0.5, 3, 1]}, "but arrives at"),
        ({"left": [1, 1, 3]}, "instance has 4"),
    ],
)
def test_check_finds_each_kind_of_fault(fault, message):
    instance = Instance(
        LINE, [0, 1, 2, 2], [0, 1, 1, 1], [1, -1, 1, 1], 10, max_wait=2, max_distance=3
    )
    result = Result(1.0, 3.0, 20.0, np.array([1, 0, -2, -1]), np.array([1.0, 1, 3, 1]))
    assert check(instance, result) == 24
    with pytest.raises(MpmdError, match=message):
        check(instance, dataclasses.replace(result, **fault))


@given(variants(most=5))
def test_the_optimum_equals_brute_force(instance):
    assert recheck(instance, optimum(instance)) == pytest.approx(brute_force_optimum(instance))


@given(variants(most=16))
def test_the_optimum_equals_networkx(instance):
    best, true = optimum(instance), networkx_optimum(instance)
    assert recheck(instance, best) == pytest.approx(true, rel=1e-4, abs=1e-5)
    assert best.lower <= true * (1 + 1e-9) + 1e-9


@pytest.mark.parametrize(
    ("env", "arguments"),
    [
        ("MBPMD-Plane-v0", {"delay_power": 3}),
        ("MPMD-Line-v0", {"penalty": 1, "patience": 0.5, "delay_power": 0.5}),
        ("MBPMD-Tree-v0", {"penalty": 2, "max_wait": 1, "max_distance": 0.8, "delay_power": 2}),
        ("MPMD-Plane-v0", {"penalty": 1e5, "max_wait": 1, "points": 200}),
    ],
)
def test_the_optimum_of_200_equals_networkx(env, arguments):
    instance = workload(env, requests=200, **arguments).sample(0)
    best = optimum(instance)
    assert best.exact and recheck(instance, best) == pytest.approx(
        networkx_optimum(instance), rel=1e-6
    )


def erratic(observation, mask):
    legal = np.flatnonzero(mask)
    return legal[int(1e4 * (observation["age"].sum() + observation["waiting"][0])) % len(legal)]


def hoarding(observation, mask):
    longest_wait = len(mask) - 13
    return erratic(observation, mask) if observation["waiting"] > 2.8 else longest_wait


def run(instance, choose, end):
    """Each observation with its time, the sum of the rewards, and the result."""
    env = gym.make("MPMD-Custom-v0", workload=instance, actions="queue", end=end).unwrapped
    seen, total, done = [(env.reset()[0], env._position()[1])], 0.0, False
    while not done:
        observation, reward, done, _, _ = env.step(choose(seen[-1][0], env.action_masks()))
        assert observation in env.observation_space
        seen, total = [*seen, (observation, env._position()[1])], total + reward
    return seen, total, env.result


@given(
    variants(metrics(most=30), (2, 2, 3, 5), most=20), ENDS, st.sampled_from([erratic, hoarding])
)
def test_the_queue_actions_are_legal_and_play_alike_as_an_agent(instance, end, choose):
    class Player(QueueAgent):
        supports = FIELDS

        def choose(self, observation, mask):
            return choose(observation, mask)

    _, total, result = run(instance, choose, end)
    assert -total == pytest.approx(recheck(instance, result))
    assert play(Player(), instance, end).groups == result.groups


@given(variants(sizes=(2, 3)), ENDS, st.randoms())
def test_the_exact_actions_are_legal_whatever_is_asked(instance, end, random):
    env = gym.make("MPMD-Custom-v0", workload=instance, actions="exact", end=end).unwrapped
    (observation, _), done = env.reset(), False
    while not done:
        ids = observation["pending"][:, 0].tolist()
        chosen = random.sample(ids, min(len(ids), instance.variant.group)) or [0]
        action = {"move": random.choice([0, 0, 1, 1, 2]), "requests": chosen}
        may_match = env.action_masks()[1]
        observation, _, done, _, info = env.step(action)
        if action["move"] == 1 and not info["masked"] and instance.variant.group == 2:
            assert may_match
    assert recheck(instance, env.result) == pytest.approx(info["cost"])


@settings(max_examples=20)
@given(st.integers(0, 99), st.integers(0, 39), st.sampled_from([2, 3]))
def test_nobody_learns_a_patience_before_it_runs_out(seed, who, size):
    """One request gets more patience. Until the old one runs out, nothing shown changes."""
    one = workload(
        "MPMD-Line-v0", requests=40, penalty=1, patience=0.3, max_wait=9, group=size
    ).sample(seed)
    other, until = one.changed(patience=one.patience + (np.arange(40) == who)), one.deadlines[who]
    watchers = [Watcher(), Watcher()]
    results = list(map(play, watchers, (one, other)))
    first, second = ([each for each in watcher.seen if each[0] < until] for watcher in watchers)
    assert first == second and results[0].left[who] < results[1].left[who]
    first, second = (
        [each for each in run(i, hoarding, "hidden")[0] if each[1] < until] for i in (one, other)
    )
    assert_same(first, second)


@pytest.mark.parametrize("actions", ["queue", "exact"])
def test_a_fork_redraws_the_patience_of_those_who_wait(actions):
    env = gym.make(
        "MPMD-Line-v0", requests=4, rate=1e-3, penalty=1, patience=2, actions=actions
    ).unwrapped
    env.reset(seed=0)
    waits = []
    for seed in range(200):
        fork, done = env.fork(seed), False
        while not done:
            done = fork.step(69 if actions == "queue" else {"move": 0})[2]
        check(fork.instance, fork.result)
        waits.append(fork.result.left[0] - fork.instance.time[0])
    assert (np.mean(waits), np.std(waits)) == pytest.approx((2, 2), rel=0.25)


def test_the_observation_shows_the_limits_and_a_wait_stops_for_the_last_chance():
    instance = Instance(
        LINE, [0, 1, 1], [0, 0.5, 50], penalty=9, max_wait=1, max_distance=4, delay_power=2
    )
    seen = run(instance, lambda *_: 69, "hidden")[0]
    assert [time for _, time in seen[:4]] == [0, 0.5, 1, 1]
    observation, unit = seen[1][0], 0.5
    expected = {"max_wait": [1], "max_distance": [2], "penalty": [3], "time_left": [0.5, 1]}
    for name, times in expected.items():
        assert observation[name][: len(times)] == pytest.approx(np.log1p(np.divide(times, unit)))
    assert observation["delay_power"] == pytest.approx(np.log(2)) and observation["patience"] == 0


def test_the_candidate_actions_say_that_they_have_no_room():
    with pytest.raises(MpmdError, match=r"no room for groups; use actions='queue'"):
        gym.make("MPMD-Line-v0", group=4, actions="candidates")
    with pytest.raises(MpmdError, match="no room for a delay"):
        gym.make("MPMD-Line-v0").reset(
            options={"instance": Instance(LINE, [0, 1], [0, 0], delay_power=2)}
        )


@pytest.mark.parametrize(
    "arguments", [{"penalty": 1, "patience": 0.5, "delay_power": 2}, {"group": 3}]
)
def test_the_vector_env_equals_the_single_one(arguments):
    made = [
        gym.make_vec("MPMD-Line-v0", 3, mode, requests=30, reward="shaped", **arguments)
        for mode in ("vector_entry_point", "sync")
    ]
    (observations, _), _ = (envs.reset(seed=1) for envs in made)
    rng = np.random.default_rng(0)
    for _ in range(150):
        actions = (
            observations["action_mask"] * rng.random(observations["action_mask"].shape)
        ).argmax(1)
        native, plain = (envs.step(actions) for envs in made)
        assert_same(native[0], plain[0])
        np.testing.assert_allclose(native[1], plain[1], atol=1e-9)
        observations = native[0]
