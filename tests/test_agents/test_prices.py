import numpy as np
import pytest

from mpmd_agents.policies import by_value
from mpmd_agents.policies.prices import Cells, Prices
from mpmd_gym import Instance, Line, play

ONE_CELL = Cells(np.zeros((1, 1)), np.arange(0))


@pytest.mark.parametrize(("sign", "time"), [([1, -1], 3), ([-1, 1], 2)])
def test_each_side_has_its_own_table(sign, time):
    """Two are 10 apart. Their prices reach that at time 3, or with their signs swapped at 2."""
    plus = [[1, 2, 3, 4], [0, 0, 9, 0]]
    minus = [[0, 0, 1, 0], [1, 2, 3, 6]]
    cells = Cells(np.array([[0.0], [10.0]]), np.arange(0))
    agent = Prices(np.array([plus, minus], float), cells, period=4.0, quiet=100.0)
    result = play(agent, Instance(Line([0, 10]), [0, 1], [0, 0], sign=sign, period=4))
    assert result.cost == 10 + 2 * time


def test_in_a_large_crowd_the_nearest_pair_is_matched_first():
    places = np.random.default_rng(0).random(60)
    agent = Prices(np.ones((1, 1, 1)), ONE_CELL, period=1.0, quiet=1.0)
    partner = play(agent, Instance(Line(places), range(60), np.zeros(60), period=1)).partner
    apart = abs(places[:, None] - places) + np.diag([np.inf] * 60)
    for _ in range((60 - by_value.small.MOST) // 2):
        first, second = np.unravel_index(apart.argmin(), apart.shape)
        assert partner[first] == second
        apart[[first, second]] = apart[:, [first, second]] = np.inf
