"""Slow, plain answers that share no code with the product."""

import itertools
import math
from functools import cache

import networkx as nx
import numpy as np
import pytest
import rustworkx
from hypothesis import strategies as st

import mpmd_gym


def all_distances(metric):
    data = metric.to_dict()
    if data["kind"] == "matrix":
        return np.array(data["distance"])
    if data["kind"] == "tree":
        graph = nx.empty_graph(len(data["parent"]))
        graph.add_weighted_edges_from(
            (v, up, weight)
            for v, (up, weight) in enumerate(zip(data["parent"], data["weight"], strict=True))
            if up >= 0
        )
        lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
        return np.array([[lengths[a][b] for b in graph] for a in graph], float)
    x = np.array(data["position"]).reshape(len(data["position"]), -1)
    if data.get("norm") == "great-circle":
        lat, lon = np.radians(x).T
        h = (
            np.sin((lat[:, None] - lat) / 2) ** 2
            + np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
        )
        return 2 * 6371.0088 * np.arcsin(np.sqrt(h))
    return np.linalg.norm(x[:, None] - x, 1 if data.get("norm") == "manhattan" else 2, axis=2)


def deadlines(instance):
    own = [math.inf] * len(instance) if instance.patience is None else instance.patience
    return [t + min(w, instance.variant.max_wait) for t, w in zip(instance.time, own, strict=True)]


def recheck(instance, result):
    """The cost of a result, from its matches alone, once it is seen to be complete and legal."""
    d, time, point = all_distances(instance.metric), instance.time, instance.point
    variant, last, served, cost = instance.variant, deadlines(instance), [], 0.0
    alone = [((i,), when) for i, when in result.cleared + result.abandoned]
    assert all(when == last[i] for i, when in result.abandoned)
    for members, when in result.groups + alone:
        assert all(time[i] <= when <= last[i] for i in members)
        width = max(d[point[i], point[j]] for i in members for j in members)
        if len(members) > 1:
            assert len(members) == variant.group and width <= variant.max_distance * (1 + 1e-12)
            assert instance.sign is None or sum(instance.sign[list(members)]) == 0
        cost += sum((when - time[i]) ** variant.delay_power for i in members)
        cost += width if len(members) > 1 else instance.penalty
        served += members
    assert sorted(served) == list(range(len(time)))
    assert result.cost == pytest.approx(cost, rel=1e-9, abs=1e-9)
    assert mpmd_gym.check(instance, result) == pytest.approx(cost, rel=1e-9, abs=1e-9)
    return cost


def hindsight_costs(instance, size):
    """Each legal match, with its cost if it is made when its last member arrives."""
    d, point, time = all_distances(instance.metric), instance.point, instance.time
    variant, last, found = instance.variant, deadlines(instance), {}
    for members in itertools.combinations(range(len(time)), size):
        when = time[members[-1]]
        width = max(d[point[i], point[j]] for i, j in itertools.combinations(members, 2))
        fits = instance.sign is None or sum(instance.sign[list(members)]) == 0
        if fits and width <= variant.max_distance and all(when <= last[i] for i in members):
            found[members] = width + sum((when - time[i]) ** variant.delay_power for i in members)
    return found


def savings_graph(instance):
    """Each pair weighs what it saves over clearing both, or without a penalty minus its cost."""
    graph, alone = nx.Graph(), instance.penalty or 0
    for (i, j), cost in hindsight_costs(instance, 2).items():
        if cost < 2 * alone or not alone:
            graph.add_edge(i, j, weight=2 * alone - cost)
    return graph, alone


def networkx_optimum(instance):
    graph, alone = savings_graph(instance)
    pairs = nx.max_weight_matching(graph, maxcardinality=not alone)
    return alone * len(instance) - sum(graph.edges[pair]["weight"] for pair in pairs)


def rustworkx_optimum(instance):
    """The same algorithm, far quicker, on weights that are rounded to 12 decimals."""
    graph, alone = savings_graph(instance)
    copy = rustworkx.networkx_converter(graph)
    pairs = rustworkx.max_weight_matching(copy, not alone, lambda x: round(x["weight"] * 1e12))
    return alone * len(instance) - sum(copy.get_edge_data(*pair)["weight"] for pair in pairs)


def assert_same(first, second):
    """As NumPy's `assert_equal`, which is slow on many small arrays."""
    if isinstance(first, dict) and isinstance(second, dict):
        assert first.keys() == second.keys()
        first, second = list(first.values()), [second[key] for key in first]
    if isinstance(first, (list, tuple)) and isinstance(second, (list, tuple)):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif not (isinstance(first, np.ndarray) and np.array_equal(first, second)):
        np.testing.assert_equal(first, second)


def brute_force_optimum(instance):
    options = hindsight_costs(instance, instance.variant.group)
    options |= {(i,): instance.penalty for i in range(len(instance)) if instance.penalty}

    @cache
    def least(rest):
        steps = (each for each in options if each[0] == min(rest) and rest.issuperset(each))
        costs = (options[each] + least(rest.difference(each)) for each in steps)
        return min(costs, default=math.inf) if rest else 0.0

    return least(frozenset(range(len(instance))))


def work_function_of(d, arrivals, now, queue):
    """The optimum of some (point, time) pairs, with a stand-in now for each point of a queue."""

    @cache
    def least(left):
        if not left:
            return 0.0
        (x, s), rest = left[0], left[1:]
        return min(
            d[x, y] + abs(s - t) + least(rest[:i] + rest[i + 1 :]) for i, (y, t) in enumerate(rest)
        )

    return least((*arrivals, *((point, now) for point in queue)))


def expectimax(d, rates, requests, penalty=None):
    """The best expected online cost, over multisets: not even twins are assumed to pair at once."""

    @cache
    def value(pending, to_come):
        options = [] if pending or to_come else [0.0]
        if to_come:
            after = sum(
                rate * value(tuple(sorted((*pending, x))), to_come - 1)
                for x, rate in enumerate(rates)
            )
            options.append((len(pending) + after) / sum(rates))
        for i, j in itertools.combinations_with_replacement(range(len(pending)), 2):
            rest = tuple(x for k, x in enumerate(pending) if k not in (i, j))
            options.append(
                ((penalty or math.inf) if i == j else d[pending[i], pending[j]])
                + value(rest, to_come)
            )
        return min(options)

    return value((), requests)


LENGTHS = st.sampled_from([0.0, 0.25, 0.5, 1.0, 1.0, 3.0]) | st.floats(0.01, 5)


@st.composite
def metrics(draw, kinds=("tree", "line", "plane", "matrix"), most=9):
    n, kind = draw(st.integers(1, most)), draw(st.sampled_from(kinds))
    lengths = draw(st.lists(LENGTHS, min_size=2 * n, max_size=2 * n))
    if kind == "tree":
        return mpmd_gym.Tree([-1] + [draw(st.integers(0, v - 1)) for v in range(1, n)], lengths[:n])
    if kind == "line":
        return mpmd_gym.Line(lengths[:n])
    plane = mpmd_gym.Coordinates(
        np.reshape(lengths, (n, 2)), draw(st.sampled_from(["euclidean", "manhattan"]))
    )
    return plane if kind == "plane" else mpmd_gym.Matrix(all_distances(plane))


@st.composite
def instances(draw, space=None, signed=None, penalties=True, most=12):
    metric = draw(metrics() if space is None else space)
    penalty = draw(st.none() | st.floats(0.05, 3)) if penalties else None
    count = 2 * draw(st.integers(1, most)) - (draw(st.integers(0, 1)) if penalty else 0)
    point = draw(st.lists(st.integers(0, metric.size - 1), min_size=count, max_size=count))
    time = np.cumsum(draw(st.lists(LENGTHS, min_size=count, max_size=count))) * draw(
        st.sampled_from([0.05, 0.25, 1])
    )
    sign = None
    if draw(st.booleans()) if signed is None else signed:
        sign = draw(st.permutations([1, -1] * count if penalty else [1, -1] * (count // 2)))[:count]
    return mpmd_gym.Instance(metric, point, time, sign, penalty)


@st.composite
def variants(draw, space=None, sizes=(2,), most=12):
    """Instances with any mixture of a delay's power, the three limits and groups."""
    size = draw(st.sampled_from(sizes))
    plain = draw(instances(space, signed=None if size == 2 else False, most=most))
    penalty = plain.penalty or (None if len(plain) % size == 0 else 1.0)
    rules = {"group": size, "delay_power": draw(st.sampled_from([1, 1, 2, 0.5]))}
    if penalty:
        waits = st.lists(LENGTHS | st.none(), min_size=len(plain), max_size=len(plain))
        rules["patience"] = draw(st.none() | waits)
        rules["max_wait"] = draw(st.sampled_from([None, 0.25, 1.0]))
        rules["max_distance"] = draw(st.sampled_from([None, 0.3183, 1.5707]))
    return mpmd_gym.Instance(plain.metric, plain.point, plain.time, plain.sign, penalty, **rules)


ENDS = st.sampled_from(["hidden", "settle"])
