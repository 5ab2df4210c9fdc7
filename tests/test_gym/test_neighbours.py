"""The optimum from each request's nearest others."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from independent import all_distances, instances, networkx_optimum, recheck
from mpmd_gym import Coordinates, Instance, check, optimum, workload
from mpmd_gym.optima import bracket
from mpmd_gym.optima.costed import proved
from mpmd_gym.optima.pairs import blossom, exact, nearest, neighbours


@given(instances(most=15), st.integers(1, 5), st.integers(0, 9))
def test_the_search_finds_the_nearest(instance, count, seed):
    requests, _ = nearest.Requests.of(instance.metric, instance.point, instance.time)
    point, time, rows = requests.point, requests.time, np.arange(len(instance))
    credit = np.random.default_rng(seed).normal(size=len(rows)) * (seed % 2)
    cost = all_distances(instance.metric)[point][:, point] + abs(time[:, None] - time) - credit
    np.fill_diagonal(cost, np.inf)
    found = requests.nearest(rows, count, credit)[1][:, : len(rows)]
    np.testing.assert_allclose(found, np.sort(cost)[:, :count], atol=1e-9)


@given(instances(most=20), st.sampled_from([1, 10]))
def test_the_bracket_holds_the_optimum_with_few_neighbours_and_small_parts(instance, rounds):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nearest, "FIRST", 2)
        for name, value in {"_BOUNDED": 16, "_MENDED": 8, "_MOST_ROUNDS": rounds}.items():
            patch.setattr(neighbours, name, value)
        found, true = (
            proved(instance, neighbours.pair_up(instance, None)),
            networkx_optimum(instance),
        )
    assert found.lower - 1e-9 <= true <= recheck(instance, found) + 1e-9
    assert not found.exact or found.cost == pytest.approx(true, abs=1e-4)


@pytest.mark.parametrize("penalty", [None, 0.2])
@pytest.mark.parametrize("env", ["MPMD-Plane-v1", "MBPMD-Plane-v1"])
def test_it_agrees_with_the_whole_graph(env, penalty):
    instance = workload(env, requests=700, points=9_000, rate=200, penalty=penalty).sample(0)
    found = proved(instance, neighbours.pair_up(instance, None))
    assert found.exact and found.cost == pytest.approx(
        proved(instance, exact.in_one_go(instance)).cost
    )


def test_a_long_map_gets_a_tight_bracket_and_more_time_a_tighter_one(monkeypatch):
    monkeypatch.setattr(neighbours, "_QUICK", 0)
    instance = workload("MPMD-Plane-v1", requests=3_000, points=90_000, rate=1_000).sample(0)
    usual, longer = optimum(instance), optimum(instance, time_limit=60)
    assert not usual.exact and usual.cost < 1.01 * usual.lower
    assert longer.exact and usual.lower < longer.cost <= usual.cost


def test_more_time_also_widens_the_windows_on_a_line(monkeypatch):
    monkeypatch.setattr(bracket, "_UPPER_WINDOW", 50)
    monkeypatch.setattr(bracket, "_LOWER_WINDOW", 100)
    instance = workload("MPMD-Line-v1", requests=1_000, points=1_000, rate=100).sample(0)
    usual, longer = bracket.usual_bracket(instance), bracket.usual_bracket(instance, 600)
    assert usual.lower < longer.lower <= optimum(instance).cost <= longer.cost + 1e-9 < usual.cost
    assert check(instance, longer) == pytest.approx(longer.cost)


@pytest.mark.parametrize("seed", range(4))
def test_the_road_never_passes_for_a_pair(seed, monkeypatch):
    monkeypatch.setattr(nearest, "FIRST", 1)
    instance = workload("MPMD-Plane-v1", requests=60, points=900, rate=3).sample(seed)
    requests, never = (
        nearest.Requests(instance.metric, instance.point, *[instance.time] * 2),
        np.full(60, np.inf),
    )

    def solve(edges, is_relaxed):
        return blossom.solve(edges, never, lambda x: requests.paid(never, x), is_relaxed)

    found = proved(instance, nearest.solve_on_few_edges(*requests[:3], solve))
    assert found.exact and found.cost == pytest.approx(networkx_optimum(instance), abs=1e-5)


def test_stray_dates_leave_the_bracket_tight():
    usual = workload("MPMD-Plane-v1", requests=400, points=9_000, rate=100).sample(0)
    instance = usual.changed(time=usual.time + 1e6 * (np.arange(400) > 2))
    found, true = proved(instance, neighbours.pair_up(instance, None)), exact.in_one_go(instance)
    assert found.cost - 5 < found.lower <= proved(instance, true).cost <= found.cost + 1e-6


def in_towns(seed, requests, count, span=0.0, **rules):
    rng = np.random.default_rng(seed)
    places = (
        rng.random((requests, 2)) * 0.01
        + rng.random((count, 2))[rng.integers(count, size=requests)]
    )
    places[:4] = rng.random((4, 2))  # a few in the countryside
    return Instance(
        Coordinates(places), range(requests), np.sort(rng.random(requests)) * span, **rules
    )


@pytest.mark.parametrize("are_large", [False, True])
@pytest.mark.parametrize(("seed", "span", "penalty"), [(0, 0, None), (1, 0.02, None), (2, 0, 0.1)])
def test_odd_towns_pay_for_their_journeys(monkeypatch, are_large, seed, span, penalty):
    instance = in_towns(seed, 600, 6, span, penalty=penalty)
    best = proved(instance, exact.in_one_go(instance)).cost
    if are_large:
        monkeypatch.setattr(neighbours, "_MOST_GROWTH", 0)
    found = proved(instance, neighbours.pair_up(instance, None))
    assert found.lower <= best * (1 + 1e-6) and best <= found.cost * (1 + 1e-6)
    assert found.cost < found.lower * (1.08 if are_large else 1.01)
