"""Columns that could be misread: each is read right, or gets a question."""

import pytest

import mpmd_agents
from mpmd_agents.reporting.verdict import verdict
from mpmd_gym import MpmdError, workload

CLOCK = ["2025-03-14 23:58:00", "2025-03-14 23:59:00", "2025-03-15 00:00:30", "2025-03-15 00:02:00"]
RATINGS = [1500, 1520, 1900, 1890]


@pytest.fixture
def table(tmp_path):
    def write(name="log.csv", **columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return tmp_path / name

    return write


def read(path, **options):
    scored = workload(path, wait_cost=1, **options).scored(None, 0)
    return scored.instances[0], " ".join(scored.notes)


@pytest.mark.parametrize("nothing", ["", r"\N", "NULL", "NaT", "-"])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("patience", [30, 150]),
        ("patience_ms", [30_000, 150_000]),
        ("patience", ["00:00:30", "00:02:30"]),
        ("left", ["2025-03-14 23:58:30", "2025-03-15 00:01:30"]),
        ("left_at", ["23:58:30", "00:01:30"]),
    ],
)
def test_a_patience_in_any_form(table, name, cells, nothing):
    path = table(time=CLOCK, rating=RATINGS, **{name: [*cells, nothing, nothing]})
    instance, notes = read(path, time="time", at="rating", penalty=300, patience=name)
    assert instance.patience.tolist() == [30, 150, float("inf"), float("inf")]
    assert f"{name} is taken for" in notes


def test_only_those_who_gave_up_have_a_patience(table):
    path = table(time=CLOCK, rating=RATINGS, wait=[5, 6, 7, 8], outcome=["gone", "ok"] * 2)
    options = {"at": "rating", "penalty": 300, "patience": "wait", "gave_up": "outcome=gone"}
    assert read(path, **options)[0].patience.tolist() == [5, float("inf"), 7, float("inf")]


def test_times_in_parts_and_past_midnight(table):
    path = table(hour=[9, 9, 10, 10], minute=[5, 58, 1, 30], rating=RATINGS)
    assert read(path, time="hour,minute", at="rating")[0].time.tolist() == [0, 3_180, 3_360, 5_100]
    path = table(time=["235800", "235900", "000030", "000200"], rating=RATINGS)
    assert read(path, time="time", time_format="%H%M%S")[0].time.tolist() == [0, 60, 150, 240]


@pytest.mark.parametrize("nothing", [0, -1, r"\N"])
def test_a_placeholder_is_no_match(table, nothing):
    path = table(time=CLOCK, rating=RATINGS, match_id=[7, 7, nothing, nothing], wait=[60, 0, 5, 5])
    found = mpmd_agents.compare(
        path, "greedy", at="rating", wait_cost=1, penalty=300, served_at="wait"
    )
    assert found.mean("logged") == 20 + 60 + 2 * 305


def test_a_logged_cost_that_cannot_be_true_gets_no_verdict(table):
    options = {"at": "rating", "wait_cost": 1, "penalty": 300, "served_at": "wait"}
    path = table(time=CLOCK, rating=RATINGS, match_id=[1, 1, 2, 2], wait=[1, 1, 1, 1])
    found = mpmd_agents.compare(path, "greedy", **options)
    assert verdict(found).startswith("No verdict") and "misread" in " ".join(found.notes)
    with pytest.raises(MpmdError, match=r"logged match|misread"):
        read(
            table(time=CLOCK, rating=RATINGS, match_id=[1, 1, 1, 2], wait=[9] * 4),
            at="rating",
            penalty=1,
            served_at="wait",
        )


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ({"drop_zone": [1, 44, 2, 7]}, {"at": "drop_zone"}),
        ({"hour_of_day": [23, 23, 0, 0]}, {}),
        ({"kind": [3, 3, 3, 3]}, {}),
    ],
)
def test_labels_are_no_positions(table, column, options):
    path = table(time=CLOCK, **column)
    with pytest.raises(MpmdError, match=r"ids|looks like the place"):
        read(path, **options)
    assert len(read(path, at=next(iter(column)), norm="euclidean")[0]) == 4


def test_the_separator_is_found_outside_quotes_or_given(table, tmp_path):
    for note in ('"a; b"', "walk;bike", '"x|y|z"'):
        assert len(read(table(time=CLOCK, rating=RATINGS, note=[note] * 4), at="rating")[0]) == 4
    (path := tmp_path / "odd.txt").write_text("time^rating\n1^5\n2^9\n")
    assert read(path, time="time", separator="^")[0].metric.position.tolist() == [5, 9]
    for wrong, message in (({"separator": "ab"}, "one character"), ({"sheet": "a"}, "no workbook")):
        with pytest.raises(MpmdError, match=message):
            read(path, **wrong)


def test_two_logs_in_a_workbook_get_a_question(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        for name, rows in (("March", 4), ("April", 2)):
            sheet = book.add_worksheet(name)
            sheet.write_column(0, 0, ["time", *CLOCK[:rows]])
            sheet.write_column(0, 1, ["rating", *RATINGS[:rows]])
    with pytest.raises(MpmdError, match=r"March \| April"):
        read(path)
    assert [len(read(path, sheet=sheet)[0]) for sheet in ("april", 1)] == [2, 4]


@pytest.mark.parametrize("ids", [["north", "south", "east"], [10, 20, 30]])
def test_a_matrix_of_distances(table, ids):
    a, b, c = map(str, ids)
    places = table("matrix.csv", zone=[b, a, c], **{a: [3, 0, 50], b: [0, 5, 2], c: ["", 50, 0]})
    instance, notes = read(table(time=CLOCK, zone=[a, b, c, a]), places=places)
    assert instance.metric.distances(instance.point[:1], instance.point).tolist() == [[0, 4, 6, 0]]
    assert "1 distances differ" in notes and "1 distances are longer than a detour" in notes


def test_an_id_as_the_origin_and_coordinates_as_the_destination(table):
    places = table("shops.csv", shop=["a", "b"], lat=[50, 50], lon=[10, 10.1])
    log = table(time=CLOCK, shop=["a", "b", "a", "b"], lat=[50, 50, 51, 51], lon=[10] * 4)
    instance, _ = read(log, at="shop", to="lat,lon", places=places)
    found = instance.metric.distances(instance.point[:1], instance.point)[0]
    assert found == pytest.approx([0, 7.147, 111.195, 118.342], abs=0.01)


def test_a_zone_in_two_parts_and_a_graph_with_an_island(table):
    boxes = [
        f'"POLYGON (({x} 900, {x + w} 900, {x + w} 902, {x} 902, {x} 900))"'
        for x, w in ((0, 2), (10, 6), (99, 2))
    ]
    log = table(time=CLOCK, zone=["a", "b", "a", "b"])
    instance, _ = read(log, places=table("zones.csv", zone=["a", "a", "b"], shape=boxes))
    assert instance.metric.distance(0, 1) == pytest.approx(100 - (1 * 2 + 13 * 6) / 8)
    edges = table("edges.csv", source=["a", "x"], target=["b", "y"], length=[5, 1])
    instance, notes = read(table(time=CLOCK, zone=["a", "b", "x", "a"]), graph=edges, penalty=9)
    assert len(instance) == 3 and "skipped 1 row at a place" in notes


def test_a_few_finer_times_do_not_hide_a_coarse_clock(table):
    seconds = sorted([60 * (i // 10) for i in range(200)] + [61, 307, 555, 1_001])
    path = table(time=seconds, rating=range(len(seconds)))
    assert "within its 60 s" in read(path, time="time", at="rating", spread_ties=True)[1]
