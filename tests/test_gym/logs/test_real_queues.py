"""Logs with quitters, destinations, bands and their own matching."""

import csv
import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpmd_agents
from independent import all_distances, metrics
from mpmd_agents.evaluation import routes
from mpmd_gym import Instance, MpmdError, optimum, workload
from mpmd_gym.problem.metrics import Trips


def first_episode(log, **options):
    return workload(pl.DataFrame(log), **{"wait_cost": 1} | options).scored(1, 0).instances[0]


def test_the_wait_cost_applies_at_the_given_wait():
    for wait, cost in ((60, 120), (120, 480), (30, 30)):
        log = {"time": [0, wait], "rating": [5, 5]}
        assert optimum(
            first_episode(log, wait_cost=2, delay_power=2, wait_cost_at=60)
        ).cost == pytest.approx(cost)
    with pytest.raises(MpmdError, match="give wait_cost_at"):
        first_episode(log, delay_power=2)


@pytest.mark.parametrize("wait_cost", [0.005, 0.7, 3])
def test_limits_are_in_seconds_and_no_deadline_is_missed_by_rounding(wait_cost):
    log = {"time": np.arange(400) // 2 * 977 + np.tile([0, 60], 200), "rating": [1] * 400}
    for limit, pairs in ((60, 200), (59.9, 0)):
        assert (
            len(
                optimum(
                    first_episode(
                        log, at="rating", wait_cost=wait_cost, penalty=999, max_wait=limit
                    )
                ).pairs
            )
            == pairs
        )


@pytest.mark.parametrize(
    "column",
    [["30", "", "1,5", "inf"], ["2025-01-01 10:00:30", None, "2025-01-01 10:00:21.5", "NULL"]],
)
def test_patience_is_a_column_of_seconds_or_of_times(column):
    log = {
        "time": [f"2025-01-01 10:00:{s}0" for s in range(4)],
        "rating": [1, 2, 3, 4],
        "left": column,
    }
    instance = first_episode(log, wait_cost=2, penalty=1, patience="left")
    assert instance.patience.tolist() == [60, np.inf, 3, np.inf]


def test_a_negative_patience_names_its_line(mpmd):
    Path("log.csv").write_text("time,rating,patience\n0,1,5\n1,2,-5\n")
    words = ["compare", "log.csv", "--wait-cost", "1", "--patience", "patience"]
    assert "give --penalty too" in mpmd.refuses(*words)
    assert "is -5 s at line 3" in mpmd.refuses(*words, "--penalty", 1)


STREETS = nx.path_graph("abcdefgh")
ZONES = pl.DataFrame({"zone": list("abcdefgh"), "x": range(8), "y": [0] * 8})


@pytest.mark.parametrize(
    ("columns", "options", "apart"),
    [
        ({"a": [0, 1], "b": [7, 5]}, {"at": "a", "to": "b"}, 3),
        ({"x": [0, 3], "y": [0, 4], "u": [0, 5], "v": [0, 12]}, {"at": "x,y", "to": "u,v"}, 18),
        (
            {"lat": [0.5, 1.5], "lon": [9, 9], "end_lon": [9, 9], "end_lat": [5, 7]},
            {"to": "end_lon,end_lat"},
            333.585,
        ),
        (
            {"p": ["POINT (9 0.5)", "POINT (9 1.5)"], "q": ["POINT (9 5)", "POINT (9 7)"]},
            {"to": "q"},
            333.585,
        ),
        ({"a": ["a", "b"], "b": ["h", "f"]}, {"at": "a", "to": "b", "places": ZONES}, 3),
        ({"a": ["a", "b"], "b": ["h", "f"]}, {"at": "a", "to": "b", "graph": STREETS}, 3),
    ],
)
def test_a_destination_takes_any_form_and_the_two_distances_add_up(columns, options, apart):
    instance = first_episode({"time": [0, 0]} | columns, **options)
    assert optimum(instance).cost == pytest.approx(apart, abs=1e-3)
    assert optimum(Instance.from_dict(instance.to_dict())).cost == optimum(instance).cost
    assert instance.to_dict()["format"] == 2


@given(metrics(), st.integers(2, 4), st.randoms())
def test_a_shared_route_is_the_shortest_one(places, size, random):
    origin, end = ([random.randrange(places.size) for _ in range(size)] for _ in range(2))
    d = all_distances(places)
    orders = itertools.product(itertools.permutations(origin), itertools.permutations(end))
    best = min(
        sum(d[leg] for leg in itertools.pairwise((*picks, *drops))) for picks, drops in orders
    )
    (length,), (ridden,) = routes.shortest(Trips(places, origin, end), np.arange(size)[None])
    assert (
        length == pytest.approx(best)
        and (d[origin, end] - 1e-9 <= ridden).all()
        and ridden.max() <= length + 1e-9
    )


def test_savings_and_detours_on_a_worked_example():
    """The route is (0, 0), (3, 4), (13, 4), (16, 0), on which the first rides 20 and not 16."""
    log = pl.DataFrame({"time": [0, 0], "x": [0, 3], "y": [0, 4], "u": [16, 13], "v": [0, 4]})
    found = mpmd_agents.compare(log, "immediate", at="x,y", to="u,v", wait_cost=1)
    trips = found.score("immediate")["trips"]
    assert (trips["driven_alone"], trips["saved"], trips["mean_detour"]) == (26, 6, 2)


OWN = """time,rating,mode,match_id,matched_at
0,1000,=blitz,m1,10
4,1030,<b>rapid,m1,10
5,2000,=blitz,,65
20,1500,,m2,50
30,1400,=blitz,m2,50
40,1505,=blitz,,
"""


def test_the_logs_own_matching_stands_beside_the_agents(mpmd):
    Path("log.csv").write_text(OWN)
    words = ["compare", "log.csv", "--wait-cost", "2", "--agents", "greedy"]
    assert any("not scored: 2 rows have no match id" in note for note in mpmd.json(*words)["notes"])
    assert "give --penalty" in mpmd.refuses(*words, "--match-id", "match_id")
    assert "match is 2, not 3; give --group 2" in mpmd.refuses(
        *words, "--served-at", "matched_at", "--group", 3
    )
    assert (
        "logged"
        not in mpmd.json(*words, "--penalty", 100, "--match-id", "none", "--time", 1)["agents"]
    )
    found = mpmd.json(*words, "--penalty", 100)
    logged = found["agents"]["logged"]
    assert (logged["connection"], logged["delay"], logged["penalty"]) == (130, 2 * 126, 200)
    assert (logged["gave_up"], logged["max_wait"], logged["mean_distance"]) == (1 / 3, 60, 65)
    assert found["agents"]["greedy"]["versus"]["agent"] == "logged"
    split = mpmd.json(*words, "--penalty", 100, "--requests", 2)  # which parts the second match
    assert 3 * split["agents"]["logged"]["cost"] == pytest.approx(logged["cost"])


def test_by_splits_the_figures_and_keeps_users_text_as_text(mpmd):
    Path("log.csv").write_text(OWN)
    words = [
        "compare",
        "log.csv",
        "--wait-cost",
        "2",
        "--agents",
        "greedy",
        "--penalty",
        "100",
        "--by",
    ]
    bands = mpmd.json(*words, "rating", "--bands", "1030,1505")["agents"]["logged"]["by"]
    assert [
        (each["band"], each["requests"], each["mean_wait"], each["gave_up"]) for each in bands
    ] == [
        ("below 1030", 1, 10, 0),
        ("1030 to 1505", 3, pytest.approx(56 / 3), 0),
        ("1505 and up", 2, 30, 1),
    ]
    printed = mpmd(*words, "mode", "--report", "report.html").out
    assert all(
        each in printed
        for each in ("logged, by mode", "<b>rapid", "(empty)", "99% within", "gave up")
    )
    assert "&lt;b&gt;rapid" in Path("report.html").read_text()
    assert "needs numbers" in mpmd.refuses(*words, "mode", "--bands", "1")


def test_a_number_goes_into_round_bands_and_many_values_into_the_commonest():
    rng = np.random.default_rng(0)
    log = pl.DataFrame(
        {
            "time": range(500),
            "rating": rng.normal(1500, 200, 500).round(),
            "club": [f"c{i % 40}" for i in range(500)],
        }
    )
    by_rating, by_club = (
        workload(log, wait_cost=1, by=column).scored(1, 0).split.rows
        for column in ("rating", "club")
    )
    assert list(by_rating) == [
        "below 1000",
        "1000 to 1200",
        "1200 to 1400",
        "1400 to 1600",
        "1600 to 1800",
        "1800 and up",
    ]
    assert len(by_club) == 12 and list(by_club)[-1] == "(29 others)"
    assert sum(map(len, by_rating.values())) == sum(map(len, by_club.values())) == 500


def test_the_pairs_file_says_who_gave_up_and_lists_groups_with_their_teams(mpmd):
    Path("log.csv").write_text(
        "time,rating\n0,9000\n100,1000\n100,1300\n100,1350\n100,1700\n900,0\n"
    )
    words = [
        "compare",
        "log.csv",
        "--wait-cost",
        "1",
        "--penalty",
        "999",
        "--max-wait",
        "30",
        "--agents",
        "immediate",
        "--pairs",
        "pairs.csv",
        "--end",
        "hidden",
    ]
    mpmd(*words, "--group", 4)
    rows = [
        row
        for row in csv.DictReader(Path("pairs.csv").read_text().splitlines())
        if row["agent"] == "immediate"
    ]
    assert [(row["request"], row["group"], row["team"], row["outcome"]) for row in rows[:5]] == [
        ("2", "", "", "gave up"),
        *((line, "1", team, "matched") for line, team in zip("3456", "1221", strict=True)),
    ]
    mpmd(*words, "--agents", "greedy")
    first = next(csv.DictReader(Path("pairs.csv").read_text().splitlines()))
    assert (first["first"], first["first_wait"], first["outcome"], first["format"]) == (
        "2",
        "30",
        "gave up",
        "2",
    )


def test_a_match_with_too_many_rows_means_that_the_file_is_misread(mpmd, tmp_path):
    games = ["a", "a", "b", "b", "c", "c", "c", "c", "d", "d"]
    rows = "".join(f"{10 * i},{1500 + 7 * i},{game},200\n" for i, game in enumerate(games))
    (tmp_path / "log.csv").write_text("time,rating,game,left\n" + rows)
    words = ["--wait-cost", 1, "--match-id", "game", "--served-at", "left:moment"]
    said = mpmd.refuses("compare", "log.csv", "--time", "time", "--at", "rating", *words)
    assert "the match at line 6 has more than 2 rows" in said
