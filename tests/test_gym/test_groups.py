import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from independent import (
    all_distances,
    brute_force_optimum,
    hindsight_costs,
    metrics,
    recheck,
    variants,
)
from mpmd_gym import (
    Agent,
    AgentError,
    Group,
    Instance,
    Line,
    Match,
    MpmdError,
    Wait,
    optimum,
    play,
    workload,
)
from mpmd_gym.optima.groups import bound, few, partition, pricing, program
from mpmd_gym.problem.metrics import group_search
from mpmd_gym.problem.metrics.teams import teams


class Serving(Agent):
    supports = ("group", "penalty", "max_distance")

    def __init__(self, move=None):
        self.move = move

    def act(self, view):
        return self.move(list(view.pending.values())) if self.move else Wait()


def test_a_group_pays_its_diameter_and_names_its_members():
    instance = Instance(Line([0, 1, 5]), [1, 2, 0], [0, 0, 0], group=3)
    result = play(Serving(lambda waiting: Group(waiting[::-1])), instance)
    assert (result.cost, result.groups) == (5, [((0, 1, 2), 0)])
    with pytest.raises(MpmdError, match=r"use \.groups"):
        _ = result.pairs
    for move in (lambda w: Match(*w[:2]), lambda w: Group([w[0], w[0], w[1]]), lambda w: Group([])):
        with pytest.raises(AgentError, match="give a Group of 3"):
            play(Serving(move), instance)


def test_a_group_of_two_is_a_match():
    assert play(Serving(Group), Instance(Line([0, 1]), [0, 1], [0, 0])).pairs == [(0, 1, 0)]


@given(
    metrics(["line", "plane"], most=12),
    st.integers(1, 4),
    st.sampled_from([np.inf, 1.0]),
    st.randoms(),
)
def test_the_cheapest_group_is_legal_and_on_a_line_exact(metric, need, reach, random):
    d, point = all_distances(metric), np.array([random.randrange(metric.size) for _ in range(9)])
    weight = np.array([random.choice([0, random.uniform(-1, 1)]) for _ in point], float)

    def cost(chosen):
        points = [0, *point[list(chosen)]]
        width = d[np.ix_(points, points)].max()
        return (
            width + weight[list(chosen)].sum()
            if width <= reach and len(set(chosen)) == need
            else np.inf
        )

    chosen = group_search.cheapest(metric.packed, 0, point, weight, need, reach)
    assert not len(chosen) or cost(chosen) < np.inf
    if isinstance(metric, Line):
        assert cost(chosen) == pytest.approx(min(map(cost, itertools.combinations(range(9), need))))


@given(variants(sizes=(3, 4, 5), most=5))
def test_the_optimum_of_a_few_equals_brute_force(instance):
    best = optimum(instance)
    assert best.exact and recheck(instance, best) == pytest.approx(brute_force_optimum(instance))


@settings(max_examples=80)
@given(variants(sizes=(3, 4, 7), most=7), st.sampled_from([0, 72]))
def test_the_bracket_holds_the_optimum_and_the_proof_closes_it(instance, most_proved):
    true = optimum(instance).cost
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(few, "MOST", 0)
        patch.setattr(partition, "_MOST_PROVED_UNASKED", most_proved)
        best = optimum(instance)
    assert best.lower - 1e-7 <= true <= recheck(instance, best) + 1e-9
    assert best.exact or not most_proved or instance.variant.group == 7


@pytest.mark.parametrize("env", ["MPMD-Line-v0", "MPMD-Plane-v0"])
@pytest.mark.parametrize(("size", "penalty"), [(3, None), (4, None), (7, None), (3, 0.6)])
def test_each_bound_is_true_by_itself_and_nearly_tight(env, size, penalty):
    """`optimum` caps a bound at the best cost that it has found, which would hide a false one."""
    for seed in range(6):
        count = 14 // size * size
        instance = workload(env, points=4, group=size, requests=count, penalty=penalty).sample(seed)
        true, given = optimum(instance).cost, pricing.Given.of(instance)
        ways = itertools.product([False, not penalty], [False, True])
        bounds = [bound.raised(given, np.full(count, 0.1), np.inf, *way).value for way in ways]
        assert 0.6 * true < max(bounds) <= true * (1 + 1e-9)


@pytest.mark.parametrize("penalty", [None, 0.4])
def test_the_integer_program_finds_the_optimum(penalty):
    instance = workload("MPMD-Line-v0", points=4, group=3, requests=12, penalty=penalty).sample(0)
    options, alone = hindsight_costs(instance, 3), np.full(12, penalty or 1e3)
    members, cost = np.array(list(options)), np.array(list(options.values()))
    chosen, lower, is_done = program.solve(
        members, cost, alone, [instance.time, instance.point], 60
    )
    paid = sum(options[tuple(row)] for row in chosen) + alone[chosen.size :].sum()
    assert is_done and [lower, paid] == pytest.approx([brute_force_optimum(instance)] * 2)


@pytest.mark.parametrize("size", [3, 4])
def test_on_a_line_48_are_exact_and_240_within_7_percent(size):
    small, large = (workload("MPMD-Line-v0", group=size, requests=n).sample(0) for n in (48, 240))
    best = optimum(large)
    assert optimum(small).exact and best.lower < recheck(large, best) < 1.07 * best.lower


def test_a_time_limit_buys_a_proof():
    instance = workload("MPMD-Line-v0", group=3, requests=90).sample(0)
    quick, thorough = optimum(instance), optimum(instance, time_limit=60)
    assert not quick.exact and thorough.exact and quick.lower < thorough.cost <= quick.cost


@given(variants(sizes=(3, 4), most=5))
def test_settling_is_legal_and_on_a_line_the_cheapest(drawn):
    rules = {"group": drawn.variant.group, "max_distance": drawn.variant.max_distance}
    instance = Instance(drawn.metric, drawn.point, 0 * drawn.time, penalty=drawn.penalty, **rules)
    cost = recheck(instance, play(Serving(), instance, "settle"))
    if isinstance(instance.metric, Line):
        assert cost == pytest.approx(brute_force_optimum(instance))


@given(st.lists(st.integers(0, 30), min_size=8, max_size=8), st.sampled_from([4, 6, 8]))
def test_teams_have_the_closest_sums(ratings, size):
    team, values = teams(Line(ratings), range(size)), np.array(ratings[:size])
    best = min(
        abs(values.sum() - 2 * sum(half)) for half in itertools.combinations(values, size // 2)
    )
    assert (team == 1).sum() == (team == 2).sum() == size // 2 and team[0] == 1
    assert abs(values[team == 1].sum() - values[team == 2].sum()) == best
    assert teams(Line(ratings), range(3)) is None


def test_the_tightest_group_of_a_long_queue_is_on_offer_as_it_is_described():
    rng = np.random.default_rng(0)
    position = rng.random(60)
    instance = Instance(Line(position), range(60), np.zeros(60), group=3)
    env = gym.make("MPMD-Custom-v0", workload=instance).unwrapped
    (observation, info), left = env.reset(), list(position)
    while len(left) > 3:
        left.sort()
        widths = np.subtract(left[2:], left[:-2])
        slot = np.where(info["action_mask"][:12], observation["diameter"], np.inf).argmin()
        members = np.flatnonzero(observation["member"][slot])
        assert (
            observation["distance"][np.ix_(members, members)].max() == observation["diameter"][slot]
        )
        paid = info["cost"]
        observation, _, _, _, info = env.step(slot)
        assert info["cost"] - paid == pytest.approx(widths.min())
        del left[widths.argmin() : widths.argmin() + 3]


@pytest.mark.parametrize("seed", range(8))
def test_a_time_limit_ends_where_the_bound_alone_is_a_proof(seed):
    instance = workload("MPMD-Line-v0", group=3, requests=24).sample(seed)
    assert optimum(instance, time_limit=30).cost == pytest.approx(optimum(instance).cost)


@pytest.mark.parametrize("size", [3, 8])
def test_once_the_time_is_up_no_long_step_is_taken_and_the_answer_is_still_true(size):
    instance = workload("MPMD-Plane-v0", group=size, requests=2_400).sample(0)
    late = partition._Search(instance)
    late.given.alarm[0] = True
    late.run(1e-9)
    assert late.lower == 0 and np.array_equal(late.plan.ravel(), np.arange(2_400))
    best = optimum(instance, time_limit=0.05)
    assert best.lower < recheck(instance, best)


def test_the_bound_counts_no_price_above_the_penalty():
    """Nobody can be grouped, so each pays the penalty."""
    instance = Instance(Line([0, 10, 20]), [0, 1, 2], [0, 0, 0], penalty=1, group=3)
    assert bound.raised(pricing.Given.of(instance), np.full(3, 5.0), np.inf).value == 3


def test_an_integer_program_over_some_groups_proves_no_more_than_their_excess():
    """It is offered too few groups to find the optimum, so its own bound is too high."""
    instance = workload("MPMD-Line-v0", group=3, requests=90).sample(0)
    found = partition._Search(instance)
    found.run()
    found._stop, lower = np.inf, found.lower
    found._solve_within(1e-6, 10_000)
    assert lower <= found.lower <= max(lower, found._bound.value + 1e-6) < found.upper
