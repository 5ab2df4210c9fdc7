import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings

import mpmd_agents
from independent import ENDS, deadlines, instances, variants
from mpmd_gym import Instance, Line, MpmdError, Problem, Variant, optimum, play, workload


def test_a_problem_takes_its_variant_whole_or_by_field():
    line, variant = Line([0]), Variant(signed=True, penalty=2)
    assert Problem(line, True, 2).variant == Problem(line, variant=variant).variant == variant
    free = dataclasses.replace(Problem(line, variant=variant), penalty=None)
    assert (free.signed, free.penalty) == (True, None)


def test_an_agent_refuses_what_it_does_not_support():
    agent = mpmd_agents.load("pretrained")
    agent.supports = ("signed",)
    assert play(agent, Instance(Line([0, 1]), [0, 1], [0, 0], [1, -1])).cost >= 1
    with pytest.raises(MpmdError, match="no rule for a penalty"):
        play(agent, Instance(Line([0, 1]), [0, 1], [0, 0], penalty=1))


def test_copies_of_an_instance_keep_what_they_do_not_change():
    instance = workload("MBPMD-Line-v0", penalty=0.5).sample(0)
    instance.extra = "kept"
    for copy in (instance.prefix(5), workload(instance).at_wait_cost(2).sample(0)):
        assert (copy.variant, copy.extra) == (instance.variant, "kept")
        assert np.array_equal(copy.sign, instance.sign[: len(copy)])


LINE = Line([0, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_wait": 1}, "max_wait .* give penalty too"),
        ({"max_distance": 1}, "max_distance .* give penalty too"),
        ({"patience": 1}, "patience .* give penalty too"),
        ({"penalty": 1, "patience": -1}, "patience must be above 0"),
        ({"penalty": 1, "max_wait": float("nan")}, "max_wait must be a finite number"),
        ({"delay_power": -2}, "delay_power must be above 0"),
        ({"delay_power": 0}, "delay_power must be above 0"),
        ({"group": 1}, "group must be a whole number from 2 to 16"),
        ({"group": 3, "requests": 10}, "multiple of 3, or set a penalty"),
        ({"delay_powr": 2}, "did you mean 'delay_power'"),
    ],
)
def test_bad_variants_get_one_clear_error(arguments, message):
    with pytest.raises(MpmdError, match=message):
        workload("MPMD-Line-v0", **arguments)


def test_bad_variants_in_an_instance():
    with pytest.raises(MpmdError, match=r"patience\[1\] is -1"):
        Instance(LINE, [0, 1], [0, 0], penalty=1, patience=[None, -1])
    with pytest.raises(MpmdError, match="each of the 2 requests"):
        Instance(LINE, [0, 1], [0, 0], penalty=1, patience=3)
    with pytest.raises(MpmdError, match="groups of 4 cannot have signs"):
        Instance(LINE, [0] * 4, [0] * 4, [1, -1] * 2, group=4)


@given(variants(sizes=(2, 3)))
def test_an_instance_is_stored_whole_and_in_the_lowest_format(instance):
    data = json.loads(json.dumps(instance.to_dict(), allow_nan=False))
    again = Instance.from_dict(data)
    assert again.variant == instance.variant and list(again.deadlines) == deadlines(instance)
    is_new = {"delay_power", "max_wait", "max_distance", "group", "patience"} & {
        *data,
        *data["requests"],
    }
    assert data["format"] == (2 if is_new else 1) and bool(is_new) == bool(
        instance.variant.beyond_paper()
    )


@settings(max_examples=30)
@given(instances(), ENDS)
def test_neutral_values_change_nothing(plain, end):
    given = plain.metric, plain.point, plain.time, plain.sign, plain.penalty
    neutral = {"delay_power": 1, "group": 2, "max_wait": math.inf, "max_distance": None}
    assert Instance(*given, **neutral, patience=[None] * len(plain)).to_dict() == plain.to_dict()
    if plain.penalty:  # nor do limits that are never reached
        loose = Instance(*given, max_wait=1e9, max_distance=1e9, patience=[1e9] * len(plain))
        assert optimum(loose).cost == optimum(plain).cost
        for name in ("tree", "greedy", "threshold", "batch@r=1"):
            first, second = (play(mpmd_agents.load(name), each, end) for each in (plain, loose))
            assert (first.cost, first.pairs) == (second.cost, second.pairs), name


def test_patience_leaves_the_arrivals_as_they_were():
    plain, hasty = (
        workload("MPMD-Line-v0", requests=4_000, penalty=1, patience=mean).sample(0)
        for mean in (None, 0.5)
    )
    assert np.array_equal(plain.time, hasty.time) and np.array_equal(plain.point, hasty.point)
    assert (hasty.patience.mean(), hasty.patience.std()) == pytest.approx((0.5, 0.5), rel=0.06)


def test_repricing_a_quadratic_delay_multiplies_its_cost():
    source = workload("MPMD-Line-v0", delay_power=2, penalty=1, max_wait=2, patience=1)
    one, other = source.sample(0), source.at_wait_cost(9).sample(0)
    assert np.allclose(other.deadlines, 3 * one.deadlines) and other.variant.max_wait == 6
