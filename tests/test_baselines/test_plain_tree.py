"""The fast `tree` makes the matches that the plain one spells out."""

import inspect

import pytest
from hypothesis import given, settings

from independent import instances
from mpmd_baselines import make
from mpmd_baselines.tree import plain
from mpmd_gym import play, workload


def assert_same_matches(instance, seed):
    fast, slow = (play(make(name), instance, seed=seed) for name in ("tree", "plain-tree"))
    assert fast.partner.tolist() == slow.partner.tolist()
    assert fast.left == pytest.approx(slow.left)


@settings(max_examples=150)
@given(instances())
def test_on_small_instances_full_of_ties(instance):
    assert_same_matches(instance, 0)


@pytest.mark.parametrize("problem", ["MPMD", "MBPMD"])
@pytest.mark.parametrize("family", ["Tree", "Line", "Plane"])
def test_on_the_envs(problem, family):
    assert_same_matches(workload(f"{problem}-{family}-v1", requests=100).sample(1), 1)


def test_it_fits_in_a_hundred_lines():
    assert len(inspect.getsource(plain).splitlines()) <= 100
