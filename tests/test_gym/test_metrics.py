import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import mpmd_agents
from independent import all_distances, instances, metrics, networkx_optimum
from mpmd_agents.registry import NAMES
from mpmd_gym import (
    Coordinates,
    Graph,
    Instance,
    Line,
    Matrix,
    Metric,
    MpmdError,
    Tree,
    embed,
    optimum,
    play,
    workload,
)
from mpmd_gym.problem.metrics.copies import TwoCopies


@given(metrics())
def test_distances(metric):
    expected = all_distances(metric)
    assert metric.distances(range(metric.size)) == pytest.approx(expected)
    assert metric.distance(0, metric.size - 1) == pytest.approx(expected[0, -1])


@pytest.mark.parametrize("reach", [2, 10, 300])
def test_large_trees_in_any_vertex_order(reach):
    rng, n = np.random.default_rng(reach), 200
    name = rng.permutation(n)
    parent = np.full(n, -1)
    parent[name[1:]] = name[[rng.integers(max(v - reach, 0), v) for v in range(1, n)]]
    tree = Tree(parent, rng.random(n))
    assert tree.distances(range(n)) == pytest.approx(all_distances(tree))


def test_great_circle():
    globe = Coordinates(
        np.random.default_rng(0).uniform([-90, -180], [90, 180], (30, 2)), "great-circle"
    )
    assert globe.distances(range(30)) == pytest.approx(all_distances(globe))


def test_a_million_coordinates_need_no_matrix():
    assert Coordinates(np.arange(2e6).reshape(-1, 2), "manhattan").distance(0, 999_999) == 3_999_996


def test_one_way_and_parallel_edges():
    streets = nx.MultiDiGraph()
    streets.add_edges_from(
        [("a", "b", {"length": "5"}), ("b", "a", {"length": "2"}), ("c", "b", {"length": "0"})]
    )
    assert Graph(streets).distances([0]).tolist() == [[0, 2, 2]]


def test_a_point_outside_the_metric_is_refused():
    for lookup in (lambda m: m.distance(0, 2), lambda m: m.distances([-1])):
        with pytest.raises(IndexError):
            lookup(Line([0, 1]))


@given(instances())
def test_instances_survive_their_file_form(instance):
    assert Instance.from_dict(instance.to_dict()).to_dict() == instance.to_dict()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Tree([-1, 2, 1], [0, 1, 1]), "cycle through vertex [12]"),
        (lambda: Tree([1, 0], [1, 1]), "cycle"),
        (lambda: Tree([-1, -1], [0, 0]), "2 roots"),
        (lambda: Tree([-1, 0], [0, -1]), r"weight\[1\] is -1"),
        (lambda: Tree([-1, 0], [0, math.nan]), r"weight\[1\] is nan"),
        (lambda: Matrix([[0, 1], [2, 0]]), "asymmetric: point 0 to 1"),
        (
            lambda: Matrix([[0, 1, 5], [1, 0, 1], [5, 1, 0]]),
            "point 2 to 0 is 5, but only 2 by way of 1",
        ),
        (lambda: Graph(nx.Graph([("a", "b"), ("c", "d")])), "no path joins 'a' and 'c'"),
        (lambda: Graph(nx.Graph([(1, 2, {"weight": -1})])), "from 1 to 2"),
        (lambda: Coordinates([[100, 0]], "great-circle"), "not on the globe"),
        (lambda: Instance(Line([0]), [0, 0, 0], [0, 0, 0]), "odd number"),
        (lambda: Instance(Line([0]), [0, 0], [0, 0], [1, 1]), "unbalanced"),
        (lambda: Instance(Line([0]), [0, 1], [0, 0]), r"point\[1\] is 1"),
        (lambda: Instance(Line([0]), [0, 0], [1, 0]), "sort the requests"),
        (lambda: Instance.from_dict({"format": 9}), "format 9"),
        (
            lambda: Instance.from_dict({"format": 1, "metric": {}, "requests": {}, "penalti": 1}),
            "did you mean 'penalty'",
        ),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(MpmdError, match=message):
        build()


def check_embedding(metric, seed):
    tree, vertex = embed(metric, seed)
    assert (tree.distances(vertex, vertex) >= metric.distances(range(metric.size))).all()
    assert tree.height - 1 <= math.log2(metric.size)


@given(metrics(most=20))
def test_the_embedding_never_shrinks_and_is_shallow(metric):
    check_embedding(metric, 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_embedding_with_duplicates_and_a_huge_aspect_ratio(seed):
    check_embedding(Line(np.repeat([0, *2.0 ** np.arange(41)], 2)), seed)


def test_a_thousand_points_embed():
    check_embedding(Coordinates(np.random.default_rng(0).random((1_000, 2))), 0)


def test_a_format_number_may_be_written_as_a_float():
    data = Instance(Line([0]), [0, 0], [0, 0]).to_dict()
    assert Instance.from_dict(data | {"format": 1.0}).to_dict() == data


class Ring(Metric):
    size = 20

    def distance(self, a, b):
        return min(abs(a - b), self.size - abs(a - b)) / 5


@pytest.mark.parametrize("penalty", [None, 0.5])
def test_a_metric_that_defines_only_its_distance_works_with_everything(penalty):
    ring = Ring()
    ring.size = 9
    own = workload(ring, requests=40, penalty=penalty).sample(0)
    plain = Instance.from_dict(own.to_dict())
    assert plain.metric.distance(1, 8) == 0.4
    assert optimum(own).cost == pytest.approx(networkx_optimum(plain))
    own, plain = (each.changed(period=2.0) for each in (own, plain))
    for name in sorted({*NAMES} - {"informed-planner", "holding"}):  # for a timetable, and a line
        first, second = (play(mpmd_agents.load(name), each, "settle") for each in (own, plain))
        assert first.pairs == second.pairs, name


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"distance": Ring.distance}, "has no size"),
        ({"size": 4}, "write its method distance"),
        ({"size": 4, "distance": lambda self, a, b: (a - b) ** 2}, "triangle inequality"),
        ({"size": 10**6, "distance": Ring.distance}, "may have 3,000 points"),
    ],
)
def test_a_faulty_metric_of_ones_own_is_named(members, message):
    with pytest.raises(MpmdError, match=message):
        optimum(Instance(type("Mine", (Metric,), members)(), [0, 1], [0, 0]))


@given(metrics())
def test_two_copies_are_the_same_in_compiled_code(metric):
    copies = TwoCopies(metric, 0.7)
    first, second = np.indices((copies.size, copies.size)).reshape(2, -1)
    expected = np.kron(all_distances(metric), np.ones((2, 2))).ravel() + 0.7 * (
        (first + second) % 2
    )
    assert copies.paired_distances(first, second) == pytest.approx(expected)
