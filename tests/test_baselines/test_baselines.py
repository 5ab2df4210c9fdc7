import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpmd_agents
import mpmd_baselines
from independent import ENDS, all_distances, instances, metrics, recheck
from mpmd_agents.registry import NAMES
from mpmd_baselines import PairRule
from mpmd_baselines.tree.agent import TreeAlgorithm
from mpmd_baselines.windows.greedy import Greedy
from mpmd_gym import AgentPolicy, Instance, Line, Matrix, Tree, optimum, play, workload
from mpmd_gym.actions.agent import AdaptiveAgent
from mpmd_gym.engine.play import refusal
from mpmd_gym.sources import CUSTOM, ENVS

BLIND = [name for name in NAMES if not mpmd_agents.load(name).informed]


def applies(name, instance, end):
    return not refusal(mpmd_agents.load(name), instance, end)


@settings(max_examples=200)
@given(instances(metrics(["tree", "line"]), penalties=False), ENDS, st.randoms())
def test_the_tree_bounds_against_any_solution(instance, end, random):
    agent, d = TreeAlgorithm(), all_distances(instance.metric)
    cost = play(agent, instance, end).cost
    order = sorted(
        random.sample(range(len(instance)), len(instance)), key=lambda i: instance.signs[i]
    )
    for pairs in (
        optimum(instance).pairs,
        list(zip(order, order[len(order) // 2 :], strict=False)),
    ):
        connection = sum(d[instance.point[i], instance.point[j]] for i, j, *_ in pairs)
        delay = sum(abs(instance.time[i] - instance.time[j]) for i, j, *_ in pairs)
        assert (
            cost
            <= (5 if instance.sign is None else 10) * (connection + agent.tree.height * delay)
            + 1e-9
        )


WITH_SETTINGS = [
    "batch@period=0.5@r=4",
    "batch@period=0.3@r=0.2@clear_after=0.4",
    "threshold@r=0.2@clear_after=0.4",
]


@pytest.mark.parametrize("name", BLIND + WITH_SETTINGS)
@given(instances(), ENDS)
def test_results_are_legal_and_the_same_through_the_env(name, instance, end):
    if not applies(name, instance, end):
        return
    result = play(mpmd_agents.load(name), instance, end)
    assert recheck(instance, result) >= optimum(instance).cost - 1e-5
    env = gym.make("MPMD-Tree-v0", actions="exact", end=end)
    policy = AgentPolicy(mpmd_agents.load(name), env)
    (observation, _) = env.reset(options={"instance": instance})
    total, done = 0.0, False
    while not done:
        observation, reward, done, _, info = env.step(policy(observation))
        total += reward
    assert info["cost"] == pytest.approx(result.cost, rel=1e-10)
    assert np.array_equal(env.unwrapped.result.partner, result.partner)
    assert env.unwrapped.result.left == pytest.approx(result.left, rel=1e-10)
    assert -total == pytest.approx(result.cost)


@pytest.mark.parametrize("name", BLIND)
@settings(max_examples=25)
@given(instances(), st.integers(1, 23))
def test_the_future_changes_no_earlier_move(name, instance, cut):
    if cut >= len(instance) or not applies(name, instance, "hidden"):
        return
    later = np.arange(len(instance)) >= cut
    other = Instance(
        instance.metric,
        np.where(later, 0, instance.point),
        instance.time + later,
        instance.sign,
        instance.penalty,
    )
    first, second = (play(mpmd_agents.load(name), each) for each in (instance, other))
    assert [p for p in first.pairs if p[2] < instance.time[cut]] == [
        p for p in second.pairs if p[2] < instance.time[cut]
    ]


@pytest.mark.parametrize("penalty", [None, 0.5])
@pytest.mark.parametrize("env", [env for env in ENVS if env != CUSTOM and env.endswith("v1")])
def test_every_agent_on_every_env(env, penalty):
    source = workload(
        env,
        penalty=penalty,
        **({"points": 32} if "Lower" in env else {"points": 8, "requests": 40}),
    )
    instance = source.sample(0).changed(period=1.0)  # for inferring-planner
    names = [name for name in NAMES if applies(name, instance, source.end)]
    assert len(names) >= len(NAMES) - 6 - bool(penalty)  # which holding lacks
    for name in names:
        assert (
            recheck(instance, play(mpmd_agents.load(name), instance, source.end))
            >= optimum(instance).cost - 1e-6
        )


def naive_pairs(instance, due):
    """Sort all pairs by when they fire, then take each one whose requests are both still there."""
    d, t = all_distances(instance.metric)[instance.point][:, instance.point], instance.time
    fits = [
        (i, j)
        for i, j in itertools.combinations(range(len(t)), 2)
        if instance.signs[i] == -instance.signs[j]
    ]
    taken, pairs = set(), []
    for _, _, i, j in sorted((max(due(d[i, j], t[i], t[j]), t[j]), d[i, j], i, j) for i, j in fits):
        if not {i, j} & taken:
            taken |= {i, j}
            pairs.append((i, j))
    return sorted(pairs)


@pytest.mark.parametrize(
    ("name", "due"),
    [
        ("immediate", lambda d, s, t: t),
        ("greedy", lambda d, s, t: (d + s + t) / 2),
        ("threshold@r=0.3@alpha=0.5", lambda d, s, t: ((d - 0.3) / 0.5 + s + t) / 2),
        ("hemisphere@epsilon=2", lambda d, s, t: t + (d + t - s) / 2),
    ],
)
@given(instances(metrics(["line"]), penalties=False))
def test_pair_rules_equal_a_naive_version(name, due, instance):
    assert sorted(pair[:2] for pair in play(mpmd_agents.load(name), instance).pairs) == naive_pairs(
        instance, due
    )


def test_batch_matches_on_its_ticks_and_at_least_cost():
    instance = Instance(Line([0, 2, 3, 5]), [0, 1, 2, 3], [0.1, 0.2, 0.3, 0.4])
    assert play(mpmd_baselines.make("batch", period=1, r=9), instance).pairs == [
        (0, 1, 1),
        (2, 3, 1),
    ]


def test_first_come_takes_the_oldest_that_fits_and_clears_a_lone_request():
    instance = Instance(Line([0, 9]), [0, 1, 1, 0, 1], range(5), [1, 1, -1, -1, 1], penalty=3)
    result = play(mpmd_baselines.make("first-come"), instance)
    assert (result.pairs, result.cleared) == ([(0, 2, 2), (1, 3, 3)], [(4, 7)])


def test_radius_on_a_worked_example():
    # The radii are 1/4 at the busy point and 1 at the two others, which are 1 and 3 from it.
    instance = Instance(Line([0, 1, -3]), [2, 0, 1, 0], [0, 1, 2, 9], rates=[4, 0.01, 1])
    assert play(mpmd_baselines.make("radius"), instance, "settle").pairs == [(1, 2, 2), (0, 3, 9)]


def test_stilts_waits_an_exponential_time_with_the_distance_as_its_mean():
    instance = Instance(Line([0, 3]), [0, 1], [0, 0])
    waits = [
        play(mpmd_baselines.make("stilts"), instance, seed=seed).left[0] for seed in range(600)
    ]
    assert (np.mean(waits), np.std(waits)) == pytest.approx((3, 3), rel=0.15)


@settings(max_examples=200)
@given(instances(penalties=False))
def test_greedy_dual_waits_no_more_than_the_optimum(instance):
    assert play(mpmd_baselines.make("greedy-dual"), instance).delay <= optimum(instance).cost + 1e-6


def test_a_path_of_100_000_vertices_is_an_ordinary_tree():
    path = Tree(np.arange(-1, 99_999), np.ones(100_000))
    result = play(mpmd_baselines.make("tree"), Instance(path, [0, 99_999], [0, 0]))
    assert (result.connection, result.delay) == (99_999, 4)


@pytest.mark.parametrize("name", ["threshold", "batch"])
def test_tuning_helps_on_other_episodes(name):
    source = workload("MPMD-Line-v0", world=0)
    tuned = mpmd_baselines.tune(name, source.for_fitting("tune", 1_000, 0))
    scored = source.scored(10, 0).instances
    better, plain = (
        sum(play(agent, each, "settle").cost for each in scored)
        for agent in (tuned, mpmd_baselines.make(name))
    )
    assert better < 0.97 * plain and "alpha" in tuned.settings


def test_worst_case_on_two_points(mpmd):
    ratios = {}
    for name in ("tree", "immediate"):
        found = mpmd.json("worst-case", name, "--points", 2, "--tries", 1_500)
        ratios[name] = mpmd.json("compare", found["file"], "--agents", name)["agents"][name][
            "ratio"
        ]
        assert ratios[name] == pytest.approx(found["ratio"])
    assert 3 <= ratios["tree"] <= 10 and ratios["immediate"] > 100


@pytest.mark.parametrize("env", ["MPMD-LowerBound-v0", "MBPMD-LowerBound-v0"])
def test_pair_rules_in_a_crowd(env):
    instance = workload(env, points=64, a=0.5).sample(0)

    class Own(PairRule):
        def due(self, older, younger, d):
            return (d + older.time + younger.time) / 2

    for agent in (Greedy(), type("MoveByMove", (Greedy,), {})(), Own()):
        found = sorted(pair[:2] for pair in play(agent, instance).pairs)
        assert found == naive_pairs(instance, lambda d, s, t: (d + s + t) / 2)


def test_a_signed_match_resets_both_counters_of_an_edge():
    """The negative counter is half full when a positive request buys the edge, at time 4."""
    point, sign = [1, 1, 1, 0, 1, 0], [-1, 1, 1, -1, -1, 1]
    instance = Instance(Tree([-1, 0], [0, 1]), point, [0, 1, 2, 2, 5, 5], sign)
    assert play(mpmd_baselines.make("tree"), instance).pairs == [(0, 1, 1), (2, 3, 4), (4, 5, 7)]


def test_tuning_goes_beyond_its_starting_grid():
    """Far pairs come now and then, and are best matched at once: that takes a very wide window."""
    point = [0, 0] * 50 + [0, 1]
    instance = Instance(Line([0, 1]), point, np.repeat(np.arange(51), 2) * 10)
    tuned = mpmd_baselines.tune("threshold", [instance], "hidden")
    assert play(tuned, instance).cost < 1.01 * optimum(instance).cost


def test_worth_is_the_one_line_rule():
    class Rule(AdaptiveAgent):
        def choose(self, observation, mask):
            return 0 if observation[self.entries["pair0.closeness"]] > 0.5 else 3

    instance = workload("MBPMD-Tree-v0").sample(0)
    assert (
        play(mpmd_agents.load("worth@quiet=1e9"), instance, "settle").pairs
        == play(Rule(), instance, "settle").pairs
    )


@pytest.mark.parametrize("name", ["threshold", "batch"])
def test_a_request_is_cleared_or_takes_a_partner_at_its_deadline(name):
    instance = Instance(Line([0, 1.5, 50]), [0, 1, 2], [0, 0.5, 0.5], penalty=1)
    result = play(mpmd_baselines.make(name, alpha=0.01, clear_after=2), instance)
    assert (result.pairs, result.cleared) == ([(0, 1, 2)], [(2, 2.5)])


@pytest.mark.parametrize("name", ["threshold", "batch", "worth"])
def test_under_a_penalty_tuning_finds_a_way_to_clear(name):
    source = workload("MBPMD-Line-v0", penalty=0.5, world=0)
    tuned = mpmd_baselines.tune(name, source.for_fitting("tune", 2_000, 0))
    better, plain = (
        sum(play(agent, each, "settle").cost for each in source.scored(10, 0).instances)
        for agent in (tuned, mpmd_baselines.make("greedy"))
    )
    assert better < 0.93 * plain and any(key.startswith("clear") for key in tuned.settings)


@pytest.mark.parametrize("env", ["MPMD-LowerBound-v0", "MBPMD-LowerBound-v0"])
def test_the_lower_bound_is_scored_exactly_at_a_large_size(env):
    found = mpmd_agents.compare(env, "tree", points=16_384, episodes=1)
    assert found.exact and 1 < found.ratio("tree") < 10


@pytest.mark.parametrize("env", ["MPMD-Tree-v0", "MBPMD-Line-v0"])
@pytest.mark.parametrize("name", [name for name in BLIND if name != "batch"])
def test_it_does_not_matter_where_the_clock_starts(name, env):
    """`batch` is left out, since its rounds are at multiples of its period on that very clock."""
    drawn = workload(env, requests=60, rate=0.5).sample(0)
    early = drawn.changed(time=np.round(drawn.time * 64) / 64)
    if applies(name, early, "settle"):
        first, second = (
            play(mpmd_agents.load(name), each, "settle").cost
            for each in (early, early.changed(time=early.time + 1.7e12))
        )
        assert second == pytest.approx(first, rel=2e-3)


@pytest.mark.parametrize("name", ["greedy", "immediate", "hemisphere", "batch@period=2@r=3"])
@pytest.mark.parametrize("signed", [False, True])
def test_sorted_crowds_are_played_as_if_every_pair_were_tried(name, signed):
    rng = np.random.default_rng(0)
    point = np.sort(rng.integers(150, size=(4, 50))).ravel()
    sign = rng.permutation(np.resize([1, -1], 200)) if signed else None
    instance = Instance(Line(range(150)), point, np.repeat([0, 0.5, 1, 3], 50), sign)
    unsorted = instance.changed(metric=Matrix(all_distances(instance.metric)))
    assert (
        play(mpmd_agents.load(name), instance).pairs == play(mpmd_agents.load(name), unsorted).pairs
    )
