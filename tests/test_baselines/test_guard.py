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


class Metered(Agent):
    """Plays as `greedy`, and keeps its own account of waits, matches and clears."""

    def reset(self, problem):
        super().reset(problem)
        self.inner, self.paid, self.since = make("greedy"), 0.0, {}
        self.inner.reset(problem)

    def act(self, view):
        self.since |= {request.id: request.time for request in view.arrived}
        move = self.inner.act(view)
        served = () if isinstance(move, Wait) else move
        self.paid += sum(view.now - self.since.pop(each.id) for each in (*view.cancelled, *served))
        if served:
            self.paid += self.distance(*move) if len(move) == 2 else self.problem.penalty
        return move

    def cost(self, now):
        return self.paid + sum(now - time for time in self.since.values())


@pytest.mark.parametrize("hostile", [Never, Farthest, Random])
@given(instances(), st.sampled_from([1, 1.25]), st.randoms())
def test_live_it_keeps_its_bound_through_cancellations(hostile, instance, factor, random):
    """Both accounts are kept out here, and neither has a price for a cancellation."""
    signed, fallback = instance.sign is not None, Metered()
    guard, time = Guard(hostile(), fallback, factor), instance.time - instance.time[0]
    matcher = Matcher(guard, instance.metric, signed=signed, penalty=instance.penalty)
    cost, cancelled, served = 0.0, 0, []
    for i, now in enumerate(time):
        served += matcher.poll(now)
        for victim in random.sample(range(2 * i + 2), 2):  # often two at one instant
            if victim in matcher and matcher.cancel(victim, now):
                cost, cancelled = cost + now - time[victim], cancelled + 1
        matcher.submit(i, instance.point[i], now, instance.sign[i] if signed else None)
    while (when := matcher.next_poll()) is not None and len(matcher) and when < 1e4:
        served, now = served + matcher.poll(when), when
    for first, second, when, distance in served + matcher.poll(now):
        cost += sum(when - time[i] for i in (first, second) if i is not None)
        cost += instance.penalty if second is None else distance
    left = [i for i in range(len(instance)) if i in matcher]
    assert len({*instance.signs[left]} if signed else left) <= (0 if instance.penalty else 1)
    cost += sum(now - time[i] for i in left)
    assert cost <= factor * fallback.cost(now) + 1e-6
    assert cost + cancelled * (instance.penalty or 0) <= factor * guard.fallback_cost + 1e-6


@pytest.mark.parametrize("at_once", [1, 3])
@pytest.mark.parametrize("factor", [1, 2])
def test_cancellations_earn_no_slack_and_cost_none(factor, at_once):
    """Some wait for a second and cancel. The fallback then matches two after 5 s, for 20."""
    guard = Guard(Never(), make("greedy"), factor)
    matcher = Matcher(guard, penalty=300)
    for i in range(at_once):
        matcher.submit(i, 5_000 * i, 0)
    for i in range(at_once):
        matcher.cancel(i, 1)
    matcher.submit("a", 1500, 100)
    matcher.submit("b", 1510, 100)
    slack = (factor - 1) * (at_once + 20)
    assert matcher.poll(1e6) == [("a", "b", pytest.approx(105 + slack / 2), 10)]
    assert guard.fallback_cost == pytest.approx(301 * at_once + 20)


def test_a_cancelled_request_that_the_fallback_has_cleared_earns_no_slack():
    """The fallback has paid 5 + 10 for it, and the guard 6 + 10. Twice 15 leaves 14."""
    matcher = Matcher(Guard(Never(), make("greedy"), 2), penalty=10)
    matcher.submit("gone", 0, 0)
    matcher.cancel("gone", 6)
    matcher.submit("a", 0, 100)
    matcher.submit("b", 0, 100)
    assert matcher.poll(1e6) == [("a", "b", pytest.approx(107), 0)]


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
