"""Exact ratios, and the search for worst cases."""

import math

import numpy as np
import pytest

from mpmd_agents import compare, exact_ratio, load, worst_case
from mpmd_agents.reporting.diagram import diagram
from mpmd_gym import Agent, Instance, Line, Match, MpmdError, Tree, Wait, optimum, play

TWO = Line([0, 8])


def shown(agent, instance):
    return play(agent, instance).cost / optimum(instance).cost


class Skier(Agent):
    """On two points: matches once the pair has waited for a share of its distance, in all.

    In the long run it pays (2 · share + 1) / min(2 · share, 1) times the optimum, or more.
    """

    def __init__(self, share=0.5):
        self.share = share

    def reset(self, problem):
        super().reset(problem)
        self.waited = 0.0
        self.since = None
        self.seen = 0

    def patience(self, distance):
        return self.share * distance

    def act(self, view):
        self.waited = self.state_key(view)
        self.since = None
        self.seen += len(view.arrived)
        waiting = sorted(view.pending.values(), key=lambda request: request.point)
        for u, v in zip(waiting, waiting[1:], strict=False):  # noqa: RUF007
            if u.point == v.point:
                return Match(u, v)
        if len(waiting) < 2:
            return Wait()
        left = self.patience(self.distance(*waiting[:2])) - self.waited
        if left <= 1e-9 * (1 + view.now):
            self.waited = 0.0
            return Match(*waiting[:2])
        self.since = view.now
        return Wait(view.now + left)

    def state_key(self, view):
        return self.waited + (0.0 if self.since is None else view.now - self.since)


class Tiring(Skier):
    def patience(self, distance):
        return 0.01 * distance if self.seen > 50 else 0.5 * distance


class Superstitious(Skier):
    def patience(self, distance):
        return 0.01 * distance if 6.8 < distance < 7.2 else 0.5 * distance


class Gambler(Agent):
    """Waits for an exponential time whose mean is the distance, so one pair costs it 3 times
    that."""

    def reset(self, problem):
        super().reset(problem)
        self.share = problem.rng.exponential()

    def act(self, view):
        if len(view.pending) < 2:
            return Wait()
        u, v, *_ = view.pending.values()
        due = v.time + self.share * self.distance(u, v)
        return Match(u, v) if due <= view.now else Wait(due)

    def state_key(self, view):
        return 0


@pytest.mark.parametrize(
    ("agent", "metric", "points", "ratio"),
    [
        (load("tree"), TWO, None, 5),
        (load("tree"), Tree([-1, 0, 0, 0], [0, 1, 1, 1]), [1, 2, 3], 5),
        (load("work-function"), TWO, None, 3),
        (load("work-function"), Line([0, 4, 8]), None, 4),
        (Skier(1), TWO, None, 3),
        (Skier(2), TWO, None, 5),
        (Skier(0.25), TWO, None, 6),
    ],
)
def test_an_exact_ratio_shows_in_its_instance(agent, metric, points, ratio):
    found = exact_ratio(agent, metric, points=points)
    assert found.ratio == ratio
    assert shown(agent, found.instance) == pytest.approx(ratio, rel=0.03)


@pytest.mark.parametrize("name", ["greedy", "threshold", "immediate"])
def test_an_agent_that_forgets_old_waits_is_unbounded(name):
    found = exact_ratio(name, Line([0, 4]))
    assert found.ratio == math.inf and shown(load(name), found.instance) > 100


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("batch", "give it a method state_key"),
        (Gambler(), "random choices"),
        (Tiring(), "have its state_key hold all"),
    ],
)
def test_an_agent_without_an_exact_ratio_is_refused(agent, words):
    with pytest.raises(MpmdError, match=words):
        exact_ratio(agent, TWO)


def test_the_command_saves_a_cycle_that_can_be_drawn(mpmd):
    found = mpmd.json("worst-case", "tree", "--exact", "--metric", "0,1", "--tick", 0.5)
    assert (found["ratio"], found["exact"], found["unbounded"]) == (5, True, False)
    period = Instance.load(found["file"]).period
    panel = diagram(compare(found["file"], ["tree"]), ["tree"], 12).axes[0]
    starts = [line.get_xdata()[0] for line in panel.lines if line.get_linestyle() == ":"]
    assert len(starts) > 1 and np.diff(starts) == pytest.approx(period)
    assert "unbounded" in mpmd("worst-case", "greedy", "--exact", "--points", 2).out
    again = mpmd.json("worst-case", "greedy", "--exact", "--from", found["file"], "--tick", 0.25)
    assert again["ratio"] is None and again["unbounded"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--exact --signed", "drop --signed"),
        ("--tick 2", "add --exact"),
        ("--metric 0,1 --points 3", "drop --points"),
    ],
)
def test_flags_that_do_not_fit_are_refused(mpmd, flags, words):
    assert words in mpmd.refuses("worst-case", "tree", *flags.split(), status=2)


@pytest.mark.parametrize(
    ("name", "points", "least"),
    [pytest.param("tree", 16, 9.5, marks=pytest.mark.long), ("greedy", 16, 11)],
)
def test_the_search_finds_the_known_bad_instances(name, points, least):
    found = worst_case(name, points, tries=400)
    assert found.ratio >= least and found.ratio_ci is None
    assert shown(load(name), found.instance) == pytest.approx(found.ratio)


def test_the_search_stays_below_an_exact_ratio_and_near_it():
    found = worst_case("work-function", metric=TWO, tries=100)
    assert 2.9 < found.ratio < 3 + 1e-9 and found.instance.metric.size == 2


def test_the_search_takes_up_a_cycle_that_it_would_not_find_by_chance():
    assert 6.8 < worst_case("tree", metric=Line([0, 2, 4, 6]), tries=8).ratio <= 7


@pytest.mark.parametrize("planted", [Tiring, Superstitious])
def test_the_search_finds_a_planted_weakness(planted):
    sound, weak = (worst_case(each(), 2, tries=300).ratio for each in (Skier, planted))
    assert sound < 4.01 and weak > 20


def test_a_random_agent_gets_an_interval_around_its_true_ratio():
    low, high = worst_case(Gambler(), 2, requests=2, tries=100).ratio_ci
    assert 2.8 < low < 3 < high < 3.2


def test_a_starting_instance_is_never_lost():
    start = exact_ratio("work-function", Line([0, 2, 4, 6])).instance.prefix(800)
    assert worst_case("work-function", start=start, tries=8).ratio > 4.9
