import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import mpmd_agents
import mpmd_baselines
from independent import (
    all_distances,
    expectimax,
    instances,
    metrics,
    networkx_optimum,
    recheck,
    rustworkx_optimum,
)
from mpmd_gym import Instance, Line, Matrix, MpmdError, online_optimum, optimum, play, workload
from mpmd_gym.optima.bracket import bracket as hindsight_bracket
from mpmd_gym.optima.pairs import exact
from mpmd_gym.optima.pairs.matching import among


@settings(max_examples=300)
@given(instances(most=20))
def test_optimum_equals_networkx(instance):
    best = optimum(instance)
    assert best.exact
    assert recheck(instance, best) == pytest.approx(networkx_optimum(instance), abs=1e-5)


@pytest.mark.parametrize("penalty", [None, 0.4])
@pytest.mark.parametrize(
    "env", [f"{p}-{f}-v0" for p in ("MPMD", "MBPMD") for f in ("Tree", "Line", "Plane")]
)
def test_optimum_on_many_points(env, penalty):
    for seed in range(3):
        instance = workload(env, points=90, requests=70, penalty=penalty).sample(seed)
        assert recheck(instance, optimum(instance)) == pytest.approx(
            rustworkx_optimum(instance), abs=1e-6
        )


def test_signed_optimum_equals_the_assignment_problem():
    instance = workload("MBPMD-Tree-v0", points=100, requests=1_500, block=1_500).sample(0)
    cost = all_distances(instance.metric)[instance.point][:, instance.point] + abs(
        instance.time[:, None] - instance.time
    )
    cost = cost[instance.sign > 0][:, instance.sign < 0]
    assert optimum(instance).cost == pytest.approx(
        cost[linear_sum_assignment(cost)].sum(), rel=1e-12
    )


def test_a_long_gap_or_a_far_point_costs_no_precision():
    usual = workload("MPMD-Line-v0", requests=60).sample(1)
    late = Instance(usual.metric, usual.point, usual.time + 1e7 * (np.arange(60) > 30))
    far = Instance(
        Line([*usual.metric.position, 2.0**40]), [16, 16, *usual.point], [0, 0, *usual.time]
    )
    assert optimum(late).cost == pytest.approx(networkx_optimum(late), abs=1e-5)
    assert optimum(far).cost == pytest.approx(networkx_optimum(usual), abs=1e-6)


@pytest.mark.parametrize("penalty", [None, 0.3])
@pytest.mark.parametrize("env", ["MPMD-Line-v0", "MBPMD-Plane-v0", "MPMD-Tree-v0"])
def test_the_bracket_holds_the_optimum(env, penalty):
    instance = workload(env, requests=1_200, points=40, penalty=penalty).sample(0)
    best, bracket = optimum(instance).cost, hindsight_bracket(instance, 200, 300)
    assert 0.9 * best < bracket.lower <= best + 1e-6
    assert best - 1e-6 <= recheck(instance, bracket) < 1.02 * best
    assert not bracket.exact


@pytest.mark.parametrize(
    ("env", "rate", "penalty", "is_exact"),
    [
        ("MBPMD-Line-v0", 10, None, True),
        ("MBPMD-Line-v0", 10_000, None, False),
        ("MPMD-Line-v0", 10, 1, True),
        ("MPMD-Line-v0", 10, 30, False),
    ],
)
def test_a_long_line_is_solved_whole_only_if_it_is_sparse(
    env, rate, penalty, is_exact, monkeypatch
):
    monkeypatch.setattr(exact, "MOST_EXACT_REQUESTS", 100)
    instance = workload(env, requests=1_500, points=1_500, rate=rate, penalty=penalty).sample(0)
    assert optimum(instance).exact == is_exact


def test_edges_at_the_cap_are_not_shuffled_as_ties():
    instance = workload("MPMD-Line-v0", requests=4_000, points=4_000, rate=5).sample(0)
    best = optimum(instance)
    assert best.rounding < 1e-4 * best.cost


def test_a_bracket_is_never_called_the_optimum(monkeypatch):
    monkeypatch.setattr(exact, "MOST_EXACT_REQUESTS", 100)
    found = mpmd_agents.compare("MPMD-Tree-v0", "greedy", episodes=2, jobs=1).to_dict()
    low, high = found["optimum_bracket"]
    assert found["optimum"] is None and low < high
    assert found["agents"]["greedy"]["ratio"] == found["agents"]["greedy"]["cost"] / low


@pytest.mark.parametrize("size", [7, 25])
def test_matching_with_barred_pairs_and_private_prices(size):
    import networkx as nx

    rng = np.random.default_rng(size)
    cost = np.where(rng.random((size, size)) < 0.3, rng.random((size, size)), np.inf)
    leaving = rng.random(size)
    gains = nx.Graph(
        [
            (i, j, {"weight": leaving[i] + leaving[j] - cost[i, j]})
            for j in range(size)
            for i in range(j)
            if cost[i, j] < 2
        ]
    )
    found = [(i, j) for i, j in enumerate(among(cost, leaving)) if i < j]
    assert sum(gains.edges[p]["weight"] for p in found) == pytest.approx(
        sum(gains.edges[p]["weight"] for p in nx.max_weight_matching(gains))
    )


@given(metrics(most=4), st.integers(1, 3), st.none() | st.floats(0.1, 2), st.integers(0, 99))
def test_online_optimum_equals_brute_force(metric, pairs, penalty, seed):
    rates = np.random.default_rng(seed).uniform(0.1, 3, metric.size)
    count = 2 * pairs + bool(penalty)
    instance = Instance(metric, [0] * count, range(count), penalty=penalty, rates=rates)
    assert online_optimum(instance) == pytest.approx(
        expectimax(all_distances(metric), rates, count, penalty)
    )


@pytest.mark.parametrize("penalty", [None, 0.5])
def test_online_optimum_plays_at_its_value_and_is_not_beaten(penalty):
    world = workload("MPMD-Tree-v0", points=6, requests=120, world=3, penalty=penalty)
    episodes = world.scored(150, 0).instances

    def costs(name):
        agent = mpmd_agents.load(name)
        return np.array([play(agent, instance, "settle").cost for instance in episodes])

    def noise(values):
        return 3 * values.std() / len(values) ** 0.5

    best = costs("online-optimum")
    assert best.mean() == pytest.approx(online_optimum(episodes[0]), abs=noise(best))
    for name in ("greedy", "radius", "pretrained"):
        more = costs(name) - best
        assert more.mean() > -noise(more), name


@pytest.mark.parametrize(
    ("env", "options", "reason"),
    [
        ("MBPMD-Tree-v0", {}, "signs"),
        ("MPMD-Tree-v0", {"points": 30}, "18 points"),
        ("MPMD-Tree-v0", {"arrivals": "daily"}, "Poisson"),
    ],
)
def test_online_optimum_says_why_not(env, options, reason):
    with pytest.raises(MpmdError, match=reason):
        play(mpmd_baselines.make("online-optimum"), workload(env, **options).sample(0))


@pytest.mark.parametrize("penalty", [None, 0.02])
@pytest.mark.parametrize("seed", range(6))
def test_optimum_of_a_few_instants_on_a_line(seed, penalty):
    instance = workload(
        "MPMD-LowerBound-v0", points=40, rho=2.2, r=5, a=0.1 * (1 + seed), penalty=penalty
    ).sample(seed)
    assert recheck(instance, optimum(instance)) == pytest.approx(rustworkx_optimum(instance))


def whole_numbered(count, far):
    rng = np.random.default_rng(count)
    position, time = rng.integers(1_000, size=count), np.sort(rng.integers(10 * count, size=count))
    position[np.linspace(0, count - 1, len(far)).astype(int)] = far
    return Instance(Line(position), range(count), time)


@pytest.mark.parametrize(
    "far", [[10**9], [10**9, -(10**9)], [10**9, 3 * 10**9, 6 * 10**9], [10**5, 10**8, 10**11]]
)
def test_far_requests_cost_the_others_no_precision(far):
    instance = whole_numbered(90, far)
    best, true = optimum(instance), networkx_optimum(instance)
    assert best.lower <= true <= recheck(instance, best)
    assert best.cost == true or not best.exact
    assert len(far) > 2 or (best.exact and best.cost == true)


def test_one_far_pair_beside_thousands_of_requests():
    usual = whole_numbered(4_000, [])
    late = usual.time[-1] + 10**5
    both = Instance(
        Line([*usual.metric.position, 2e9, 3e9]), range(4_002), [*usual.time, late, late]
    )
    best = optimum(both)
    assert best.exact and best.lower == best.cost == optimum(usual).cost + 1e9


@settings(max_examples=100)
@given(
    instances(most=20, signed=False), st.lists(st.sampled_from([1, 1, 1e3, 1e6, 1e9]), min_size=9)
)
def test_the_lower_bound_is_true_at_any_mixture_of_scales(instance, scales):
    size = instance.metric.size
    line = Line(all_distances(instance.metric)[0] * scales[:size])
    mixed = Instance(
        line,
        instance.point,
        instance.time,
        None,
        instance.penalty and instance.penalty * scales[-1],
    )
    best, true = optimum(mixed), networkx_optimum(mixed)
    slack = 1e-13 * (true + len(mixed) * (mixed.penalty or 0)) + 1e-12  # NetworkX's own rounding
    assert best.lower <= true + slack and (not best.exact or best.cost <= true + slack + 1e-3)


@pytest.mark.parametrize("signed", [False, True])
def test_thousands_at_one_instant_on_two_points(signed):
    point = np.arange(8_000) < 4_001
    sign = np.tile([1, -1], 4_000) if signed else None
    instance = Instance(Matrix([[0, 3], [3, 0]]), point, np.zeros(8_000), sign)
    assert recheck(instance, optimum(instance)) == 3


@given(instances(metrics(["line"], most=30), most=20), st.sampled_from([0.3, 1, 3]))
def test_optimum_on_a_coarse_clock(instance, step):
    coarse = instance.changed(time=np.floor(instance.time / step) * step)
    assert recheck(coarse, optimum(coarse)) == pytest.approx(networkx_optimum(coarse), abs=1e-5)


def test_evenly_spaced_requests():
    best = optimum(Instance(Line([0]), np.zeros(8_000), np.arange(8_000)))
    assert best.exact and best.lower <= best.cost == 4_000
