import numpy as np
import pytest

import mpmd_gym
from mpmd_baselines import make
from mpmd_gym import Instance, Line, Request, play
from mpmd_gym.engine.play import _move_by_move, begin
from mpmd_gym.engine.stepper import InstanceStepper


def test_the_inferred_entries_are_the_arrivals_that_recur():
    """Point 0 comes at about 2 in each period of 10, and point 1 just once."""
    arrivals = [(0, 2.1), (1, 5.0), (0, 11.9), (0, 22.0), (0, 32.0)]
    board = make("inferring-planner").board(Instance(Line([0, 1]), [0, 1], [0, 0], period=10), 0.0)
    issued = []
    for id, (point, time) in enumerate(arrivals):
        issued += board.advance(time, [Request(id, point, time, 0)])[0]
    assert [each.point for each in issued] == [0, 1, 0, 0]
    assert [each.due for each in issued] == pytest.approx([12.1, 15, 22.1, 32], abs=0.11)


@pytest.mark.parametrize("env", ["MPMD-Tree-v1", "MBPMD-Line-v1"])
def test_a_whole_episode_is_played_as_it_is_move_by_move(env):
    instance = mpmd_gym.workload(env, arrivals="timetable", requests=96).sample(0)
    agent = make("inferring-planner")
    begin(agent, instance, "hidden", 0)
    stepped = _move_by_move(agent, InstanceStepper(instance, "hidden", True))
    assert stepped.cost == pytest.approx(play(agent, instance).cost)


def test_inferring_the_timetable_beats_ignoring_it():
    source = mpmd_gym.workload("MPMD-Tree-v1", arrivals="timetable")
    costs = [
        [play(make(name), source.sample(seed), "settle").cost for seed in range(12)]
        for name in ("inferring-planner", "worth")
    ]
    assert np.sum(costs[0]) < 0.97 * np.sum(costs[1])
