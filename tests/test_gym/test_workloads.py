import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from independent import all_distances
from mpmd_gym import Instance, MpmdError, optimum, workload
from mpmd_gym.support.seeds import seeds
from mpmd_gym.workloads.lower_bound import LowerBound
from mpmd_gym.workloads.spaces import SHAPES


def test_the_worked_example_of_the_lower_bound():
    instance = LowerBound(False, 4096, r=2, rho=4, a=0.5).build([0.1, 0.9, 0.5])
    times, counts = np.unique(instance.time, return_counts=True)
    assert counts.tolist() == [4096, 1782, 254]
    assert times == pytest.approx([0, 0.000560888, 0.004469083], abs=1e-9)
    assert (instance.metric.position[instance.point[[-254, -1]]] * 4096).tolist() == [14, 3556]
    assert optimum(instance).cost == pytest.approx(1.369140625, abs=1e-6)
    signed = LowerBound(True, 4096, r=2, rho=4, a=0.5).build([0.1, 0.9, 0.5])
    assert abs(np.cumsum(np.bincount(signed.point, signed.sign))).sum() / 4096 == 0.68603515625


@given(
    st.integers(1, 100), st.integers(0, 5), st.floats(2, 6), st.floats(0.01, 1), st.integers(0, 999)
)
def test_the_lower_bound_has_a_cheap_optimum(half, r, rho, a, seed):
    assert optimum(LowerBound(False, 2 * half, r, rho, a).sample(seed)).cost <= 2 * a * r + 1


def test_the_papers_own_parameters():
    found = [
        workload(f"{p}-LowerBound-v0", preset="paper", points=n).r
        for p in ("MPMD", "MBPMD")
        for n in (2_980, 2_982)
    ]
    assert found == [1, 1, 0, 1]


@pytest.mark.parametrize("family", ["Tree", "Line", "Plane"])
def test_sampled_worlds(family):
    drawn = [workload(f"MBPMD-{family}-v0").sample(seed) for seed in range(200)]
    for instance in drawn[:20]:
        assert all_distances(Instance.from_dict(instance.to_dict()).metric).sum() / (
            16 * 15
        ) == pytest.approx(1)
        assert not instance.sign.reshape(-1, 16).sum(axis=1).any()
    rates = np.array([instance.rates.sum() for instance in drawn])
    assert 4 <= rates.min() < 5 and 32 < rates.max() <= 40 and 10 < np.median(rates) < 16
    assert 75 < sum(np.ptp(instance.rates) == 0 for instance in drawn) < 125


def test_a_world_fixes_all_but_the_arrivals():
    first, second = (
        workload("MPMD-Tree-v0", world=5, requests=40_000).sample(seed) for seed in (0, 1)
    )
    assert first.metric.to_dict() == second.metric.to_dict() and (first.point != second.point).any()
    assert np.bincount(first.point, minlength=16) / first.time[-1] == pytest.approx(
        first.rates, rel=0.1, abs=0.02
    )


@pytest.mark.parametrize("shape", [*SHAPES, None])
@given(st.integers(2, 40), st.integers(1, 8), st.integers(1, 12), st.integers(0, 99))
def test_trees_keep_their_limits(shape, points, height, branching, seed):
    try:
        tree = (
            workload("MPMD-Tree-v0", points=points, shape=shape, height=height, branching=branching)
            .sample(seed)
            .metric
        )
    except MpmdError:
        room = {"star": 1 + branching, "caterpillar": 1 + height * branching}
        assert points > room.get(shape, sum(branching**level for level in range(height + 1)))
        return
    assert (
        tree.size == points
        and tree.height <= height + 1
        and np.bincount(tree.parent[1:]).max() <= branching
    )
    if shape == "caterpillar":
        graph = nx.Graph(enumerate(tree.parent[1:], 1))
        assert all(
            degree <= 2
            for _, degree in graph.subgraph(v for v in graph if graph.degree[v] > 1).degree
        )


@pytest.mark.parametrize(
    ("arrivals", "in_time", "in_place"),
    [("poisson", 0, 0), ("bursts", 1, 0), ("daily", 1, 0), ("drift", 0, 1)],
)
def test_arrival_patterns(arrivals, in_time, in_place):
    instance = workload(
        "MPMD-Line-v0", arrivals=arrivals, rate=10, requests=20_000, world=0
    ).sample(0)
    assert len(instance) / instance.time[-1] == pytest.approx(10, rel=0.1)
    counts, x = np.bincount(instance.time.astype(int)), instance.metric.position[instance.point]
    assert (counts.var() / counts.mean() > 2) == in_time
    assert (np.corrcoef(x[1:], x[:-1])[0, 1] > 0.1) == in_place


def test_no_seed_serves_two_purposes_or_two_runs():
    drawn = [
        seed
        for purpose in ("score", "tune", "train", "validate")
        for run in (0, 1)
        for seed in seeds(purpose, run, 300)
    ]
    assert len(set(drawn)) == len(drawn)
