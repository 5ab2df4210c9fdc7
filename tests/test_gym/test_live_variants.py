"""A live queue with limits and groups, and one that is saved and restored."""

import base64
import copy
import itertools
import json
import queue
import random
import sys
import threading
import time
import uuid
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_live import drain

import mpmd_agents
from independent import instances, variants
from mpmd_gym import Agent, Line, Match, Matcher, MpmdError, Wait, play


def matcher_for(name, instance, metric=True):
    variant = instance.variant
    rules = variant.rules() | {"signed": variant.signed, "penalty": variant.penalty}
    metric = instance.metric if metric else None
    return Matcher(
        mpmd_agents.load(name), metric, patience=variant.patience, wait_cost_at=1, **rules
    )


def submit(matcher, instance, i, place=None):
    sign, patience = (
        None if each is None else each[i] for each in (instance.sign, instance.patience)
    )
    matcher.submit(
        i, instance.point[i] if place is None else place, instance.time[i], sign, patience
    )


@pytest.mark.parametrize("name", ["greedy", "threshold@r=0.2@widen=longer", "tree"])
@given(variants(sizes=(2, 2, 3, 4)))
def test_it_serves_and_times_out_as_play_does(name, drawn):
    instance = drawn.changed(time=drawn.time - drawn.time[0])
    matcher, result = matcher_for(name, instance), play(mpmd_agents.load(name), instance)
    for i in range(len(instance)):
        submit(matcher, instance, i)
    found = drain(matcher)
    assert {each.ids for each in found if len(each.ids) > 1} == {
        members for members, _ in result.groups
    }
    assert sorted((each.first, each.time) for each in found if each.timed_out) == result.abandoned
    assert sum(len(each.ids) for each in found) == len(instance) and not len(matcher)


def test_a_maximum_wait_counts_seconds_and_its_last_instant():
    matcher = Matcher(
        mpmd_agents.load("threshold@cap=10"), wait_cost=0.007, penalty=100, max_wait=30
    )
    matcher.submit("a", 1500, 1_700_000_000)
    matcher.submit("b", 1900, 1_700_000_013)
    matcher.submit("c", 2500, 1_700_000_013, patience=5)
    matcher.submit("d", 1905, 1_700_000_043)
    assert [
        (each.ids, each.time % 100, each.timed_out) for each in matcher.poll(1_700_000_043)
    ] == [
        (("c",), 18, True),
        (("a",), 30, True),
        (("b", "d"), 43, False),
    ]


def test_a_group_on_a_line_comes_with_its_teams():
    matcher = Matcher(mpmd_agents.load("immediate"), group=4)
    for name, rating in zip("abcd", (1000, 1300, 1350, 1700), strict=True):
        matcher.submit(name, rating, 0)
    assert matcher.poll(0) == [(tuple("abcd"), 0, 700, (("a", "d"), ("b", "c")))]


def test_bad_limits_leave_the_queue_intact():
    with pytest.raises(MpmdError, match="give penalty too"):
        Matcher(mpmd_agents.load("greedy"), max_wait=30)
    with pytest.raises(MpmdError, match="give wait_cost_at"):
        Matcher(mpmd_agents.load("greedy"), delay_power=2)
    matcher = Matcher(mpmd_agents.load("greedy"), penalty=1)
    with pytest.raises(MpmdError, match="patience must be 0 or more"):
        matcher.submit("a", 0, 0, patience=-1)
    assert not len(matcher) and matcher.next_poll() is None


def through_a_restart(name, instance, cut, folder):
    """What a Matcher reports if it runs on, and if it is saved and restored after some requests."""
    is_open = isinstance(instance.metric, Line) and not mpmd_agents.load(name).needs_all_points
    reports = []
    for restarts in (False, True):
        matcher = matcher_for(name, instance, not is_open)
        for i in range(len(instance)):
            if restarts and i == cut % len(instance):
                matcher.save(folder / "queue.json")
                matcher = Matcher.load(
                    folder / "queue.json",
                    mpmd_agents.load(name),
                    None if is_open else instance.metric,
                )
            submit(
                matcher,
                instance,
                i,
                instance.metric.position[instance.point[i]] if is_open else None,
            )
            if i % 5 == 4 and i - 2 in matcher:
                matcher.cancel(i - 2)
        reports.append([(each, each.timed_out) for each in drain(matcher)])
    return reports


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["batch@r=0.3", "greedy-dual", "embedded", "stilts", "worth", "pretrained", "guarded"]
)
@settings(max_examples=20)
@given(instances(signed=False), st.integers(0, 23))
def test_a_restored_matcher_makes_the_same_pairs(tmp_path, name, instance, cut):
    plain, restarted = through_a_restart(name, instance, cut, tmp_path)
    assert plain == restarted


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["greedy", "threshold@r=0.1", "tree"])
@settings(max_examples=30)
@given(variants(sizes=(2, 4)), st.integers(0, 23))
def test_so_does_one_with_limits_or_groups(tmp_path, name, instance, cut):
    plain, restarted = through_a_restart(name, instance, cut, tmp_path)
    assert plain == restarted


class Gambler(Agent):
    def reset(self, problem):
        super().reset(problem)
        self.random, self.lock = random.Random(), threading.Lock()

    def act(self, view):
        waiting = list(view.pending.values())
        return Match(*self.random.sample(waiting, 2)) if len(waiting) > 5 else Wait()


def test_a_users_agent_keeps_its_state_and_what_cannot_be_saved_is_named(tmp_path):
    first, ids = Matcher(Gambler(), nx.path_graph("xyz")), [uuid.uuid4(), ("eu", 1), "a", 2.5, 7]
    for id in ids:
        first.submit(id, "y", 0)
    with pytest.warns(UserWarning, match="lock cannot be saved"):
        first.save(tmp_path / "queue.json")
    with pytest.raises(MpmdError, match="a metric that is not given here"):
        Matcher.load(tmp_path / "queue.json", Gambler())
    second = Matcher.load(tmp_path / "queue.json", Gambler(), nx.path_graph("xyz"))
    for matcher in (first, second):
        for i in range(10, 40):
            matcher.submit(i, "x", i)
    assert first.poll(40) == second.poll(40)


def test_a_queue_from_another_release_or_agent_is_kept():
    path = Path(__file__).parents[1] / "stored/2/matcher.json"
    with pytest.warns(UserWarning, match="its queue is kept"):
        matcher = Matcher.load(path, mpmd_agents.load("greedy"))
    assert [(each.ids, each.time) for each in drain(matcher)] == [
        (("a", "b"), 5),
        (("e",), 50),
        (("c", ("eu", 4)), 65),
    ]


def test_a_damaged_or_hostile_file_is_refused_and_runs_nothing(tmp_path):
    path, matcher = tmp_path / "queue.json", Matcher(mpmd_agents.load("greedy"))
    matcher.submit("a", np.float32(1), 0)
    matcher.save(path)
    good = json.loads(path.read_text())
    state, agent, *rest = json.loads(zlib.decompress(base64.b64decode(good["memory"])))
    foreign = [
        ["object", "argparse", "Namespace"],
        ["record", "os", "stat_result"],
        ["object", "mpmd_gym.agent", "np"],
    ]
    changed = (json.dumps([state, agent | {"extra": each}, *rest]).encode() for each in foreign)
    memories = [base64.b64encode(zlib.compress(each)).decode() for each in changed]
    for change in [
        *({"memory": each} for each in [*memories, good["memory"][:-20]]),
        {"waiting": [3]},
        {"ready": [[]]},
    ]:
        path.write_text(json.dumps(good | change))
        with pytest.raises(MpmdError, match="is damaged"):
            Matcher.load(path, mpmd_agents.load("greedy"))
    matcher.submit(object(), 2, 0)
    with pytest.raises(MpmdError, match="an id that is a object cannot be saved"):
        matcher.save(path)


def restarted(matcher, folder, agent="greedy", **edits):
    matcher.save(path := folder / "queue.json")
    saved = json.loads(path.read_text())
    path.write_text(json.dumps(saved | {"arguments": saved["arguments"] | edits}))
    return Matcher.load(path, mpmd_agents.load(agent) if isinstance(agent, str) else agent)


def test_an_id_stays_reserved_across_a_restart_until_it_is_polled(tmp_path):
    matcher = Matcher(mpmd_agents.load("greedy"))
    for now, id in enumerate("abc"):
        matcher.submit(id, 0, now)
    matcher = restarted(matcher, tmp_path)
    with pytest.raises(MpmdError, match="already in the queue, or reserved"):
        matcher.submit("a", 0, 3)
    assert matcher.cancel("b") is False and matcher.poll(3) == [("a", "b", 1, 0)]


@pytest.mark.filterwarnings("ignore:this Matcher was saved")
@pytest.mark.parametrize("agent", ["greedy", "threshold@alpha=0.01"])
def test_an_endless_patience_outlasts_a_restart(tmp_path, agent):
    matcher = Matcher(mpmd_agents.load("greedy"), penalty=300, patience=30)
    matcher.submit("keen", 1500, 0, patience=np.inf)
    matcher.submit("other", 2400, 60)
    matcher = restarted(matcher, tmp_path, agent)
    matcher.submit("late", 1500, 61)
    assert [each.ids for each in matcher.poll(1e3)] == [("keen", "late"), ("other",)]


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"max_wait": 15}, [(("a",), 15), (("b",), 25), (("c",), 35)]),
        ({"max_wait": 60}, [(("a",), 60), (("b",), 70), (("c",), 80)]),
        ({"wait_cost": 2}, [(("a", "b"), 55), (("c",), 140)]),
        ({"max_distance": 5}, [(("a",), 120), (("b",), 130), (("c",), 140)]),
    ],
)
def test_edited_arguments_apply_to_those_who_wait(tmp_path, edits, expected):
    matcher = Matcher(mpmd_agents.load("greedy"), penalty=3_000, max_wait=120)
    for i, (id, place) in enumerate({"a": 0, "b": 200, "c": 1_000}.items()):
        matcher.submit(id, place, 10 * i)
    matcher.poll(31)
    with pytest.warns(UserWarning, match="its file was edited"):
        matcher = restarted(matcher, tmp_path, **edits)
    assert [(each.ids, each.time) for each in drain(matcher)] == expected and not len(matcher)


@pytest.mark.filterwarnings("ignore:this Matcher was saved")
@pytest.mark.parametrize("name", ["greedy", "batch", "worth", "pretrained", "immediate"])
@settings(max_examples=15)
@given(variants(sizes=(2, 2, 3)), st.integers(1, 24), st.sampled_from([None, 0.1]))
def test_after_a_load_with_any_agent_everyone_is_reported(tmp_path, name, instance, cut, max_wait):
    matcher = matcher_for("threshold@alpha=0.1", instance, isinstance(instance.metric, Line))
    is_open = not isinstance(instance.metric, Line)
    for i in range(len(instance) + 1):
        if i == min(cut, len(instance)):
            matcher.save(path := tmp_path / "queue.json")
            saved = json.loads(path.read_text())
            saved["arguments"] |= {"max_wait": max_wait} if instance.penalty else {}
            path.write_text(json.dumps(saved))
            metric = None if is_open else instance.metric
            matcher = Matcher.load(path, mpmd_agents.load(name), metric)
        if i < len(instance):
            submit(matcher, instance, i)
    assert sorted(id for each in drain(matcher) for id in each.ids) == list(range(len(instance)))


class Forgetful(Agent):
    """Keeps its requests in something that cannot be saved."""

    def reset(self, problem):
        super().reset(problem)
        self.line = queue.SimpleQueue()

    def act(self, view):
        for request in view.arrived:
            self.line.put(request)
        return Match(self.line.get(), self.line.get()) if self.line.qsize() > 1 else Wait()


def test_an_agent_whose_memory_cannot_be_saved_is_told_of_everyone_again(tmp_path):
    matcher = Matcher(Forgetful())
    matcher.submit("a", 0, 0)
    matcher.poll(1)
    with pytest.warns(UserWarning, match="afresh|its queue is kept"):
        matcher = restarted(matcher, tmp_path, Forgetful())
    matcher.submit("b", 3, 2)
    assert matcher.poll(2) == [("a", "b", 2, 3)]


@pytest.mark.parametrize("name", ["greedy", "pretrained"])
def test_threads_may_share_a_matcher(name, tmp_path):
    matcher, clock, gone = Matcher(mpmd_agents.load(name), penalty=50), itertools.count(), []

    def client(own):
        for i in range(150):
            now = next(clock)
            time.sleep(0)  # others read the clock later, and get their turns sooner
            matcher.submit((own, i), (37 * i + own) % 100, now)
            gone.extend([id for each in matcher.poll(next(clock)) for id in each.ids])
            if i % 50 == 0:
                matcher.save(tmp_path / "queue.json")

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(client, range(4)))
    finally:
        sys.setswitchinterval(interval)
    gone += [id for each in drain(copy.deepcopy(matcher)) for id in each.ids]
    assert sorted(gone) == list(itertools.product(range(4), range(150)))
