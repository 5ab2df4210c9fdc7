"""The baselines under limits, under uneven delays, and in groups."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import mpmd_agents
import mpmd_baselines
from independent import ENDS, all_distances, instances, metrics, recheck, variants
from mpmd_baselines.tree.agent import TreeAlgorithm
from mpmd_baselines.tree.groups import GroupTreeRule
from mpmd_baselines.windows.greedy import Greedy
from mpmd_baselines.windows.groups import Groups
from mpmd_baselines.windows.timing import Limits
from mpmd_gym import (
    Agent,
    AgentError,
    Instance,
    Line,
    Match,
    MpmdError,
    Tree,
    optimum,
    play,
    workload,
)
from mpmd_gym.problem.variant import FIELDS


class MoveByMove(Agent):
    """Hides an agent's compiled episode."""

    supports = FIELDS

    def __init__(self, inner):
        self.inner = inner

    def reset(self, problem):
        self.inner.reset(problem)

    def act(self, view):
        return self.inner.act(view)


@pytest.mark.parametrize(
    "name",
    [
        "tree",
        "immediate",
        "greedy",
        "threshold@r=0.2@widen=shorter",
        "batch@period=0.3@r=0.5@widen=longer",
        "threshold@r=0.2@cap=0.7@clear_after=0.6",
        "batch@r=0.2@clear_after=0.6",
    ],
)
@given(variants(sizes=(2, 2, 3, 4), most=7), ENDS)
def test_results_are_legal_and_the_same_move_by_move(name, instance, end):
    if "clear_after" in name and not instance.penalty:
        return
    result = play(mpmd_agents.load(name), instance, end)
    assert recheck(instance, result) >= optimum(instance).lower - 1e-9
    slow = play(MoveByMove(mpmd_agents.load(name)), instance, end)
    assert list(slow.partner) == list(result.partner) and slow.left == pytest.approx(result.left)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize(
    ("widen", "when"), [("sum", {2: 4, 3: 10 / 3}), ("longer", 6), ("shorter", 8)]
)
def test_the_window_widens_on_the_chosen_wait(widen, when, size):
    instance = Instance(Line([0, 4]), [0, 1, 1][:size], [0, 2, 2][:size], group=size)
    agent = mpmd_baselines.make("threshold", r=1, alpha=0.5, widen=widen)
    assert play(agent, instance).left[0] == pytest.approx(when[size] if widen == "sum" else when)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("name", ["threshold", "batch"])
def test_the_window_stops_at_its_cap(name, size):
    given = Line([0, 4]), [0, 1, 1][:size], [0] * size
    assert len(play(mpmd_baselines.make(name, cap=4), Instance(*given, group=size)).groups) == 1
    timed = Instance(*given, penalty=9, max_wait=50, group=size)
    assert not play(mpmd_baselines.make(name, cap=3.9), timed).groups
    with pytest.raises(AgentError, match="never finishes"):
        play(mpmd_baselines.make(name, cap=3.9), Instance(*given, group=size))


@pytest.mark.parametrize("settings", ["", "@clear_after=7"])
@pytest.mark.parametrize("name", ["threshold", "batch"])
def test_a_tuned_rule_takes_its_best_partner_at_the_maximum_wait(name, settings):
    instance = Instance(
        Line([0, 3, 2, 9]),
        [0, 1, 2, 3],
        [0, 0.5, 0.5, 0.5],
        [1, -1, -1, 1],
        5,
        max_wait=1,
        max_distance=4,
    )
    result = play(mpmd_agents.load(f"{name}@alpha=0.001{settings}"), instance)
    assert (result.pairs, result.abandoned) == ([(0, 2, 1)], [(1, 1.5), (3, 1.5)])


def test_greedy_counts_what_the_waits_cost():
    instance = Instance(Line([0, 25]), [0, 1], [0, 1], delay_power=2)
    assert play(mpmd_baselines.make("greedy"), instance).left == pytest.approx([4, 4])  # 4² + 3²


@settings(max_examples=100)
@given(instances(metrics(["line"]), signed=False, penalties=False, most=6))
def test_on_a_line_greedy_forms_a_group_just_when_its_waits_add_up(drawn):
    if len(drawn) < 3:
        return
    count = len(drawn) // 3 * 3
    instance = Instance(drawn.metric, drawn.point[:count], drawn.time[:count], group=3)
    result, d, time = (
        play(mpmd_baselines.make("greedy"), instance),
        all_distances(drawn.metric),
        instance.time,
    )
    served = {members for members, _ in result.groups}
    for members in itertools.combinations(range(count), 3):
        points, rows = instance.point[list(members)], list(members)
        due = max((d[np.ix_(points, points)].max() + time[rows].sum()) / 3, time[rows[-1]])
        assert result.left[rows].min() <= due + 1e-9  # no group is ever overdue
        assert members not in served or result.left[rows[0]] == pytest.approx(due)


@pytest.mark.parametrize("env", ["MPMD-Line-v0", "MPMD-Plane-v0"])
def test_in_groups_of_two_the_rules_for_groups_are_those_for_pairs(env):
    instance = workload(env, points=500).sample(0)

    class InGroups(Greedy):
        def new_rule(self):
            return Groups.of(self.timing(), Limits())

    class GroupTree(TreeAlgorithm):
        def new_rule(self):
            return GroupTreeRule.of(super().new_rule())

    for_pairs, for_groups = (play(agent, instance) for agent in (Greedy(), InGroups()))
    assert list(for_groups.partner) == list(for_pairs.partner)
    assert play(GroupTree(), instance).cost == pytest.approx(
        play(mpmd_baselines.make("tree"), instance).cost, rel=0.02
    )


def test_a_counter_runs_while_the_number_below_is_no_multiple_of_k():
    """Two wait at one leaf from time 0, and one at the other from time 1. Each edge costs 2."""
    instance = Instance(Tree([-1, 0, 0], [0, 1, 1]), [1, 1, 2] * 2, [0, 0, 1, 10, 10, 10], group=3)
    assert play(mpmd_baselines.make("tree"), instance).groups == [((0, 1, 2), 3), ((3, 4, 5), 12)]


@pytest.mark.parametrize(
    "arguments", [{"delay_power": 2}, {"penalty": 1, "patience": 0.5}, {"group": 4}]
)
def test_tuning_beats_greedy_on_other_episodes(arguments):
    source = workload("MPMD-Line-v0", world=0, **arguments)
    tuned = mpmd_baselines.tune("threshold", source.for_fitting("tune", 1_500, 0))
    better, plain = (
        sum(play(agent, each, "settle").cost for each in source.scored(10, 0).instances)
        for agent in (tuned, mpmd_baselines.make("greedy"))
    )
    assert better < 0.99 * plain


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("guarded", "proof of its bound does not cover"),
        ("greedy-dual", "no rule for"),
        ("hemisphere", "no rule for"),
    ],
)
def test_an_agent_that_does_not_carry_over_says_so(name, message):
    with pytest.raises(MpmdError, match=message):
        play(mpmd_agents.load(name), workload("MPMD-Line-v0", delay_power=2).sample(0))


def test_worst_case_finds_a_bad_instance_for_groups(mpmd):
    found = mpmd.json("worst-case", "immediate", "--group", 3, "--points", 2, "--tries", 400)
    assert found["instance"]["group"] == 3 and found["ratio"] > 20
    assert mpmd.json("compare", found["file"], "--agents", "immediate")["agents"]["immediate"][
        "ratio"
    ] == pytest.approx(found["ratio"])


def test_under_limits_immediate_waits_for_a_partner_that_is_allowed():
    instance = Instance(Line([0, 1, 5]), [0, 2, 1], [0, 1, 2], penalty=3, max_distance=2)
    result = play(mpmd_baselines.make("immediate"), instance)
    assert (result.pairs, result.cleared) == ([(0, 2, 2)], [(1, 4)])


def test_each_commands_usual_agents_suit_a_variant(mpmd):
    words = ["MPMD-Line-v0", "--delay-power", "2", "--requests", "12", "--tune-on", "12"]
    found = mpmd.json("frontier", *words, "--episodes", 1, "--wait-costs", 4)["frontier"][0]
    assert list(found["agents"]) == ["tree", "greedy", "threshold", "worth", "pretrained"]
    assert "tree: no competitive ratio is proved" in mpmd("show", *words).out


def test_in_the_two_copies_a_match_that_is_too_wide_clears_both():
    class WithinCopies(Agent):
        supports = FIELDS

        def act(self, view):
            first, _, second, *_ = [*view.pending.values(), None]
            return Match(first, second) if second else Match(*view.pending.values())

    instance = Instance(Line([0, 5]), [0, 1], [0, 0], penalty=9, max_distance=4)
    assert play(mpmd_baselines.Clearing(WithinCopies()), instance).cleared == [(0, 0), (1, 0)]
