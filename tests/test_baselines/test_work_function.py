"""The work function algorithm, against its definition."""

import itertools

import numpy as np
import pytest
from hypothesis import given

from independent import all_distances, instances, metrics, recheck, work_function_of
from mpmd_baselines import make
from mpmd_baselines.work_function.classic import WorkFunction
from mpmd_gym import Instance, Line, play, workload


def test_on_two_points_it_waits_until_the_pair_has_cost_twice_its_distance():
    result = play(make("work-function"), Instance(Line([0, 8]), [0, 1], [0, 2]))
    assert result.left.tolist() == [10, 10]


@given(instances(metrics(most=5), signed=False, penalties=False, most=4))
def test_it_matches_just_when_the_work_function_is_tight(instance):
    result = play(make("work-function"), instance)
    recheck(instance, result)
    d = all_distances(instance.metric)

    def slack(now, waiting, pair):
        arrivals = [each for each in zip(instance.point, instance.time) if each[1] <= now]  # noqa: B905
        whole, rest = (
            work_function_of(d, arrivals, now, instance.point[sorted(queue)])
            for queue in (waiting, waiting - set(pair))
        )
        return rest + d[tuple(instance.point[list(pair)])] - whole

    gone = set()
    for now, matches in itertools.groupby(
        sorted(result.groups, key=lambda m: m[1]), lambda m: m[1]
    ):
        pairs = [pair for pair, _ in matches]
        waiting = set(np.flatnonzero(instance.time <= now).tolist()) - gone
        apart = [pair for pair in pairs if instance.point[pair[0]] != instance.point[pair[1]]]
        assert not apart or min(slack(now, waiting, pair) for pair in apart) < 1e-9
        gone |= {request for pair in pairs for request in pair}
        for pair in itertools.combinations(waiting - gone, 2):
            assert slack(now, waiting - gone, pair) > 0


def test_dropping_the_points_that_no_longer_matter_changes_nothing():
    class Whole(WorkFunction):
        keeps_all_points = True

    for seed in range(4):
        instance = workload("MPMD-Plane-v1", points=9, requests=60).sample(seed)
        short, whole = (play(agent, instance) for agent in (WorkFunction(), Whole()))
        assert (short.partner == whole.partner).all()
        assert short.cost == pytest.approx(whole.cost)


def test_a_crowd_beyond_its_table_is_still_served():
    instance = Instance(Line(np.arange(22.0) ** 1.1), range(22), np.zeros(22))
    result = play(make("work-function"), instance)
    assert result.cost == pytest.approx(recheck(instance, result))
