import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpmd_agents
from independent import ENDS, instances, recheck
from mpmd_baselines import Guard, make
from mpmd_gym import (
    Agent,
    AgentError,
    Clear,
    Instance,
    Line,
    Match,
    Matcher,
    MpmdError,
    Wait,
    play,
    workload,
)


def pairs(view):
    return [(u, v) for u, v in itertools.combinations(view.pending.values(), 2) if u.fits(v)]


class Never(Agent):
    def act(self, view):
        return Wait()


class Farthest(Agent):
    def act(self, view):
        found = max(pairs(view), key=lambda pair: self.distance(*pair), default=None)
        return Match(*found) if found else Wait()


class Random(Agent):
    def act(self, view):
        rng = self.problem.rng
        moves = [
            Wait(),
            Wait(view.now + rng.exponential(0.3)),
            *(Match(*p) for p in pairs(view)[:3]),
        ]
        moves += [Clear(u) for u in view.pending.values() if self.problem.penalty][:1]
        return moves[rng.integers(len(moves))]


LIMITS = st.sampled_from([(1, 0), (1, 0.7), (1.25, 0), (2, 0), (3, 2)])


@pytest.mark.parametrize("hostile", [Never, Farthest, Random])
@settings(max_examples=150)
@given(instances(), ENDS, LIMITS, st.sampled_from(["tree", "greedy", "worth"]), st.integers(0, 9))
def test_no_agent_takes_the_guard_past_its_bound(hostile, instance, end, limits, fallback, seed):
    guarded = recheck(
        instance, play(Guard(hostile(), make(fallback), *limits), instance, end, seed)
    )
    assert guarded <= limits[0] * play(make(fallback), instance, end, seed).cost + limits[1] + 1e-9


@given(instances(penalties=False), ENDS)
def test_with_room_to_spare_it_plays_as_its_agent(instance, end):
    guard = Guard(make("immediate"), make("tree"), allowance=1e6)
    assert play(guard, instance, end).cost == pytest.approx(
        play(make("immediate"), instance, end).cost
    )


def test_a_worked_example():
    """`tree` would match at time 2, for a cost of 5. The guard lets the slack build up first."""
    instance = Instance(Line([0, 1]), [0, 1], [0, 0])
    hasty, idle = Guard(make("immediate"), make("tree")), Guard(Never(), make("tree"))
    assert play(hasty, instance).left == pytest.approx([1, 1]) and hasty.stepped_in == 2
    assert play(idle, instance).cost == pytest.approx(10) and idle.stepped_in == 2


def test_guarded_costs_little_more_and_beats_tree_on_the_hard_instances():
    def ratio(env, other, episodes):
        found = mpmd_agents.compare(env, ["guarded", other], episodes=episodes, jobs=1)
        return found.mean("guarded") / found.mean(other)

    assert ratio("MPMD-Tree-v0", "pretrained", 20) < 1.01
    assert ratio("MPMD-LowerBound-v0", "tree", 6) < 0.9


def test_the_flag_adds_guarded_rows_and_says_how_often_it_stepped_in(mpmd):
    words = [
        "compare",
        "MPMD-Line-v0",
        "--agents",
        "immediate",
        "--guard",
        "threshold",
        "--factor",
        1.1,
    ]
    words += ["--requests", 60, "--episodes", 4, "--tune-on", 200]
    scores = mpmd.json(*words)["agents"]
    guarded = scores["immediate+guard"]
    assert guarded["cost"] <= 1.1 * scores["threshold"]["cost"] < scores["immediate"]["cost"]
    assert 0 < guarded["stepped_in"] < 1 and guarded["fallback"] == "threshold"
    assert f"{guarded['stepped_in']:.1%}" in mpmd(*words).out
    assert "give --guard too" in mpmd.refuses("compare", "MPMD-Line-v0", "--factor", 2)
    assert "1 or more" in mpmd.refuses(
        "compare", "MPMD-Line-v0", "--guard", "tree", "--factor", 0.5
    )


@pytest.mark.parametrize("hostile", [Never, Farthest, Random])
@given(instances(), st.randoms())
def test_live_it_keeps_its_bound_through_cancellations(hostile, instance, random):
    signed, guard = instance.sign is not None, Guard(hostile(), make("greedy"), 1.25)
    matcher = Matcher(guard, instance.metric, signed=signed, penalty=instance.penalty)
    cost, served = 0.0, []
    for i, time in enumerate(instance.time):
        matcher.submit(i, instance.point[i], time, instance.sign[i] if signed else None)
        if (victim := random.randrange(2 * i + 2)) in matcher and matcher.cancel(victim, time):
            cost += time - instance.time[victim]
    now = instance.time[-1]
    while (when := matcher.next_poll()) is not None and len(matcher) and when < 1e4:
        served, now = served + matcher.poll(when), when
    for first, second, when, distance in served + matcher.poll(now):
        cost += sum(when - instance.time[i] for i in (first, second) if i is not None)
        cost += instance.penalty if second is None else distance
    left = [i for i in range(len(instance)) if i in matcher]
    assert (
        not left
        if instance.penalty
        else len({*instance.signs[left]}) <= 1
        if signed
        else len(left) <= 1
    )
    assert cost <= 1.25 * guard.fallback_cost + 1e-6


def test_live_it_keeps_the_places_that_only_a_shadow_still_needs():
    """The fallback holds two far requests long after the real queue has served them."""
    rng = np.random.default_rng(0)
    places = [1e4, 2e4, *rng.random(7_000)]
    instance = Instance(Line(places), range(len(places)), np.arange(len(places)))
    played, live = (Guard(make("immediate"), make("greedy"), allowance=1e9) for _ in range(2))
    matcher = Matcher(live)
    for i, place in enumerate(places):
        matcher.submit(i, place, i)
    matcher.poll(len(places) - 1)
    play(played, instance)
    assert live.fallback_cost == pytest.approx(played.fallback_cost)


def test_it_passes_on_its_agents_faults():
    class Spinner(Agent):
        def act(self, view):
            return Wait(view.now)

    instance = workload("MBPMD-Line-v0", requests=4).sample(0)
    with pytest.raises(AgentError, match="Spinner never lets time pass"):
        play(Guard(Spinner(), make("tree")), instance)
    with pytest.raises(MpmdError, match="relies on stilts, and it has no rule for signs"):
        play(Guard(make("greedy"), make("stilts")), instance)


def test_the_search_finds_the_bound_but_cannot_pass_it(mpmd):
    found = mpmd.json("worst-case", "guarded", "--versus", "tree", "--tries", 400)
    assert 1.5 < found["ratio"] <= 2 + 1e-9


class MoveByMove(Guard):
    """A subclass from outside the package is not played in one compiled call."""


@settings(max_examples=100)
@given(instances(), ENDS, LIMITS, st.sampled_from(["immediate", "worth"]))
def test_it_plays_alike_in_one_call_and_move_by_move(instance, end, limits, agent):
    whole, stepped = (kind(make(agent), make("tree"), *limits) for kind in (Guard, MoveByMove))
    cost = recheck(instance, play(whole, instance, end))
    assert cost == pytest.approx(play(stepped, instance, end).cost)
    assert cost <= limits[0] * play(make("tree"), instance, end).cost + limits[1] + 1e-9


@pytest.mark.parametrize("env", ["MPMD-LowerBound-v0", "MBPMD-Plane-v0"])
def test_it_does_so_with_many_links(env):
    instance = workload(env, points=64, **{"rate": 500} if "Plane" in env else {}).sample(0)
    guards = [kind(make("immediate"), make("greedy"), 1.1) for kind in (Guard, MoveByMove)]
    whole, stepped = (play(guard, instance) for guard in guards)
    assert np.array_equal(whole.partner, stepped.partner)
    assert guards[0].stepped_in == guards[1].stepped_in > 10


def test_it_finishes_for_a_shipped_rule_that_never_would():
    guard = Guard(make("threshold", cap=0.5), make("tree"))
    assert play(guard, Instance(Line([0, 1]), [0, 1], [0, 0])).cost == pytest.approx(10)
