"""The adaptive actions: estimates against known answers, and the menu against brute force."""

import itertools
import math

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import mpmd_agents
from independent import all_distances, recheck
from mpmd_gym import Coordinates, Instance, Line, Matrix, play, workload
from mpmd_gym.actions.adaptive.observation import ENTRIES
from mpmd_gym.actions.catalog import interface_for
from mpmd_gym.engine.driver import OVER, Driver
from mpmd_gym.engine.interface import START

WAIT = 3


def steps(instance, reach=1.0, end="settle"):
    """Before each choice of a plain rule: the menu, the notes and the observation."""
    driver = Driver.of(interface_for("adaptive", instance.variant), [instance], end)
    action = START
    while (step := driver.step_one(action))[2] < OVER:
        seen, waiting = step[0], driver.episodes["waiting"][0]
        yield driver.memories[0], driver.batch.features[0, :waiting], seen
        action = 0 if seen[ENTRIES["pair0.closeness"]] > 1 / (1 + reach) else WAIT


def last_history(time):
    count = len(time)
    line = Line(np.random.default_rng(0).uniform(0, 1_000, count))
    for menu, *_ in steps(Instance(line, np.arange(count), time)):
        history = menu["history"]["rate"].copy()
    return history


@pytest.mark.parametrize("rate", [30, 3_000, 100_000])
def test_the_radius_is_right_however_long_the_queue(rate):
    """On a unit square, the radius solves rate · πρ³/3 = 1, away from the edges.

    Estimates are drawn toward their mean, which the edges raise a little.
    """
    rng, radii = np.random.default_rng(0), {}
    position = rng.random((3_000, 2))
    instance = Instance(
        Coordinates(position), np.arange(3_000), np.cumsum(rng.exponential(1 / rate, 3_000))
    )
    for _, notes, _ in steps(instance):
        radii[notes[-1]["id"]] = notes[-1]["radius"]
    inside = [r for i, r in radii.items() if i > 1_500 and abs(position[i] - 0.5).max() < 0.2]
    assert np.median(inside) == pytest.approx((3 / math.pi / rate) ** (1 / 3), rel=0.2)


def test_noise_is_taken_out_of_the_worths_and_real_differences_are_not():
    def log_worths(position):
        time, worths = np.arange(3_000) / 30_000, {}
        for _, notes, _ in steps(Instance(Coordinates(position), np.arange(3_000), time)):
            worths[notes[-1]["id"]] = notes[-1]["value"]
        ids = np.array([i for i in worths if i > 1_500])
        return ids, np.log([worths[i] for i in ids])

    square = np.random.default_rng(0).random((3_000, 2))
    assert log_worths(square)[1].std() < 0.09
    is_sparse = np.arange(3_000) % 2  # half come to a square that is five times as wide
    ids, found = log_worths(np.where(is_sparse[:, None], 10 + 5 * square, square))
    apart = np.median(found[is_sparse[ids] == 1]) - np.median(found[is_sparse[ids] == 0])
    assert apart == pytest.approx(math.log(25) / 3, rel=0.2)


def test_the_rate_is_not_spoilt_by_a_night_and_follows_a_change():
    gaps = np.random.default_rng(1).exponential(size=1_000)
    rows = np.arange(1_000)
    assert last_history(np.cumsum(gaps))["gap"] == pytest.approx(1, rel=0.15)
    assert last_history(np.cumsum(gaps + 1e6 * (rows == 990)))["gap"] == pytest.approx(1, rel=0.5)
    for factor in (0.02, 50):
        changed = np.cumsum(gaps * np.where(rows < 800, 1, factor))
        assert last_history(changed)["gap"] == pytest.approx(factor, rel=0.35)


@pytest.mark.parametrize("jitter", [0, 1e-6])
def test_regular_batches_are_not_taken_for_pauses(jitter):
    rows = np.arange(1_000)
    assert last_history(rows // 20 * 20.0 + jitter * rows)["gap"] == pytest.approx(1, rel=0.35)


@pytest.mark.parametrize("env", ["MPMD-Plane-v0", "MBPMD-Plane-v0"])
def test_the_first_pair_is_the_best_of_all(env):
    instance = workload(env, points=500, rate=300, requests=400).sample(0)
    d, is_best = all_distances(instance.metric), []
    for menu, notes, seen in steps(instance):
        apart = d[np.ix_(notes["point"], notes["point"])]
        rank = apart / (apart + notes["value"][:, None] + notes["value"] + 1e-300)
        may_pair = np.triu(notes["sign"][:, None] + notes["sign"] == 0, 1)
        assert rank[menu["older"][0], menu["younger"][0]] == pytest.approx(menu["rank"][0])
        assert may_pair[menu["older"][0], menu["younger"][0]] and abs(seen).max() <= 1
        is_best.append(menu["rank"][0] <= rank[may_pair].min() * (1 + 1e-9))
    assert len(is_best) > 400 and np.mean(is_best) > 0.98  # a plan or a short list may miss it


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_is_matched_nearly_as_well_as_it_can_be(seed):
    position = np.random.default_rng(seed).random((80, 2))
    instance = Instance(Coordinates(position), np.arange(80), np.zeros(80))
    menu, notes, _ = next(steps(instance, end="hidden"))
    d, worth = all_distances(instance.metric), notes["value"]
    gain = worth[:, None] + worth - d
    graph = nx.Graph(
        (i, j, {"weight": gain[i, j]})
        for i, j in itertools.combinations(range(80), 2)
        if gain[i, j] > 0
    )
    best = sum(gain[pair] for pair in nx.max_weight_matching(graph))
    pairs = [(i, j) for i, j in enumerate(notes["mate"]) if j > i]
    assert (
        all(notes["mate"][j] == i for i, j in pairs)
        and (menu["older"][0], menu["younger"][0]) in pairs
    )
    assert sum(gain[pair] for pair in pairs) > 0.985 * best


def test_a_huge_crowd_is_matched_in_runs():
    position = np.random.default_rng(0).random(6_000)
    instance = Instance(Line(position), np.arange(6_000), np.zeros(6_000))
    driver = Driver.of(interface_for("adaptive", instance.variant), [instance], "hidden")
    driver.step_one(START)
    lengths = [6_000]
    while driver.step_one(0)[2] < OVER:
        lengths.append(driver.episodes["waiting"][0])
    assert -np.diff(lengths).min() > 200 and (np.diff(lengths)[-1_000:] == -2).all()
    result = driver.result(0)
    recheck(instance, result)
    widths = np.sort([abs(position[i] - position[j]) for i, j, _ in result.pairs])
    assert widths[:2_700].sum() < np.diff(np.sort(position))[::2].sum()


def test_worths_rise_toward_a_deadline_and_with_a_convex_delay():
    def growth(**rules):
        instance = workload("MPMD-Line-v0", rate=20, requests=200, penalty=3, **rules).sample(0)
        time = np.append(instance.time[:-1], instance.time[-2] + 5)
        late = [
            notes["value"][-1]
            for menu, notes, _ in steps(instance.changed(time=time), reach=0.5)
            if menu["history"]["rate"]["last"] == time[-2]
            and notes["time"][-1] < time[-2] + 1e-9
            and notes["id"][-1] == 198
        ]
        return late[-1] / late[0]

    assert growth() == pytest.approx(1, rel=0.1)
    assert growth(delay_power=2) > 2 and growth(max_wait=1) > 2


def test_the_level_is_renewed_without_a_trace():
    """A rate that falls a billionfold takes the level out of its range."""
    rng = np.random.default_rng(0)
    gaps = rng.exponential(size=4_000) * np.logspace(-12, -3, 4_000)
    instance = Instance(Line(np.arange(4.0)), rng.integers(4, size=4_000), np.cumsum(gaps))
    seen = [
        (menu["history"]["typical"]["level"], menu["unit"] / menu["history"]["rate"]["gap"])
        for menu, *_ in steps(instance)
    ]
    levels, units = np.transpose(seen)
    assert levels.max() < 1e6 and (np.diff(levels) < -1e5).any()
    assert units[200:].min() > 2 and units[200:].max() < 8  # a worth is half of four gaps


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@pytest.mark.parametrize("rules", [{}, {"group": 4}, {"penalty": 0.5, "max_wait": 1.0}])
def test_observations_depend_neither_on_the_scale_nor_on_the_future(rules, factor):
    one = workload("MPMD-Line-v0", requests=120, **rules).sample(0)
    limits = {key: value * (1 if key == "group" else factor) for key, value in rules.items()}
    other = Instance(
        Line(one.metric.position * factor), one.point[:80], one.time[:80] * factor, **limits
    )
    short, long = ([seen for *_, seen in steps(each)] for each in (other, one))
    assert len(short) > 30
    np.testing.assert_allclose(short, long[: len(short)], atol=1e-4)


@pytest.mark.parametrize("rules", [{"group": 3}, {"penalty": 1, "patience": 0.5, "delay_power": 2}])
def test_any_policy_ends_in_a_checked_result(rules):
    env = gym.make("MPMD-Plane-v0", actions="adaptive", end="hidden", requests=60, **rules)
    env.action_space.seed(0)
    for seed in range(10):
        env.reset(seed=seed)
        while not (step := env.step(env.action_space.sample()))[2]:
            assert env.observation_space.contains(step[0])
        assert step[4]["cost"] == pytest.approx(
            recheck(env.unwrapped.instance, env.unwrapped.result)
        )


@pytest.mark.parametrize("power", [0.75, 1.1])
def test_a_first_crowd_has_finite_worths_under_any_delay(power):
    for seed in range(6):
        position = np.random.default_rng(seed).normal(size=(400, 4))
        crowd = Instance(Coordinates(position), np.arange(400), np.zeros(400), delay_power=power)
        _, notes, seen = next(steps(crowd, end="hidden"))
        assert np.isfinite(seen).all() and (notes["stretch"] > 0).all()


def test_a_policy_that_only_waits_pays_a_sensible_price():
    env = gym.make("MPMD-Line-v0", actions="adaptive", end="hidden", requests=8, rate=10)
    env.reset(seed=0)
    while not (step := env.step(5))[2]:
        pass
    assert step[4]["forced"] and step[4]["cost"] < 10_000


@pytest.mark.parametrize("env", ["MPMD-Line-v0", "MBPMD-Line-v0"])
def test_crowds_in_order_along_a_line_are_played_as_on_its_matrix(env):
    """On a line, the search for partners stops early. On a matrix it tries every pair."""
    drawn = workload(env, points=300, requests=600, rate=100).sample(0)
    time = np.floor(drawn.time / 2)
    line = drawn.changed(time=time).subset(np.lexsort((drawn.point, time)))
    matrix = line.changed(metric=Matrix(all_distances(line.metric)))
    agent = mpmd_agents.load("pretrained")
    assert play(agent, line).pairs == play(agent, matrix).pairs


def test_a_request_is_worth_less_where_the_other_sign_has_been_coming():
    """Positives come to one end of a line, and negatives to the other. Then a positive comes."""

    def worth(point):
        points, signs = [0, 1] * 40 + [point, 0], [1, -1] * 40 + [1, -1]
        instance = Instance(Line([0, 10]), points, np.arange(82), signs, penalty=1e3)
        seen = (notes[-1] for _, notes, _ in steps(instance, reach=9))
        return next(note["radius"] for note in seen if note["id"] == 80)

    assert worth(1) < 3 < 6 < worth(0)
