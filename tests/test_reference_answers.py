"""Exact answers and real logs, from beside the checkout."""

import json

import pytest

import mpmd_baselines
from mpmd_gym import Instance, check, optimum, play

TAXI = ["--time", "tpep_pickup_datetime", "--wait-cost", 0.005, "--requests", 500]


def test_every_case(shared):
    cases = [json.loads(line) for line in (shared / "cases.jsonl").read_text().splitlines()]
    assert len(cases) == 64
    for case in cases:
        instance, expected = Instance.from_dict(case["instance"]), case["expected"]
        assert optimum(instance).cost == pytest.approx(expected["optimum"], abs=1e-6), case["name"]
        for end in ("hidden", "settle"):
            for name, costs in expected.get(end, {}).items():
                result = play(mpmd_baselines.make(name), instance, end)
                found = {"connection": result.connection, "delay": result.delay}
                assert found == pytest.approx(costs, abs=1e-6), (case["name"], end, name)


@pytest.mark.parametrize(
    ("file", "flags", "usable", "skipped", "best"),
    [
        (
            "lichess_2013-01.csv",
            ["--time", "time", "--at", "rating", "--wait-cost", 1],
            3_951,
            2,
            73_562,
        ),
        ("lichess_2013-01.csv", ["--wait-cost", 1, "--requests", 3_950], 3_951, 2, 249_058),
        (
            "tlc_yellow_2015-01-15_tzoffset.csv",
            [*TAXI, "--at", "pickup_longitude,pickup_latitude"],
            9_999,
            0,
            372.955488,
        ),
        (
            "tlc_yellow_2021-01-01_zones.csv",
            [*TAXI, "--at", "PULocationID", "--places", "tlc_zone_centroids.csv"],
            22_532,
            261,
            330.489997,
        ),
    ],
)
def test_known_optima(shared, mpmd, monkeypatch, file, flags, usable, skipped, best):
    monkeypatch.chdir(shared / "data")
    found = mpmd.json("compare", file, *flags, "--episodes", 1, "--agents", "tree,greedy")
    assert found["optimum"] == pytest.approx(best, abs=1e-6)
    assert found["skipped_rows"] == skipped
    assert any(note.startswith(f"{usable:,} usable rows") for note in found["notes"])


def test_pgn_equals_its_table(shared, mpmd, tmp_path):
    rows = (shared / "data/lichess_2013-01.csv").read_text().splitlines()[:301]
    (tmp_path / "head.csv").write_text("\n".join(rows))
    table, games = (
        mpmd.json("compare", file, "--wait-cost", 1, "--agents", "greedy")
        for file in ("head.csv", shared / "data/lichess_2013-01_head.pgn")
    )
    assert (games["optimum"], games["agents"]) == (table["optimum"], table["agents"])


def test_synthetic_arrivals_on_streets(shared, mpmd):
    found = mpmd.json(
        "compare", shared / "data/Nootdorp.graphml", "--episodes", 2, "--agents", "tree,pretrained"
    )
    assert (
        found["optimum"] < found["agents"]["pretrained"]["cost"] < found["agents"]["tree"]["cost"]
    )


ZONES = "zones.csv --wait-cost 0.05 --places"
STREETS = "zones.csv --wait-cost 5 --graph"


@pytest.mark.parametrize(
    ("words", "best"),
    [
        *(
            (f"{name} --wait-cost 1", 305)
            for name in ("ticks.csv", "midnight.csv", "array.json", "one_csv.zip", "zone_name.csv")
        ),
        ("modes.csv --wait-cost 1 --where mode!=bot", 535),
        *((f"{name} --wait-cost 0.05", 32.0557) for name in ("west.csv", "wkt_point.csv")),
        *(
            (f"{ZONES} {name}", 32.0557)
            for name in ("clean_places.csv", "places_wkt.csv", "places.geojson")
        ),
        (f"{ZONES} places_xy.csv --norm great-circle", 32.0557),
        *(
            (f"{STREETS} {name}", 2_700)
            for name in ("clean_edges.csv", "edges_id_first.csv", "edges_key.csv", "net.tntp")
        ),
    ],
)
def test_inputs_that_were_misread(shared, mpmd, monkeypatch, words, best):
    monkeypatch.chdir(shared / "inputs")
    found = mpmd.json("compare", *words.split(), "--agents", "greedy")
    assert found["optimum"] == pytest.approx(best, abs=1e-4)


def test_every_variant_case(shared):
    cases = [json.loads(line) for line in (shared / "variant_cases.jsonl").read_text().splitlines()]
    assert len(cases) == 80
    for case in cases:
        instance = Instance.from_dict(case["instance"])
        best = optimum(instance)
        assert best.exact, case["name"]
        assert check(instance, best) == pytest.approx(case["expected"]["optimum"]), case["name"]


def test_trips_by_zone_and_groups_of_players(shared, mpmd, monkeypatch):
    monkeypatch.chdir(shared / "data")
    ends = ["--at", "PULocationID", "--to", "DOLocationID", "--places", "tlc_zone_centroids.csv"]
    one = ["--episodes", 1, "--agents", "greedy"]
    taxi = mpmd.json("compare", "tlc_yellow_2021-01-01_zones.csv", *TAXI, *ends, *one)
    assert (
        0
        < taxi["agents"]["greedy"]["trips"]["saved"]
        < taxi["agents"]["greedy"]["trips"]["driven_alone"] / 2
    )
    low, high = mpmd.json("compare", "lichess_2013-01.csv", "--wait-cost", 1, "--group", 4, *one)[
        "optimum_bracket"
    ]
    assert low <= high < 1.07 * low
