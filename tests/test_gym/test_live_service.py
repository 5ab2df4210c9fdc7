"""What a real service does to a live queue: restarts, clocks that step, and threads."""

import json
import threading
import warnings

import numpy as np
import polars as pl
import pytest
from test_live import drain

import mpmd_agents
import mpmd_gym
from mpmd_agents import load
from mpmd_agents.evaluation.lineup import applicable
from mpmd_gym import Instance, Line, Matcher, MpmdError

PLACES = Line([0, 40, 100, 130, 900, 2_000])
CAN_RUN_LIVE = [
    name
    for name in applicable(Instance(PLACES, [0, 1], [0, 1], period=60), "hidden")
    if not load(name).informed
]


@pytest.mark.parametrize("name", CAN_RUN_LIVE)
def test_no_match_is_dated_within_the_downtime(name, tmp_path):
    matcher = Matcher(load(name), PLACES, period=60)
    for id in range(4):
        matcher.submit(id, id, time=id)
    matcher.save(tmp_path / "queue.json")
    waiting = {ticket.id for ticket in matcher.waiting()}
    resumed = Matcher.load(tmp_path / "queue.json", load(name), PLACES, time=3_600)
    found = [each for each in drain(resumed) if waiting.issuperset(each.ids)]
    assert waiting and {id for each in found for id in each.ids} == waiting
    assert min(each.time for each in found) >= 3_600


def test_whoever_ran_out_of_time_in_the_downtime_is_reported(tmp_path):
    matcher = Matcher(load("greedy"), penalty=1e5, max_wait=5_000, patience=True)
    for id, patience in {"brief": 90, "hasty": 60, "calm": None, "serene": None}.items():
        matcher.submit(id, 100 * len(matcher), time=0, patience=patience)
    matcher.save(tmp_path / "queue.json")

    def after(downtime):
        resumed = Matcher.load(tmp_path / "queue.json", load("greedy"), time=downtime)
        return [(each.ids, each.time, each.timed_out) for each in resumed.poll(downtime)]

    quitters = [(("hasty",), 60, True), (("brief",), 90, True)]
    assert after(3_600) == [*quitters, (("calm", "serene"), 3_600, False)]
    assert after(6_000) == [*quitters, (("calm",), 5_000, True), (("serene",), 5_000, True)]
    with pytest.raises(MpmdError, match="ran backwards"):
        after(-60)


def test_a_small_step_back_of_the_clock_is_no_error_and_a_large_one_is():
    matcher = Matcher(load("greedy"))
    matcher.submit("a", 5, time=1_000)
    matcher.submit("b", 5, time=999.98)
    assert matcher.poll(999.99) == [("a", "b", 1_000, 0)]
    with pytest.raises(MpmdError, match="clock"):
        matcher.submit("c", 5, time=990)
    assert len(matcher) == 0


def test_waiting_lists_the_queue_as_it_was_given():
    matcher = Matcher(load("greedy"), norm="manhattan", signed=True, penalty=1e4, patience=True)
    matcher.submit("ann", (0, 0), time=1, sign=1, patience=500)
    matcher.submit("bo", (300, 5), time=2, sign=-1)
    matcher.submit("cy", (900, 9), time=3, sign=1)
    matcher.cancel("bo")
    found = [(x.id, tuple(x.place), x.time, x.sign, x.patience) for x in matcher.waiting()]
    assert found == [("ann", (0, 0), 1, 1, 500), ("cy", (900, 9), 3, 1, None)]


def test_degrees_that_are_taken_for_lengths_get_one_warning():
    def warned(places, **arguments):
        matcher = Matcher(load("greedy"), **arguments)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for id, place in enumerate(places):
                matcher.submit(id, place, time=0)
        return [str(each.message) for each in caught]

    berlin = [(52.52, 13.405), (52.49, 13.391), (52.5, 13.42)]
    (message,) = warned(berlin)
    assert "great-circle" in message
    assert warned(berlin, norm="euclidean") == warned([(3, 4), (10, 20)]) == []


def test_next_poll_answers_on_a_clock_that_starts_below_zero():
    for start in (-0.3, -1e9, -7):
        matcher = Matcher(load("greedy"), wait_cost=0.1)
        matcher.submit("a", 0, time=start)
        matcher.submit("b", -0.2 * start, time=start)
        found = []
        asker = threading.Thread(target=lambda m=matcher, f=found: f.extend(drain(m)), daemon=True)
        asker.start()
        asker.join(60)
        assert [each.time for each in found] == [pytest.approx(0, abs=1e-6)]


def test_a_notice_may_be_overtaken_by_another_thread():
    matcher = Matcher(load("planner"))
    other = threading.Thread(target=matcher.poll, args=[100])
    other.start()
    other.join()
    matcher.expect("a", 5, due=50, time=40)
    matcher.submit("a", 5, time=100)
    assert "a" in matcher


def test_cancel_has_one_rule_before_and_after_notices_and_restarts(tmp_path):
    matcher = Matcher(load("planner"))
    with pytest.raises(MpmdError, match="not in the queue"):
        matcher.cancel("typo")
    matcher.expect("lapses", 1, due=10, time=0)
    matcher.expect("open", 1, due=900, time=0)
    matcher.poll(100)
    matcher.save(tmp_path / "queue.json")
    assert json.loads((tmp_path / "queue.json").read_text())["format"] == 3
    for each in (matcher, Matcher.load(tmp_path / "queue.json", load("planner"))):
        assert each.cancel("open") is True and each.cancel("lapses") is False
        with pytest.raises(MpmdError, match="not in the queue"):
            each.cancel("typo")


@pytest.mark.parametrize(
    ("agents", "options"),
    [
        ("greedy,pretrained", {"at": "rating"}),
        ("threshold", {"at": "lat,lon", "max_wait": 90, "max_distance": 1.5, "penalty": 2}),
        ("worth", {"at": "rating", "side": "role", "patience": "patience", "penalty": 3}),
        ("batch", {"at": "rating", "delay_power": 2, "wait_cost_at": 30, "group": 3}),
    ],
)
def test_the_printed_call_makes_the_pairs_of_a_replay_with_a_hidden_end(agents, options, tmp_path):
    rng = np.random.default_rng(1)
    rows = 300
    log = pl.DataFrame(
        {
            "time": 1_750_000_000 + np.cumsum(rng.integers(1, 20, rows)),
            "rating": rng.integers(0, 400, rows) / 64,
            "lat": rng.normal(52, 0.01, rows),
            "lon": rng.normal(4, 0.01, rows),
            "role": rng.choice(["driver", "rider"], rows),
            "patience": rng.integers(20, 200, rows),
        }
    )
    log.write_csv(tmp_path / "log.csv")
    options = options | {"time": "time", "wait_cost": 1 / 64, "requests": 120, "end": "hidden"}
    found = mpmd_agents.compare(tmp_path / "log.csv", agents, tune_on=100, jobs=1, **options)
    code = found.to_dict()["matcher"]
    assert code in str(found)
    matcher = eval(code, {"Matcher": Matcher, "mpmd_agents": mpmd_agents, "mpmd_gym": mpmd_gym})

    best = found.results[found.ranking()[0]][0]
    first = int(found.episodes.request_name(0, 0)) - 2
    for id, row in enumerate(log.slice(first, len(best.left)).iter_rows(named=True)):
        place = row["rating"] if options["at"] == "rating" else (row["lat"], row["lon"])
        sign = {"driver": -1, "rider": 1}[row["role"]] if "side" in options else None
        matcher.submit(id, place, row["time"], sign, row.get(options.get("patience")))
    live = {frozenset(each.ids) for each in drain(matcher) if len(each.ids) > 1}
    assert len(live) > 20 and live == set(map(frozenset, best.members.tolist()))
