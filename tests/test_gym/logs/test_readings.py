"""A log is read right, or gets a question whose flags read it right. What was read is shown."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from made_up_logs import made_up, mistake, outcomes

import mpmd_agents
from mpmd_gym import MpmdError, workload
from mpmd_gym.logs.deciding import Question, Reading, decide

PARIS = ZoneInfo("Europe/Paris")
SPRING = datetime(2025, 3, 30, 1, tzinfo=UTC)
AUTUMN = datetime(2025, 10, 26, 1, tzinfo=UTC)
REPORTED = {  # the flags of each file among the reported faults, and its optimum
    "exit_clock": (
        {"time": "entered", "at": "skill", "patience": "queue_exit", "gave_up": "result=hung up"}
        | {"penalty": 100, "wait_cost": 0.1},
        534.5,
    ),
    "minutes_waited": (
        {"time": "joined", "at": "rating", "patience": "minutes_willing"}
        | {"penalty": 300, "wait_cost": 1},
        1_217,
    ),
    "date_and_clock": ({"time": "Time", "wait_cost": 0.01}, 4_611.84),
    "lines_then_days": ({"time": "clock", "at": "level", "wait_cost": 0.01}, 317.2),
    "one_late_booking": (
        {"time": "pickup", "at": "km", "notice_at": "booked", "wait_cost": 0.01},
        53.29,
    ),
    "tuple_place": ({"at": "pickup", "norm": "euclidean", "wait_cost": 0.01}, 23.937),
    "day_of_month": ({"time": "Day of Month,Clock", "wait_cost": 0.001}, 215.034),
    "microdegrees": ({"norm": "degrees-e6", "wait_cost": 0.005}, 15.356),
}


def read(columns, **options):
    return workload(pl.DataFrame(columns), **{"wait_cost": 1} | options)


def around(change, minutes, zone=PARIS):
    return [(change + timedelta(minutes=each)).astimezone(zone) for each in minutes]


def wall_clock(moments):
    return [each.strftime("%Y-%m-%d %H:%M:%S") for each in moments]


def test_made_up_logs_are_read_right_or_asked_about(tmp_path):
    found = outcomes(range(60), tmp_path)
    assert {seed: what for seed, what in found.items() if what not in ("right", "asked")} == {}
    assert list(found.values()).count("asked") < len(found) / 5


def test_a_misread_made_up_log_would_be_noticed(tmp_path):
    log = next(each for each in map(made_up, range(99)) if each.form == "offset" and each.beside)
    log.write(tmp_path / "log.csv")
    found = workload(tmp_path / "log.csv", **log.options | {"time": log.time})
    assert mistake(log, found) is None
    log.lengths = [60 * each for each in log.lengths]
    assert " for " in mistake(log, found)
    log.moments[3] += timedelta(hours=1)
    assert mistake(log, found) == "arrivals are off by up to 3600.0 s"


@pytest.mark.parametrize("name", REPORTED)
def test_a_reported_file_has_its_true_optimum(shared, name):
    options, optimum = REPORTED[name]
    found = mpmd_agents.compare(shared / f"faults/files/{name}.csv", "greedy", jobs=1, **options)
    assert found.mean("optimum") == pytest.approx(optimum, abs=1e-3)


def test_only_one_sensible_reading_is_taken():
    seconds, minutes, days = (Reading(x, {"time_unit": unit}) for x, unit in enumerate("smd"))
    absurd = Reading(3, {"time_unit": "h"}, "it would last for years")
    assert decide("which?", [absurd, minutes]) == 1
    assert decide("which?", [seconds, days], same=lambda a, b: a % 2 == b % 2) == 0
    with pytest.raises(Question, match=r"which\? \(0 s; or 1 s\); say which") as asked:
        decide("which?", [seconds, absurd, minutes], "{} s".format)
    assert asked.value.answers == [{"time_unit": "s"}, {"time_unit": "m"}]
    with pytest.raises(Question, match="it would last for years"):
        decide("which?", [absurd])


@pytest.mark.parametrize(
    ("columns", "options", "remedy"),
    [
        ({"id": [1, 2, 3], "idle_time": [0] * 3, "x": [5, 6, 9]}, {}, "choose with time"),
        ({"time": [1, 2, 3], "stop": ["Quay", "Mill", "Fort"]}, {"at": "stop"}, "places"),
        (
            {"time": [1, 2], "lat": [52_370_216, 52_380_001], "lon": [4_895_168, 4_901_007]},
            {},
            "degrees-e6",
        ),
    ],
)
def test_a_refusal_names_its_remedy(columns, options, remedy):
    with pytest.raises(MpmdError, match=remedy):
        read(columns, **options)


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("zone", ["Europe/Paris", "europe/paris"])
def test_every_column_is_right_across_a_change_of_the_clocks(change, zone):
    minutes = np.arange(-100, 100, 2.5)
    columns = {
        name: wall_clock(around(change, minutes + shift))
        for name, shift in {"time": 0, "left": 3, "booked": -4}.items()
    }
    options = {"time": "time", "patience": "left", "notice_at": "booked", "penalty": 9}
    rows = read(columns | {"rating": minutes}, time_zone=zone, **options).rows
    assert np.diff(rows.seconds).tolist() == [150] * 79
    assert set(rows.patience) == {180} and set(rows.issued) == {-240}


@pytest.mark.parametrize(("usual", "expected"), [(1, 0), (55, 3_540)])
def test_a_skewed_row_in_the_repeated_hour_is_not_an_hours_wait(usual, expected):
    minutes = np.arange(-200, 200, 5.0)
    waits = np.where(minutes == -30, -1, usual)
    columns = {"time": minutes, "left": minutes + waits}
    columns = {name: wall_clock(around(AUTUMN, each)) for name, each in columns.items()}
    log = read(columns | {"x": minutes}, time="time", patience="left", penalty=9, time_zone="CET")
    assert log.rows.patience[minutes == -30] == expected


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
def test_a_change_of_the_clocks_with_no_zone_is_a_question(change):
    columns = {"time": wall_clock(around(change, range(-150, 150, 3))), "rating": range(100)}
    with pytest.raises(Question, match="change of the clocks") as asked:
        read(columns)
    assert {"time_zone": "Europe/Paris"} in asked.value.answers


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_date_in_doubt_is_asked_about_if_the_clocks_may_change_on_it(zone):
    change = datetime(2024, 11, 3, 6, tzinfo=UTC)
    moments = around(change, range(-100, 150, 2), ZoneInfo("America/New_York"))
    columns = {"date": "03/11/2024", "time": [x.strftime("%T") for x in moments], "x": range(125)}
    with pytest.raises(Question, match="cannot be told apart"):
        read(columns, time_zone=zone)
    assert set(np.diff(read(columns, time_zone="America/New_York", dates="dmy").rows.seconds)) == {
        120
    }


def test_rows_that_are_said_to_be_in_order_begin_a_day_at_each_fall():
    columns = {"clock": ["09:00", "14:12", "13:19", "16:40", "09:30"], "x": range(5)}
    assert (read(columns, time="clock:in-order").rows.seconds // 86_400).tolist() == [0, 0, 1, 1, 2]


def test_a_date_with_dots_is_no_number():
    columns = {"date": ["20.05.2025", "22.05.2025"], "clock": ["10:00", "10:01"], "x": [1, 2]}
    assert np.diff(read(columns, time="clock").rows.seconds).tolist() == [2 * 86_400 + 60]


def test_tables_with_a_zone_are_read_alike():
    columns = {"time": around(SPRING, range(-60, 60)), "rating": list(range(120))}
    for frame in (pl.DataFrame(columns), pd.DataFrame(columns)):
        log = workload(frame, wait_cost=1, since="2025-03-30T03:30:00+02:00")
        assert len(log) == 30 and log.moment(0) == SPRING.timestamp() + 1_800


@pytest.mark.parametrize(("zone", "ahead"), [("+01:00", 3_600), ("-0330", -12_600), ("utc", 0)])
def test_a_zone_may_be_an_offset(zone, ahead):
    log = read({"time": ["1990-01-01 12:00", "1990-01-01 12:01"], "x": [1, 2]}, time_zone=zone)
    assert log.moment(0) == datetime(1990, 1, 1, 12, tzinfo=UTC).timestamp() - ahead


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([10.5 + 7 * i for i in range(40)], {}),
        ([3 * i for i in range(40)], {"time_unit": "min"}),
        ([1_750_000_000_250 + 9_000 * i for i in range(40)], {}),
        ([f"{(22 + i // 10) % 24}:{i % 10 * 6:02}:00" for i in range(40)], {}),
        (wall_clock(around(AUTUMN, range(-100, 100, 5))), {"time_zone": "Europe/Paris"}),
        ([f"03/04/2025 10:{i:02}" for i in range(40)], {"dates": "dmy"}),
        (
            [f"{i:02}h10 2025|04|03" for i in range(24)],
            {"time": "time", "time_format": "%Hh%M %Y|%m|%d"},
        ),
    ],
)
def test_a_printed_time_can_be_pasted_back(times, options):
    columns = {"time": times, "rating": range(len(times))}
    log = read(columns, **options)
    for row in (3, 12, 21):
        shown = log.clock.show(log.rows.seconds[row])
        assert len(read(columns, since=shown, **options)) == len(times) - row


def test_what_was_read_comes_first_everywhere(mpmd, tmp_path, blank_pictures):
    rows = [
        f"2025-05-01 10:{2 * i:02}:00,{1_500 + 10 * i},{'rider' if i % 3 else 'driver'},{i + 1}\n"
        for i in range(9)
    ]
    (tmp_path / "log.csv").write_text("time,rating,role,patience_min\n" + "".join(rows) + "?,,,\n")
    words = ["compare", "log.csv", "--at", "rating", "--side", "role", "--agents", "greedy"]
    words += ["--patience", "patience_min", "--penalty", 70, "--wait-cost", 0.25]
    printed = mpmd(*words, "--report", "report.html").out
    report = (tmp_path / "report.html").read_text()
    facts = ["9 of 10", "16 min, from 2025-05-01 10:00:00", "2 min", "rating from 1,500 to 1,580"]
    for fact in [*facts, "3 driver and 6 rider", "5 min"]:
        assert printed.index(fact) < printed.index("greedy")
        assert report.index(fact) < report.index("Ranking")
    for price in ("0.25 (rating) for each second", "70 (rating) for each request"):
        assert report.index(price) < report.index("Ranking")
    assert "<dt>cleared</dt>" in report
    shown = json.loads(mpmd(*words, "--json").out)["read"]
    assert shown["rows"] == {"used": 9, "in_file": 10} and shown["span"]["seconds"] == 960
    assert shown["usual_gap"]["seconds"] == 120 and shown["usual_patience"]["seconds"] == 300
    assert shown["sides"] == {"driver": 3, "rider": 6} and shown["places"]["across"] == 80
