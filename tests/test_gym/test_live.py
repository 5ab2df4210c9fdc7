import tracemalloc

import networkx as nx
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpmd_agents
from independent import instances, recheck
from mpmd_baselines import Clearing
from mpmd_gym import Line, Matcher, MpmdError, play, workload

OPEN = [
    "greedy",
    "threshold@r=0.2@alpha=0.5",
    "batch@period=0.07@r=0.2",
    "hemisphere",
    "greedy-dual",
    "pretrained",
]


def drain(matcher):
    found = []
    while (when := matcher.next_poll()) is not None:
        found += matcher.poll(when)
    return found


@pytest.mark.parametrize("name", OPEN)
@pytest.mark.parametrize("kind", ["rating", "globe", "sides and penalty"])
def test_a_log_gives_the_pairs_of_play(name, kind):
    rng, n = np.random.default_rng(0), 1_400 if kind == "globe" else 400
    log = pl.DataFrame(
        {
            "time": 1.7e9 + np.sort(rng.integers(0, 20 * n, n)),
            "rating": rng.integers(0, 40, n) / 8,
            "lat": rng.normal(52, 0.01, n),
            "lon": rng.normal(4, 0.01, n),
            "side": rng.choice([1, -1], n),
        }
    )
    at = ["lat", "lon"] if kind == "globe" else ["rating"]
    penalty = 0.6 if "sides" in kind else None
    source = workload(
        log,
        time="time",
        at=at,
        wait_cost=0.005,
        requests=n,
        penalty=penalty,
        side="side" if penalty else None,
    )
    result = play(mpmd_agents.load(name), source.scored(1, 0).instances[0], "hidden")
    norm = "great-circle" if kind == "globe" else "euclidean"
    matcher = Matcher(
        mpmd_agents.load(name),
        norm=norm,
        wait_cost=0.005,
        signed=bool(penalty),
        penalty=penalty,
    )
    found = []
    for i, row in enumerate(log.iter_rows(named=True)):
        if i % 3 == 0 and i and row["time"] > log["time"][i - 1]:
            found += matcher.poll(row["time"] - 0.5)
        matcher.submit(
            i, [row[column] for column in at], row["time"], row["side"] if penalty else None
        )
    found += drain(matcher)
    assert {(p.first, p.second) for p in found} == {p[:2] for p in result.pairs} | {
        (i, None) for i, _ in result.cleared
    }
    assert [p.time - log["time"][0] for p in found] == pytest.approx(
        [result.left[p.first] / 0.005 for p in found], abs=1e-3
    )


@pytest.mark.parametrize("name", [*OPEN, "tree", "embedded", "stilts"])
@settings(max_examples=40)
@given(instances(), st.randoms())
def test_cancelled_requests_are_never_served_and_the_rest_are(name, instance, random):
    signed = instance.sign is not None
    if signed and name == "stilts":
        return
    matcher = Matcher(
        mpmd_agents.load(name), instance.metric, signed=signed, penalty=instance.penalty
    )
    cancelled = []
    for i, time in enumerate(instance.time):
        matcher.submit(i, instance.point[i], time, instance.sign[i] if signed else None)
        if (victim := random.randrange(2 * i + 2)) in matcher and matcher.cancel(victim, time):
            cancelled.append(victim)
    served = [id for pairing in drain(matcher) for id in pairing[:2] if id is not None]
    left = [i for i in range(len(instance)) if i in matcher]
    assert sorted(served + cancelled + left) == list(range(len(instance)))
    assert (
        not left
        if instance.penalty
        else len(set(instance.sign[left])) <= 1
        if signed
        else len(left) <= 1
    )


def test_an_error_leaves_the_queue_intact():
    matcher = Matcher(mpmd_agents.load("greedy"))
    matcher.submit("a", 1500, 10)
    matcher.submit("b", 1510, 10)
    for mistake, message in [
        (lambda: matcher.submit("a", 1, 99), "already in the queue"),
        (lambda: matcher.cancel("z", 99), "not in the queue"),
        (lambda: matcher.poll(9), "backwards"),
        (lambda: matcher.submit("c", 1, 9), "backwards"),
        (lambda: matcher.submit("c", float("nan"), 99), "finite"),
        (lambda: matcher.submit("c", [1, 2], 99), "2 coordinates"),
        (lambda: matcher.submit("c", 1, 99, sign=1), "signed=True"),
    ]:
        with pytest.raises(MpmdError, match=message):
            mistake()
    assert matcher.poll(10) == [] and matcher.next_poll() == 15 and len(matcher) == 2
    assert matcher.cancel("a", 16) is False
    assert matcher.poll(16) == [("a", "b", 15, 10)] and matcher.next_poll() is None


def test_places_may_be_the_nodes_of_a_graph():
    matcher = Matcher(mpmd_agents.load("tree"), nx.path_graph("xyz"))
    matcher.submit(1, "x", 0)
    matcher.submit(2, "z", 0)
    assert [pairing.distance for pairing in drain(matcher)] == [2]


def test_agents_that_cannot_run_live_are_refused():
    with pytest.raises(MpmdError, match="give the Matcher a metric"):
        Matcher(mpmd_agents.load("tree"))
    with pytest.raises(MpmdError, match="about the future"):
        Matcher(mpmd_agents.load("online-optimum"), Line([0, 1]))


@pytest.mark.parametrize(
    "name", ["threshold@r=0.02@alpha=0.01", "batch@period=1@r=0.02@alpha=0.01", "pretrained"]
)
def test_memory_follows_the_queue(name):
    matcher = Matcher(mpmd_agents.load(name), wait_cost=0.01)
    rng = np.random.default_rng(0)
    held = []
    for i in range(6_000):
        matcher.submit(i, rng.random(), i)
        matcher.poll(i)
        if i == 1_500:
            tracemalloc.start()
        if i in (3_000, 5_999):
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 60_000  # 20 bytes a request would show


def test_a_learned_policy_can_clear_through_two_copies():
    instance = workload("MPMD-Line-v0", points=300, requests=301, penalty=1).sample(0)
    result = play(Clearing(mpmd_agents.load("pretrained")), instance)
    assert recheck(instance, result) and result.cleared and result.pairs
    matcher = Matcher(Clearing(mpmd_agents.load("pretrained")), penalty=1)
    for i, time in enumerate(instance.time):
        matcher.submit(i, instance.metric.position[instance.point[i]], time)
    assert {p[:2] for p in drain(matcher) if p.second} == {p[:2] for p in result.pairs}
