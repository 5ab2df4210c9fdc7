import networkx as nx
import numpy as np
import pytest

from independent import all_distances, recheck, rustworkx_optimum
from mpmd_gym import optimum, workload
from mpmd_gym.optima.costed import costed
from mpmd_gym.optima.pairs import exact, lulls
from mpmd_gym.optima.pairs.nearest import Requests

FAMILIES = ["Line", "Tree", "Plane"]


def least(cost):
    return sum(cost[pair] for pair in nx.min_weight_matching(nx.from_numpy_array(np.triu(cost, 1))))


@pytest.fixture
def short_pieces(monkeypatch):
    for name, value in {"_NEAR": 6, "_STRIDE": 2, "_SHORTEST": 6}.items():
        monkeypatch.setattr(lulls, name, value)


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_pieces_make_the_whole_optimum(family, step, short_pieces):
    """So few bargain that many lulls are false, and only the pieces can find that out."""
    solved = 0
    for seed in range(8):
        instance = workload(f"MPMD-{family}-v0", requests=50, points=30, rate=1.5).sample(seed)
        if step:
            instance = instance.changed(time=np.floor(instance.time / step) * step)
        found = lulls.pair_up(instance.metric, instance.point, instance.time, lambda point: True)
        if found is not None:
            solved += 1
            cost = recheck(instance, costed(instance, found.partner))
            assert cost == pytest.approx(rustworkx_optimum(instance), abs=1e-5)
    assert solved >= 5


@pytest.mark.parametrize("family", FAMILIES)
def test_no_pair_across_a_lull_costs_less_than_its_shares(family, short_pieces):
    instance = workload(f"MPMD-{family}-v0", requests=200, points=30, rate=6).sample(0)
    point, time = instance.point, instance.time
    cost = all_distances(instance.metric)[point][:, point] + abs(time[:, None] - time)
    requests = Requests.by_time(instance.metric, point, time)
    found = lulls._likely_ends(requests, lambda start, stop: True)[1:-1]
    assert len(found) >= 5
    for lull in found:
        early, late = lull.shares(np.arange(lull.at)), lull.shares(np.arange(lull.at, 200))
        assert (early[:, None] + late <= cost[: lull.at, lull.at :] + 1e-12).all()


def test_a_piece_reports_a_crossing_just_when_one_would_pay(short_pieces):
    instance = workload("MPMD-Line-v0", requests=120, points=120, rate=4).sample(0)
    requests, verdicts = Requests.by_time(instance.metric, instance.point, instance.time), set()
    for at in range(6, 100, 2):
        lull, members = lulls._Lull(requests, at, np.zeros(6)), np.arange(at, at + 12)
        cost, share = requests.all_costs(members, members), lull.shares(members)
        pays = least(np.minimum(cost, share[:, None] + share)) < least(cost) - 1e-9
        assert (lull in lulls._solve(requests, lull, lulls._End(at + 12))[1]) == pays
        verdicts.add(pays)
    assert verdicts == {True, False}


def test_lulls_take_the_exact_optimum_past_what_is_solved_whole(monkeypatch):
    instance = workload("MPMD-Line-v0", requests=5_000, points=5_000, rate=10).sample(0)
    with monkeypatch.context() as patch:
        patch.setattr(exact, "_LONG", 10_000)
        whole = optimum(instance)
    monkeypatch.setattr(exact, "MOST_EXACT_REQUESTS", 3_000)
    best = optimum(instance)
    assert best.exact and best.lower <= whole.cost
    assert recheck(instance, best) == pytest.approx(whole.cost, rel=1e-7)


def test_a_crowd_has_no_lull_and_gets_a_bracket(monkeypatch):
    monkeypatch.setattr(exact, "MOST_EXACT_REQUESTS", 1_000)
    instance = workload("MPMD-Line-v0", requests=4_200, points=4_200, rate=5_000).sample(0)
    assert not optimum(instance).exact


def test_the_doubt_and_the_rounding_of_all_pieces_are_kept(short_pieces, monkeypatch):
    solve, last_pieces = lulls._solve, {}

    def doubtful(requests, start, stop):
        found, crossed = solve(requests, start, stop)
        last_pieces[start.at] = stop.at
        return found._replace(doubt=3.0, rounding=2.0), crossed

    monkeypatch.setattr(lulls, "_solve", doubtful)
    instance = workload("MPMD-Line-v0", requests=50, points=50, rate=1.5).sample(0)
    found = lulls.pair_up(instance.metric, instance.point, instance.time, lambda point: True)
    pieces = at = 0
    while at < 50:
        pieces, at = pieces + 1, last_pieces[at]
    assert pieces > 1 and (found.doubt, found.rounding) == (3 * pieces, 2 * pieces)
