from functools import cache

import numpy as np
import pytest

import mpmd_agents
from mpmd_baselines import verify
from mpmd_gym import Instance, Line, MpmdError, online_floor, online_optimum, workload
from mpmd_gym.optima.floor import charges
from mpmd_gym.problem.instance import Law


def mean_floor(source, episodes):
    """With its standard error."""
    floors = np.array([online_floor(source.sample(seed)) for seed in range(episodes)])
    return floors.mean(), floors.std(ddof=1) / episodes**0.5


def test_it_is_just_below_the_exact_online_optimum():
    shares, errors = [], []
    for world in range(30):
        family, penalty = ("Tree", "Line", "Plane")[world % 3], (None, 0.3)[world % 2]
        source = workload(f"MPMD-{family}-v0", points=6, world=world, penalty=penalty)
        exact, (floor, error) = online_optimum(source.sample(0)), mean_floor(source, 16)
        assert floor < exact + 4 * error
        shares.append(floor / exact)
        errors.append(error / exact)
    assert 0.98 < np.mean(shares) < 1 + 3 * np.linalg.norm(errors) / len(errors) < 1.01


def least_expected_cost(source):
    """By backward induction over who waits, how many are to come, and the signs left in a block."""
    first, variant = source.sample(0), source.variant
    rates, apart = first.rates, first.metric.distances(range(first.metric.size))
    quitting = 1 / source.patience if source.patience else 0

    def without(waiting, *rows):
        return tuple(each for row, each in enumerate(waiting) if row not in rows)

    @cache
    def value(waiting, to_come, positives):
        ways = [wait(waiting, to_come, positives) if to_come else np.inf if waiting else 0]
        for i, (x, sign) in enumerate(waiting):
            if variant.penalty:
                ways.append(variant.penalty + value(without(waiting, i), to_come, positives))
            for j, (y, other) in enumerate(waiting[:i]):
                if sign + other == 0:
                    ways.append(apart[x, y] + value(without(waiting, i, j), to_come, positives))
        return min(ways)

    def wait(waiting, to_come, positives):
        left = (to_come - 1) % source.block + 1
        positives = source.block // 2 if left == source.block else positives
        signs = {1: positives / left, -1: 1 - positives / left} if variant.signed else {0: 1}
        total = len(waiting)
        for x, rate in enumerate(rates):
            for sign, chance in signs.items():
                queue = tuple(sorted([*waiting, (x, sign)]))
                total += chance and rate * chance * value(
                    queue, to_come - 1, positives - (sign > 0)
                )
        for i in range(len(waiting) if quitting else 0):
            total += quitting * (variant.penalty + value(without(waiting, i), to_come, positives))
        return total / (rates.sum() + quitting * len(waiting))

    return value((), len(first), 0)


@pytest.mark.parametrize(
    ("points", "options"),
    [
        ([0, 1], {"signed": True, "block": 4}),
        ([0, 0.4, 1], {"signed": True, "block": 2, "requests": 10}),
        ([0, 1], {"signed": True, "block": 4, "penalty": 0.6, "patience": 1, "requests": 12}),
        ([0, 0.4, 1], {"penalty": 0.6, "patience": 0.5}),
    ],
)
def test_with_signs_and_patience_it_is_just_below_a_dynamic_program(points, options):
    source = workload(Line(points), **{"rate": 4, "world": 1, "requests": 20} | options)
    exact, (floor, error) = least_expected_cost(source), mean_floor(source, 500)
    assert 0.85 * exact < floor < exact + 3 * error


@pytest.mark.parametrize(
    "options",
    [
        {"end": "hidden"},
        {"arrivals": "daily"},
        {"arrivals": "bursts"},
        {"delay_power": 2},
        {"delay_power": 0.5},
        {"penalty": 0.5, "max_wait": 0.2, "max_distance": 0.4},
    ],
)
@pytest.mark.parametrize("env", ["MPMD-Line-v0", "MBPMD-Plane-v0"])
def test_no_agent_is_below_it(env, options):
    found = mpmd_agents.compare(env, "pretrained", episodes=12, jobs=1, **options)
    assert found.floor >= found.least and found.above_floor("pretrained")["percent_ci"][1] > 0


def test_verify_finds_a_floor_that_is_too_high(monkeypatch):
    monkeypatch.setattr(verify, "online_floor", lambda instance: 1.1 * online_floor(instance))
    assert [check.claim[:5] for check in verify.verify(1, 0) if not check.holds] == ["floor"]


@pytest.mark.parametrize(
    ("env", "options", "reason"),
    [
        ("MPMD-Line-v0", {"group": 3, "requests": 9}, "not for groups"),
        ("MPMD-Line-v0", {"arrivals": "drift"}, "at known rates"),
        ("MPMD-LowerBound-v0", {}, "at known rates"),
    ],
)
def test_where_none_is_proved_none_is_shown(env, options, reason):
    with pytest.raises(MpmdError, match=reason):
        online_floor(workload(env, **options).sample(0))
    found = mpmd_agents.compare(env, "greedy", episodes=3, **options)
    assert found.to_dict()["floor"] is None and reason in str(found)
    assert "above floor" not in str(found)


def test_it_is_in_the_table_the_json_and_the_verdict():
    found = mpmd_agents.compare("MPMD-Tree-v0", "tree,worth@reach=1,worth@reach=1.001", episodes=20)
    data, text = found.to_dict(), str(found)
    assert data["floor"] == pytest.approx(np.mean(list(map(online_floor, found.instances))))
    above = data["agents"]["tree"]["above_floor"]["percent"]
    assert above == pytest.approx(100 * (found.mean("tree") / data["floor"] - 1))
    assert f"{above:+.1f}%" in text and "which are level" in text and "% below tree" in text
    assert "No online policy can expect to beat worth" in text


def test_waits_are_counted_in_the_gaps_of_the_moment():
    """On one point no arrival is lucky, so each pair pays one mean gap at its second's pace."""
    instance = Instance(Line([0]), [0] * 4, [0, 1, 2, 3], rates=[2.0])
    assert online_floor(instance) == pytest.approx(1 / 2 + 1 / 2, abs=1e-4)
    instance.law = Law(instance.rates, pace=np.array([1, 1.25, 1, 0.8]))
    assert online_floor(instance) == pytest.approx(1 / 2.5 + 1 / 1.6, abs=1e-4)


def test_the_search_for_a_pairs_best_moment_misses_none():
    rng, size = np.random.default_rng(0), 70
    charged = np.cumsum(rng.normal(0.1, 1, (size, size)), axis=1)
    onward = np.minimum.accumulate(charged[:, ::-1], axis=1)[:, ::-1][:, :: charges.STRIDE].copy()
    work = charges.Work(charged, onward, np.zeros(0), np.arange(0), np.arange(0), np.zeros(0))
    for i, j in np.sort(rng.integers(size, size=(40, 2))):
        least = (charged[i, j - i : size - i] + charged[j, : size - j]).min()
        assert charges._least_together(work, i, j, size - 1, np.inf) == least


def test_a_comparison_does_not_wait_for_it_in_a_long_queue_with_signs():
    long_queue = {"points": 200, "rate": 30_000, "requests": 1_000}
    found = mpmd_agents.compare("MBPMD-Plane-v1", "greedy", episodes=1, **long_queue)
    assert found.to_dict()["floor"] is None and "the floor is left out" in str(found)
    assert mpmd_agents.compare("MBPMD-Plane-v1", "greedy", episodes=1, requests=1_000).floor
