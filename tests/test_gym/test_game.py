"""The game on a few points, against published answers and plain methods."""

import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from independent import all_distances, metrics, work_function_of
from mpmd_gym import Instance, Line, Matrix, MpmdError, solve_game
from mpmd_gym.toolkit.game import NO_MOVE, Moves, metric_of, work_function, worst_cycle


def test_the_reference_answers(shared):
    for line in (shared / "game_cases.jsonl").read_text().splitlines():
        case = json.loads(line)
        game = solve_game(Matrix(case["distance"]))
        assert (game.lower, game.value) == (case["lower"], case["value"]), case["name"]


@pytest.mark.parametrize("ticks", [2, 4, 8, 20])
def test_on_two_points_the_proved_bound_rises_to_three(ticks):
    game = solve_game(Line([0, 1]), tick=1 / ticks)
    assert game.value == 3 and game.lower == pytest.approx(3 - 2 / ticks)


def test_four_points_on_a_line_are_harder_than_on_a_ring():
    assert solve_game(Line([0, 2, 4, 6])).value == 3.5
    assert solve_game(nx.cycle_graph(4), tick=0.5).value == 3


@pytest.mark.parametrize(
    ("metric", "tick", "words"),
    [
        (Line([0, 1.5]), 1, "1.5 ticks apart"),
        (Line(range(8)), 1, "2 to 7 points"),
        (Line([0]), 1, "2 to 7 points"),
        (Line([1, 1]), 1, "one place"),
        (Line([0, 10**6]), 1, "too long"),
        (Line([0, 1]), 0, "tick"),
        ("zero,two", 1, "is no metric"),
    ],
)
def test_what_cannot_be_solved_is_refused(metric, tick, words):
    with pytest.raises(MpmdError, match=words):
        solve_game(metric, tick)


def test_a_game_with_too_many_states_is_refused(monkeypatch):
    monkeypatch.setattr("mpmd_gym.optima.game.states._MOST_MOVES", 10_000)
    with pytest.raises(MpmdError, match="has over 123 states; give a longer tick"):
        solve_game(Line([0, 3, 7, 12]))


def test_a_metric_may_be_written_in_several_forms(tmp_path):
    line = Line([0, 2, 5])
    Instance(line, [0, 1], [0, 0]).save(tmp_path / "line.json")
    forms = "0,2,5", "[0, 2, 5]", [0, 2, 5], all_distances(line), line.to_dict()
    for form in (*forms, tmp_path / "line.json"):
        assert (all_distances(metric_of(form)) == all_distances(line)).all()


@given(metrics(most=4), st.data())
def test_the_table_is_the_work_function(metric, data):
    apart = all_distances(metric)
    table = work_function.pairing_costs(apart)
    arrivals, queue, now, optimum = [], 0, 0.0, 0.0
    for point in data.draw(st.lists(st.integers(0, metric.size - 1), max_size=6)):
        arrivals.append((point, now))
        queue ^= 1 << point
        gap = data.draw(st.sampled_from([0, 0.1, 0.7, 2]))
        optimum += work_function.wait(table, apart, queue, float(gap))
        now += gap
        if work_function.size_of(queue) == 2 and data.draw(st.booleans()):
            work_function.match(table, queue)
            queue = 0
    for index, entry in enumerate(table):
        wanted = queue ^ work_function.set_at(index)
        points = [point for point in range(metric.size) if wanted >> point & 1]
        assert optimum + entry == pytest.approx(work_function_of(apart, arrivals, now, points))


@pytest.mark.parametrize("seed", range(20))
def test_the_worst_cycle_is_the_worst_of_all_cycles(seed):
    rng = np.random.default_rng(seed)
    successor = np.array([rng.permutation(6)[:2] for _ in range(6)])
    successor[rng.integers(6), 1] = NO_MOVE
    cost = rng.integers(1, 9, (6, 2))
    rise = rng.integers(seed % 2, 4, (6, 2))
    graph = nx.DiGraph()
    for node, move in np.argwhere(successor != NO_MOVE):
        graph.add_edge(node, successor[node, move], cost=cost[node, move], rise=rise[node, move])
    ratios = []
    for nodes in nx.simple_cycles(graph):
        edges = [graph.edges[edge] for edge in itertools.pairwise([*nodes, nodes[0]])]
        paid, risen = (sum(edge[name] for edge in edges) for name in ("cost", "rise"))
        ratios.append(paid / risen if risen else math.inf)
    assert worst_cycle(Moves.of(successor, cost, rise)).ratio == max(ratios)
